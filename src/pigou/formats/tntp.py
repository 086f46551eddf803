"""The TNTP format: a network file, a trips file and a node file."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pigou.errors import InputError, count, some, warn
from pigou.network import delay
from pigou.network.demand import Demand, Trips
from pigou.network.network import NetworkData
from pigou.network.parts import Links, Nodes
from pigou.network.states import States
from pigou.tables import numbers
from pigou.tables.labels import concatenate_ids, labels
from pigou.tables.table import Table
from pigou.tables.text import read_text

_COLUMNS = ("tail", "head", "capacity", "length", "free_time", "alpha", "beta", "speed")
_REQUIRED_COLUMNS = 7  # all but the speed
_TAG = re.compile(r'^[ \t"]*<([^>\n]*)>(.*)$', re.MULTILINE)
# A comment, or the line of a tag.
_REMARK = re.compile(r'~.*|^[ \t"]*<.*', re.MULTILINE)
_ORIGIN = re.compile(r"origin\b", re.IGNORECASE)


@dataclass(frozen=True)
class Document:
    """A TNTP file: its tags, and its text with tags and comments blanked out."""

    path: Path
    tags: dict[str, str]
    body: str
    remarks: str  # the comments and the lines of tags, in lower case

    @classmethod
    def read(cls, path: Path) -> "Document":
        text = read_text(path).replace("\u00a0", " ")
        # Searching only as far as the last tag or comment saves time on a large trips file.
        last_remark = max(text.rfind("<"), text.rfind("~"), 0)
        end = text.find("\n", last_remark)
        if end < 0:
            end = len(text)
        head = text[:end]
        return cls(
            path=path,
            tags={" ".join(name.upper().split()): value for name, value in _TAG.findall(head)},
            body=_REMARK.sub("", head) + text[end:],
            remarks="\n".join(_REMARK.findall(head)).lower(),
        )

    @property
    def holds_trips(self) -> bool:
        if "TOTAL OD FLOW" in self.tags:
            return True
        return bool(re.search(r"(?im)^\s*origin\s+\d", self.body[:99_999]))

    def number(self, tag: str, default: float) -> float:
        """The number after a tag, or `default` if the file gives none."""
        before_comment = self.tags.get(tag, "").split("~")[0]
        words = before_comment.replace(";", " ").strip(' \t,"').split()
        if not words:
            return default
        first_cells = self.body[:5000].replace(";", " ").split()
        mark = numbers.decimal_mark(first_cells)
        try:
            value = float(numbers.parse(np.array(words[:1], object), mark)[0])
        except numbers.NumberError as error:
            raise InputError(f"{self.path}: <{tag}> {error}.") from None
        if not 0 <= value < np.inf:
            raise InputError(
                f"{self.path}: <{tag}> is {words[0]}. Give a number that is 0 or more."
            )
        return value

    def table(self, names: tuple[str, ...], required: int) -> Table:
        """The rows of numbers, under some names. Each row must fill the first `required`."""
        lines, texts = self._data_lines()
        rows = [text.replace(";", " ").split() for text in texts]
        width = len(names)
        usual_width = required
        if rows:
            commonest_width, _ = Counter(map(len, rows)).most_common(1)[0]
            usual_width = max(commonest_width, required)
        for index, row in enumerate(rows):
            if "\t" in texts[index] and len(row) < max(usual_width, width):
                # The row is short, so it may have empty cells between its tabs. They are cells if
                # they give it a likely width, and otherwise the tabs are only padding.
                tabbed = [cell.strip() for cell in texts[index].split("\t")]
                if len(tabbed) in (usual_width, width) and not any(" " in cell for cell in tabbed):
                    row = tabbed
            if len(row) < required:
                raise InputError(
                    f"{self.path}, line {lines[index]}: {count(len(row), 'value')} where a row "
                    f"needs at least {required}: {', '.join(names[:required])}. Complete the row."
                )
            padded = row + [""] * width
            rows[index] = padded[:width]
        cells = np.array(rows, object).reshape(len(rows), width)
        return Table(
            source=str(self.path),
            columns=dict(zip(names, cells.T, strict=True)),
            lines=np.array(lines, np.int64),
            header=names,
            decimal=numbers.decimal_mark(cells[:2000].ravel()),
        )

    def _data_lines(self) -> tuple[list[int], list[str]]:
        """The numbers and the texts of the lines from the first row of numbers on.

        Text above that row is a header or a title.
        """
        lines: list[int] = []
        texts: list[str] = []
        for number, line in enumerate(self.body.split("\n"), 1):
            text = line.strip(" \t\f\v;")
            if text and (lines or _looks_like_row(text)):
                lines.append(number)
                texts.append(text)
        return lines, texts


def _looks_like_row(text: str) -> bool:
    return text[0] in "+-0123456789" and len(text.split()) > 1


def read_links(path: Path) -> NetworkData:
    """A network file, without trips."""
    file = Document.read(path)
    if file.holds_trips:
        raise InputError(
            f"{path}: this is a trips file, where a network file is expected. "
            "Swap the network and the demand."
        )
    table = _link_table(file)
    for name in ("tail", "head"):
        table.refuse(table.numbers(name) % 1 != 0, f"{name} is not a whole number. Give a node id.")
    for name in ("alpha", "beta", "length", "toll"):
        table.refuse(table.text(name) == "nan", f"{name} is NaN. Give a number.")
    table = _fill_zero_times(table)

    nodes = Nodes.at_ends_of(table)
    if nodes.id.dtype == object:
        raise InputError(f"{path}: node ids must be plain whole numbers below 2^63. Renumber them.")
    nodes = replace(nodes, through=nodes.id >= file.number("FIRST THRU NODE", 0))
    links = Links.of(table, nodes)
    _warn_of_closed(links, table)
    nodes = _mark_zones(nodes, zone_count=file.number("NUMBER OF ZONES", 0))
    is_in_hours = re.search(r"time\s*\((h|hrs?|hours?)\)", file.remarks)
    return NetworkData(
        nodes,
        links,
        States.certain(len(links)),
        Demand.none(nodes),
        distance_factor=file.number("DISTANCE FACTOR", 0.0),
        toll_factor=file.number("TOLL FACTOR", 0.0),
        time_unit="hours" if is_in_hours else "minutes",
    )


def _link_table(file: Document) -> Table:
    """The rows of a network file, with the capacity of the whole link."""
    # Only the comment that names the columns tells which two come last.
    has_lanes = bool(re.search(r"critical[\s_]*speed.*lanes", file.remarks))
    last_columns = ("critical_speed", "lanes") if has_lanes else ("toll", "type")
    table = file.table((*_COLUMNS, *last_columns), required=_REQUIRED_COLUMNS)
    link_count = file.number("NUMBER OF LINKS", len(table))
    if len(table) and link_count != len(table):
        warn(
            f"{file.path}: <NUMBER OF LINKS> is {link_count:,.0f}, but the file holds "
            f"{len(table):,}."
        )
    if has_lanes and re.search(r"per[\s_]*lane|/\s*lane", file.remarks):
        warn(f"{file.path}: its header gives capacity per lane, so it is multiplied by the lanes.")
        return table.with_columns(capacity=table.numbers("capacity") * table.numbers("lanes", 1.0))
    return table


def _fill_zero_times(table: Table) -> Table:
    """Give a free-flow time of 0 to the links that lack one and have a length of 0."""
    is_instant = table.empty("free_time") & (table.numbers("length", 1.0) == 0)
    if not is_instant.any():
        return table
    lines = some(list(table.lines[is_instant]))
    warn(
        f"{table.source}, line {lines}: no length and no free-flow time, so the time is taken as 0."
    )
    return table.with_columns(free_time=np.where(is_instant, "0", table.columns["free_time"]))


def _warn_of_closed(links: Links, table: Table) -> None:
    is_closed = (links.capacity == 0) & delay.congests(links.function, links.alpha, links.free_time)
    if is_closed.any():
        warn(
            f"{table.source}, line {some(list(table.lines[is_closed]))}: the capacity is 0, so the "
            "link is closed unless add_capacity builds it. If it has no limit, set its B to 0."
        )


def _mark_zones(nodes: Nodes, zone_count: float) -> Nodes:
    """Mark the nodes 1 to `zone_count` as zones, if all exist or none carries through traffic."""
    zones = np.flatnonzero((nodes.id >= 1) & (nodes.id <= zone_count))
    if len(zones) == zone_count or not nodes.through[zones].any():
        return replace(nodes, known_zones=zones)
    return nodes


class _Blocks(NamedTuple):
    """The blocks of a trips file. Each is an origin with its entries."""

    origins: list[str]  # by block
    lines: list[int]  # by block: the line on which it starts
    sizes: list[int]  # by block: the number of its entries
    words: list[str]  # of all entries: a destination, its trips, the next destination, and so on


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
    blocks = _split_blocks(file)
    block_count = len(blocks.origins)
    block_of_entry = np.repeat(np.arange(block_count), blocks.sizes)
    words: Any = np.array(blocks.words, object)
    table = Table(
        source=str(path),
        columns={"destination": words[::2], "trips": words[1::2]},
        lines=np.array(blocks.lines, np.int64)[block_of_entry],
        unit="the origin on line",
    )
    trips = table.numbers("trips")
    _warn_of_wrong_total(file, trips.sum())

    zone_ids = concatenate_ids(labels(blocks.origins), table.ids("destination"))
    zones, zone_codes = np.unique(zone_ids, return_inverse=True)
    return Trips(
        source=str(path),
        zones=zones,
        origin=zone_codes[:block_count][block_of_entry],
        destination=zone_codes[block_count:],
        trips=trips * file.number("DEMAND MULTIPLIER", 1.0),
        factors=_cost_factors(file),
    )


def _split_blocks(file: Document) -> _Blocks:
    preamble, *texts = _ORIGIN.split(file.body)
    if re.search(r"\d\s*:\s*\d+\S*\s*;", preamble):
        raise InputError(f"{file.path}: trips stand before the first 'Origin' line. Add that line.")
    blocks = _Blocks(origins=[], lines=[], sizes=[], words=[])
    line = 1 + preamble.count("\n")
    for text in texts:
        words = _split_words(text)
        entry_count = text.count(":")
        if len(words) != 1 + 2 * entry_count:  # the origin, and two words for each entry
            raise InputError(
                f"{file.path}, line {line + _first_broken_line(text)}: expected 'Origin n', then "
                "entries of the form 'destination : trips;'. Mend the entry."
            )
        blocks.origins.append(words[0])
        blocks.lines.append(line)
        blocks.sizes.append(entry_count)
        blocks.words.extend(words[1:])
        line += text.count("\n")
    return blocks


def _split_words(text: str) -> list[str]:
    return text.replace(";", " ").replace(":", " ").split()


def _first_broken_line(block: str) -> int:
    """How many lines of a block come before the first with the wrong number of words."""
    for offset, line in enumerate(block.split("\n")):
        expected_words = 2 * line.count(":")
        if offset == 0:
            expected_words += 1  # the origin
        if len(_split_words(line)) != expected_words:
            return offset
    return 0


def _warn_of_wrong_total(file: Document, total: float) -> None:
    tagged_total = file.number("TOTAL OD FLOW", total)
    tolerance = 1e-4 * tagged_total
    if tagged_total % 1 == 0:
        tolerance += 0.5  # a whole number may have been rounded
    if abs(tagged_total - total) > tolerance:
        warn(
            f"{file.path}: <TOTAL OD FLOW> is {tagged_total:,.7g}, but its entries sum to "
            f"{total:,.7g}."
        )


def _cost_factors(file: Document) -> dict[str, float]:
    """The factors for which a file has tags, under the names of the network's fields."""
    names = {"DISTANCE FACTOR": "distance_factor", "TOLL FACTOR": "toll_factor"}
    return {name: file.number(tag, 0.0) for tag, name in names.items() if tag in file.tags}


def with_zones(network: NetworkData, trips: Trips) -> NetworkData:
    """Add the zones that no link touches. The format lists no nodes, so they are not an error."""
    nodes = network.nodes
    if trips.zones.dtype == object or nodes.id.dtype == object:
        return network
    unlinked_zones = np.setdiff1d(trips.zones, nodes.id)
    return replace(network, nodes=nodes.with_zones(unlinked_zones))


def read_nodes(path: Path) -> Table:
    """A node file, as a table with `node`, `x` and `y`."""
    return Document.read(path).table(("node", "x", "y"), required=3)
