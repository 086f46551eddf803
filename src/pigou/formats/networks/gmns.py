"""GMNS, as its specification has it and as DTALite, TAPLite, osm2gmns and AequilibraE write it."""

import numpy as np

from pigou.errors import InputError, within
from pigou.formats.folder import Folder
from pigou.formats.networks.layers import Layers, UnitChoice
from pigou.network import units
from pigou.network.parts import NODE, TAIL, X, Y, uses_in
from pigou.tables.labels import as_text, labels, locate
from pigou.tables.table import Table

_METRIC_TAPLITE = {"vdf_length_mi", "vdf_free_speed_mph"}
_TAPLITE_BAN = 10.0


def read_layers(folder: Folder, links: Table) -> Layers:
    """A link table with the tables beside it."""
    names = set(links.columns)
    if not names & set(TAIL) and names & {"o_zone_id", "orig_taz", "origin"}:
        raise InputError(
            f"{links.source}: these are trips, where links are expected. Swap the two files."
        )
    layers = Layers("GMNS", links, folder.table("node", (*NODE, *X, *Y)))
    if names & {*_METRIC_TAPLITE, "vdf_plf", "vdf_type"}:
        layers.format, layers.closes_zones, layers.ban_from = "TAPLite", True, _TAPLITE_BAN
    elif "osm_way_id" in names:
        layers.format = "osm2gmns"
    if names & _METRIC_TAPLITE or layers.format == "osm2gmns":
        layers.length, layers.speed = (
            UnitChoice(unit, layers.format) for unit in ("metre", "km/h")
        )
    _config(folder, layers)
    _settings(folder, layers)
    _uses(folder, layers)
    _shapes(folder, layers)
    layers.movements = folder.table("movement", ("ib_link_id", "ob_link_id"))
    return layers


def _first(table: Table, name: str) -> str:
    return str(next(iter(table.text(name)), ""))


def _config(folder: Folder, layers: Layers) -> None:
    config = folder.table("config", ("dataset_name", "long_length", "short_length", "speed"))
    if config is None:
        return
    with within(config.source):
        if word := _first(config, "long_length"):
            layers.length = UnitChoice(units.unit(word, units.KILOMETRES), "config")
        if word := _first(config, "speed"):
            layers.speed = UnitChoice(units.unit(word, units.KILOMETRES_AN_HOUR), "config")
    if crs := _first(config, "crs"):
        layers.crs = f"EPSG:{crs}" if crs.isdigit() else str(config.columns["crs"][0])
    if currency := _first(config, "currency"):
        folder.account.note("Units", f"tolls in {currency}, by config")


def _settings(folder: Folder, layers: Layers) -> None:
    """TAPLite's. DTALite has a file of that name in sections, which is left alone."""
    names = folder.matching(r"settings\.csv")
    if not names or b"number_of_iterations" not in (folder.path / names[0]).read_bytes()[:200]:
        return
    settings = folder.read(names[0], ("number_of_iterations", "number_of_processors"))
    if len(settings) != 1:
        return
    start, end = (
        settings.numbers(f"demand_period_{name}_hours", np.nan)[0]
        for name in ("starting", "ending")
    )
    layers.hours = end - start if end > start else 1.0
    first = settings.numbers("first_through_node_id", np.nan, signed=True)[0]
    if not np.isnan(first):
        layers.closes_zones, layers.ban_from = bool(first < 0), _TAPLITE_BAN
        layers.first_through = f"{first:.0f}" if first > 0 else None
    folder.account.note_unused_columns(settings, "settings", quiet=True)


def _uses(folder: Folder, layers: Layers) -> None:
    if (groups := folder.table("use_group", ("use_group", "uses"))) is not None:
        members = zip(groups.text("use_group"), groups.text("uses"), strict=True)
        layers.uses = {group: uses_in(uses) for group, uses in members if uses}
    if (uses := folder.table("use_definition", ("use", "pce"))) is not None and uses.find(
        "mode_id"
    ):
        layers.letters = dict(zip(uses.columns["mode_id"], uses.text("use"), strict=True))
        layers.format, layers.by_lane = "AequilibraE's GMNS", False


def _shapes(folder: Folder, layers: Layers) -> None:
    links = layers.links
    if links.empty("geometry_id").all():
        return
    if (shapes := folder.table("geometry", ("geometry_id", "geometry"))) is not None:
        ids, first = np.unique(as_text(shapes.ids("geometry_id")), return_index=True)
        row = locate(ids, labels(links.columns["geometry_id"]))
        shared = np.append(shapes.columns[shapes.need("geometry")][first], "")[row]
        own = links.columns.get("geometry", shared)
        layers.links = links.having(geometry=np.where(own == "", shared, own))
