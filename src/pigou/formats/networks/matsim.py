"""MATSim's network.xml, and what its table output_links.csv shares with it."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from pigou.errors import InputError, count, warn
from pigou.formats import markup
from pigou.formats.folder import Folder
from pigou.formats.networks import dialects
from pigou.formats.networks.layers import Layers
from pigou.network.parts import LINK
from pigou.tables.table import Table

ROOT = "network"  # the outermost element
_REQUIRED = ("id", "from", "to", "length", "freespeed", "capacity")
_BANS = "disallowednextlinks"
_CLOCK = re.compile(r"(\d+):(\d+)(?::(\d+(?:\.\d*)?))?")


def read_layers(folder: Folder, name: str) -> Layers:
    shown = folder.display_path / name
    rows = {"node": markup.Rows(str(shown)), "link": markup.Rows(str(shown))}
    attributes: dict[str, str] = {}  # of the next node or link to end
    settings: dict[str, str] = {}  # of the whole network
    for element in markup.elements_of(folder.use(name), shown):
        if element.name == "attribute":
            attributes[element.attributes.get("name", "")] = element.text
        elif element.name == "attributes" and element.parent == ROOT:
            settings |= attributes
            attributes = {}
        elif element.name in rows:
            usual = {"modes": "car"} if element.name == "link" else {}
            rows[element.name].add(attributes | usual | element.attributes, element.line)
            attributes = {}
        elif element.name in ("links", ROOT):
            settings |= element.attributes

    links = rows["link"].to_table()
    if not len(links):
        raise InputError(f"{shown}: it holds no links. Give MATSim's network.xml.")
    for column in _REQUIRED:
        links.refuse(links.empty(column), f"the link has no {column}. MATSim needs one too.")
    hours = _capacity_hours(settings, shown)
    if hours != 1:
        links = links.with_columns(capacity=links.numbers("capacity", infinite=True) / hours)
        note = f"capacity is divided by the {count(hours, 'hour')} of capperiod"
        folder.account.note("Units", note)
    nodes = rows["node"].to_table()
    return Layers(
        recognition=dialects.Recognition(dialects.MATSIM),
        links=links,
        nodes=nodes if len(nodes) else None,
        crs=_crs_of(settings.get("coordinateReferenceSystem", "")),
    )


def _capacity_hours(settings: dict[str, str], shown: Path) -> float:
    """The time for which capacities are given. MATSim takes a plain number as seconds."""
    text = settings.get("capperiod", "01:00:00").strip()
    clock = _CLOCK.fullmatch(text)
    if clock:
        hours = int(clock[1]) + int(clock[2]) / 60 + float(clock[3] or 0) / 3600
    elif re.fullmatch(r"\d+(\.\d*)?", text):
        hours = float(text) / 3600
    else:
        hours = 0.0
    if hours == 0:
        raise InputError(f"{shown}: capperiod is '{text}'. Give a time such as 01:00:00.")
    return hours


def _crs_of(name: str) -> str | None:
    """MATSim also has names of its own, such as Atlantis for no place on earth."""
    if name.upper() == "WGS84":
        return "EPSG:4326"
    return name.upper() if re.fullmatch(r"(?i)epsg:\d+", name) else None


def interpret(layers: Layers) -> None:
    """Give the links their uses and their classes, and take their banned turns."""
    links = layers.links
    if not links.empty("modes").all():  # an empty list admits nobody
        links = links.with_columns(
            modes=np.where(links.empty("modes"), "none", links.text("modes"))
        )
    if not links.empty("osm:way:highway").all():
        links = links.with_columns(highway=links.text("osm:way:highway"))
    if not links.empty(_BANS).all():
        layers.turns = _read_bans(links)
    layers.links = links.without([_BANS])


def _read_bans(links: Table) -> Table:
    """The turns that cars may not make. A cell such as {"car": [["8"]]} bans that to link 8."""
    ids = links.ids(LINK)
    bans = []
    unheeded = 0
    for row in np.flatnonzero(~links.empty(_BANS)).tolist():
        try:
            by_mode = json.loads(links.columns[_BANS][row])
            for_cars = by_mode.get("car", [])
            next_links = [str(sequence[0]) for sequence in for_cars if len(sequence) == 1]
        except (ValueError, AttributeError, TypeError, KeyError, RecursionError):
            warn(
                f"{links.source}: disallowedNextLinks is not always JSON, so some turns stay "
                "open. Give them as `turns`."
            )
            continue
        bans += [(str(ids[row]), next_link, links.lines[row]) for next_link in next_links]
        unheeded += len(for_cars) - len(next_links)
    if unheeded:
        warn(
            f"{links.source}: {count(unheeded, 'ban')} on a series of several links had no "
            "effect. If one turn can stand for a series, give it in `turns`."
        )
    from_link, to_link, lines = np.array(bans, object).reshape(-1, 3).T
    columns = {"from_link": from_link, "to_link": to_link, "penalty": np.full(len(bans), np.inf)}
    return replace(links, columns=columns, lines=lines.astype(np.int64), used=set())
