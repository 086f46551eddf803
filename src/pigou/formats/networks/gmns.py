"""A table of links with the tables that GMNS and its dialects keep beside it."""

import re

import numpy as np

from pigou.errors import InputError, within
from pigou.formats.folder import Folder
from pigou.formats.networks import dialects, uses
from pigou.formats.networks.layers import Layers, UnitChoice
from pigou.network import units
from pigou.network.parts import NODE, TAIL, X, Y, uses_in
from pigou.tables.labels import as_text, labels, locate
from pigou.tables.table import Table

_TRIP_COLUMNS = {"o_zone_id", "orig_taz", "origin"}
_ROAD_COLUMN = re.compile(r"link|length|speed|capacity|lanes|free_(flow_)?time")


def read_layers(folder: Folder, links: Table, recognition: dialects.Recognition) -> Layers:
    """A link table with the tables beside it."""
    names = set(links.columns)
    describes_roads = names & set(TAIL) or any(map(_ROAD_COLUMN.search, names))
    if names & _TRIP_COLUMNS and not describes_roads:
        raise InputError(
            f"{links.source}: these are trips, where links are expected. Swap the two files."
        )
    layers = Layers(recognition, links, nodes=folder.read_optional("node", (*NODE, *X, *Y)))
    _apply_config(folder, layers)
    _apply_taplite_settings(folder, layers)
    _add_uses(folder, layers)
    _add_shapes(folder, layers)
    layers.movements = folder.read_optional("movement", ("ib_link_id", "ob_link_id"))
    return layers


def _first_cell(table: Table, name: str) -> str:
    """The first cell of a column in lower case, or "" if there is none."""
    return str(table.text(name)[0]) if len(table) else ""


def _apply_config(folder: Folder, layers: Layers) -> None:
    """Take the units and the coordinate system from the table `config`."""
    config = folder.read_optional(
        "config", ("dataset_name", "long_length", "short_length", "speed")
    )
    if config is None:
        return
    length_unit = _first_cell(config, "long_length")
    speed_unit = _first_cell(config, "speed")
    with within(config.source):
        if length_unit:
            length_unit = units.usual_spelling(length_unit, units.KILOMETRES)
            layers.length_unit = UnitChoice(length_unit, basis="config")
        if speed_unit:
            speed_unit = units.usual_spelling(speed_unit, units.KILOMETRES_AN_HOUR)
            layers.speed_unit = UnitChoice(speed_unit, basis="config")
    crs = _first_cell(config, "crs")
    if crs.isdigit():
        layers.crs = f"EPSG:{crs}"
    elif crs:
        layers.crs = str(config.columns["crs"][0])  # in the letter case of the file
    currency = _first_cell(config, "currency")
    if currency:
        folder.account.note("Units", f"tolls in {currency}, by config")


def _apply_taplite_settings(folder: Folder, layers: Layers) -> None:
    """Take the hours of the period and the first through node from TAPLite's settings.csv.

    DTALite has a file of that name in sections, which is left alone.
    """
    names = folder.matching(r"settings\.csv")
    if not names:
        return
    first_bytes = (folder.path / names[0]).read_bytes()[:200]
    if b"number_of_iterations" not in first_bytes:
        return
    settings = folder.read(names[0], ("number_of_iterations", "number_of_processors"))
    if len(settings) != 1:
        return
    start = settings.numbers("demand_period_starting_hours", np.nan)[0]
    end = settings.numbers("demand_period_ending_hours", np.nan)[0]
    layers.period_hours = end - start if end > start else 1.0
    first_through = settings.numbers("first_through_node_id", np.nan, signed=True)[0]
    if not np.isnan(first_through):
        layers.ban_penalty = dialects.TAPLITE.ban_penalty
        layers.closes_zones = bool(first_through < 0)
        layers.first_through = f"{first_through:.0f}" if first_through > 0 else None
    folder.account.note_unused_columns(settings, "settings", quiet=True)


def _add_uses(folder: Folder, layers: Layers) -> None:
    """Add the groups of uses, what each use means, and the letters that stand for modes."""
    groups = folder.read_optional("use_group", ("use_group", "uses"))
    if groups is not None:
        rows = zip(groups.text("use_group"), groups.text("uses"), strict=True)
        layers.use_groups = {group: uses_in(members) for group, members in rows if members}
        layers.use_meanings |= uses.read_meanings(groups)  # some agencies define their uses here
    definitions = folder.read_optional("use_definition", ("use", "pce"))
    if definitions is None:
        return
    layers.use_meanings |= uses.read_meanings(definitions)
    layers.recognition = dialects.with_uses(layers.recognition, definitions.columns)
    if definitions.find("mode_id"):
        letters = definitions.columns["mode_id"]
        layers.mode_letters = dict(zip(letters, definitions.text("use"), strict=True))


def _add_shapes(folder: Folder, layers: Layers) -> None:
    """Give each link without a geometry of its own the one that its `geometry_id` names."""
    links = layers.links
    if links.empty("geometry_id").all():
        return
    shapes = folder.read_optional("geometry", ("geometry_id", "geometry"))
    if shapes is None:
        return
    ids, first_row = np.unique(as_text(shapes.ids("geometry_id")), return_index=True)
    position = locate(ids, labels(links.columns["geometry_id"]))
    geometry_by_id = shapes.columns[shapes.require("geometry")][first_row]
    geometry = np.append(geometry_by_id, "")[position]  # an unknown id has the position -1
    if "geometry" in links.columns:
        own_geometry = links.columns["geometry"]
        geometry = np.where(own_geometry == "", geometry, own_geometry)
    layers.links = links.with_columns(geometry=geometry)
