"""The TNTP format: a network file, a trips file and a node file."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from pigou.errors import InputError, count, some, warn
from pigou.network.demand import Demand, Trips
from pigou.network.network import NetworkData
from pigou.network.parts import Links, Nodes
from pigou.network.states import States
from pigou.tables import numbers
from pigou.tables.labels import joined, labels
from pigou.tables.table import Table
from pigou.tables.text import read_text

_COLUMNS = ("tail", "head", "capacity", "length", "free_time", "alpha", "beta", "speed")
_TAG = re.compile(r'^[ \t"]*<([^>\n]*)>(.*)$', re.MULTILINE)
_REMARK = re.compile(r'~.*|^[ \t"]*<.*', re.MULTILINE)
_ORIGIN = re.compile(r"origin\b", re.IGNORECASE)


@dataclass(frozen=True)
class Document:
    """A TNTP file: its tags, and its text with tags and comments blanked out."""

    path: Path
    tags: dict[str, str]
    body: str
    remarks: str

    @classmethod
    def read(cls, path: Path) -> "Document":
        text = read_text(path).replace("\u00a0", " ")
        # Searching only as far as the last tag or comment saves time on a large trips file.
        end = text.find("\n", max(text.rfind("<"), text.rfind("~"), 0))
        head, rest = (text, "") if end < 0 else (text[:end], text[end:])
        tags = {" ".join(name.upper().split()): value for name, value in _TAG.findall(head)}
        remarks = "\n".join(_REMARK.findall(head)).lower()
        return cls(path, tags, _REMARK.sub("", head) + rest, remarks)

    @property
    def holds_trips(self) -> bool:
        return "TOTAL OD FLOW" in self.tags or bool(
            re.search(r"(?im)^\s*origin\s+\d", self.body[:99999])
        )

    def number(self, tag: str, default: float) -> float:
        words = self.tags.get(tag, "").split("~")[0].replace(";", " ").strip(' \t,"').split()
        if not words:
            return default
        try:
            mark = numbers.decimal_mark(self.body[:5000].replace(";", " ").split())
            value = float(numbers.parse(np.array(words[:1], object), mark)[0])
        except numbers.NumberError as error:
            raise InputError(f"{self.path}: <{tag}> {error}.") from None
        if not 0 <= value < np.inf:
            raise InputError(
                f"{self.path}: <{tag}> is {words[0]}. Give a number that is 0 or more."
            )
        return value

    def table(self, names: tuple[str, ...], least: int) -> Table:
        """The rows of numbers. Text above the first is a header or a title."""
        lines, texts = list[int](), list[str]()
        for number, line in enumerate(self.body.split("\n"), 1):
            text = line.strip(" \t\f\v;")
            if text and (lines or (text[0] in "+-0123456789" and len(text.split()) > 1)):
                lines.append(number)
                texts.append(text)
        rows = [text.replace(";", " ").split() for text in texts]
        usual = max(Counter(map(len, rows)).most_common(1)[0][0], least) if rows else least
        for index, row in enumerate(rows):
            if "\t" in texts[index] and len(row) < max(usual, len(names)):
                tabbed = [cell.strip() for cell in texts[index].split("\t")]
                # An empty cell between two tabs holds its column's place. Padding does not.
                if len(tabbed) in (usual, len(names)) and not any(" " in cell for cell in tabbed):
                    row = tabbed
            if len(row) < least:
                raise InputError(
                    f"{self.path}, line {lines[index]}: {count(len(row), 'value')} where a row "
                    f"needs at least {least}: {', '.join(names[:least])}. Complete the row."
                )
            rows[index] = (row + [""] * len(names))[: len(names)]
        cells = np.array(rows, object).reshape(len(rows), len(names))
        mark = numbers.decimal_mark(cells[:2000].ravel())
        columns = dict(zip(names, cells.T, strict=True))
        return Table(str(self.path), columns, np.array(lines, np.int64), names, mark)


def read_links(path: Path) -> NetworkData:
    """A network file, without trips."""
    file = Document.read(path)
    if file.holds_trips:
        raise InputError(
            f"{path}: this is a trips file, where a network file is expected. "
            "Swap the network and the demand."
        )
    lanes = bool(re.search(r"critical[\s_]*speed.*lanes", file.remarks))
    table = file.table(
        (*_COLUMNS, *(("critical_speed", "lanes") if lanes else ("toll", "type"))), 7
    )
    stated = file.number("NUMBER OF LINKS", len(table))
    if len(table) and stated != len(table):
        warn(f"{path}: <NUMBER OF LINKS> is {stated:,.0f}, but the file holds {len(table):,}.")
    if lanes and re.search(r"per[\s_]*lane|/\s*lane", file.remarks):
        warn(f"{path}: its header gives capacity per lane, so it is multiplied by the lanes.")
        capacity = table.numbers("capacity") * table.numbers("lanes", 1.0)
        table = replace(table, columns=table.columns | {"capacity": capacity})
    for name in ("tail", "head"):
        table.refuse(table.numbers(name) % 1 != 0, f"{name} is not a whole number. Give a node id.")
    for name in ("alpha", "beta", "length", "toll"):
        table.refuse(table.text(name) == "nan", f"{name} is NaN. Give a number.")
    if (timeless := table.empty("free_time") & (table.numbers("length", 1.0) == 0)).any():
        lines = some(list(table.lines[timeless]))
        warn(f"{path}, line {lines}: no length and no free-flow time, so the time is taken as 0.")
        times = np.where(timeless, "0", table.columns["free_time"])
        table = replace(table, columns=table.columns | {"free_time": times})

    nodes = Nodes.at_ends_of(table)
    if nodes.id.dtype == object:
        raise InputError(f"{path}: node ids must be plain whole numbers below 2^63. Renumber them.")
    nodes = replace(nodes, through=nodes.id >= file.number("FIRST THRU NODE", 0))
    links = Links.of(table, nodes)
    zones = np.flatnonzero((nodes.id >= 1) & (nodes.id <= file.number("NUMBER OF ZONES", 0)))
    if len(zones) == file.number("NUMBER OF ZONES", 0) or not nodes.through[zones].any():
        nodes = replace(nodes, known_zones=zones)
    header = file.remarks
    return NetworkData(
        nodes,
        links,
        States.certain(len(links)),
        Demand.none(nodes),
        distance_factor=file.number("DISTANCE FACTOR", 0.0),
        toll_factor=file.number("TOLL FACTOR", 0.0),
        time_unit="hours" if re.search(r"time\s*\((h|hrs?|hours?)\)", header) else "minutes",
    )


def read_trips(file: Document) -> Trips:
    """A trips file. Semicolons are optional, and so are line breaks."""
    path = file.path
    if not file.holds_trips:
        if "NUMBER OF LINKS" in file.tags:
            raise InputError(
                f"{path}: this is a network file, where trips are expected. "
                "Swap the network and the demand."
            )
        raise InputError(f"{path}: there is no 'Origin' line. Give a TNTP, CSV or OMX trip table.")
    preamble, *blocks = _ORIGIN.split(file.body)
    line = 1 + preamble.count("\n")
    if re.search(r"\d\s*:\s*\d+\S*\s*;", preamble):
        raise InputError(f"{path}: trips stand before the first 'Origin' line. Add that line.")
    starts, counts, words, lines = [], [], list[str](), []
    for block in blocks:
        entries = block.replace(";", " ").replace(":", " ").split()
        if len(entries) != 1 + 2 * block.count(":"):
            raise InputError(
                f"{path}, line {line + _first_broken_line(block)}: expected 'Origin n', then "
                "entries of the form 'destination : trips;'. Mend the entry."
            )
        starts.append(entries[0])
        counts.append(len(entries) // 2)
        words += entries[1:]
        lines.append(line)
        line += block.count("\n")

    cells: Any = np.array(words, object)
    block = np.repeat(np.arange(len(blocks)), counts)
    table = Table(
        str(path),
        {"destination": cells[::2], "trips": cells[1::2]},
        np.array(lines, np.int64)[block],
        unit="the origin on line",
    )
    trips = table.numbers("trips")
    stated = file.number("TOTAL OD FLOW", trips.sum())
    if abs(stated - trips.sum()) > 1e-4 * stated + 0.5 * (stated % 1 == 0):
        warn(
            f"{path}: <TOTAL OD FLOW> is {stated:,.7g}, but its entries sum to {trips.sum():,.7g}."
        )
    zones, code = np.unique(joined(labels(starts), table.ids("destination")), return_inverse=True)
    multiplier = file.number("DEMAND MULTIPLIER", 1.0)
    tags = [tag for tag in ("DISTANCE FACTOR", "TOLL FACTOR") if tag in file.tags]
    factors = {tag.lower().replace(" ", "_"): file.number(tag, 0.0) for tag in tags}
    origin, destination = code[: len(starts)][block], code[len(starts) :]
    return Trips(str(path), zones, origin, destination, trips * multiplier, factors)


def _first_broken_line(block: str) -> int:
    for offset, line in enumerate(block.split("\n")):
        if len(line.replace(";", " ").replace(":", " ").split()) != (offset == 0) + 2 * line.count(
            ":"
        ):
            return offset
    return 0


def with_zones(network: NetworkData, trips: Trips) -> NetworkData:
    """Add the zones that no link touches. The format lists no nodes, so they are not an error."""
    nodes = network.nodes
    if trips.zones.dtype == object or nodes.id.dtype == object:
        return network
    extra = np.setdiff1d(trips.zones, nodes.id)
    return replace(network, nodes=nodes.with_zones(extra))


def read_nodes(path: Path) -> Table:
    """A node file, as a table with `node`, `x` and `y`."""
    return Document.read(path).table(("node", "x", "y"), 3)
