"""OpenStreetMap: the ways that cars may drive, cut into links where they meet."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pigou.base import limits
from pigou.errors import InputError, count, warn
from pigou.formats.folder import Folder
from pigou.formats.networks import dialects, osm_rules
from pigou.formats.networks.destinations import DESTINATION
from pigou.formats.networks.layers import Layers
from pigou.formats.networks.osm_extract import (
    UNHEEDED_CURES,
    Extract,
    Restriction,
    Way,
    read_extract,
)
from pigou.formats.networks.osm_rules import Access, Tags
from pigou.network.turns import BACK
from pigou.tables.account import Account
from pigou.tables.binary import refuse_unreadable
from pigou.tables.table import Table

SUFFIXES = r"\.(osm|pbf|osm\.(gz|bz2|xml))"
_SIDES = {"ab": "forward", "ba": "backward"}  # OpenStreetMap's words for pigou's suffixes

# By node: the ids of some links at it, each with the id of its way.
_LinksAtNodes = defaultdict[int, list[tuple[str, int]]]


def read_layers(folder: Folder, name: str) -> Layers:
    path = folder.use(name)
    shown = folder.display_path / name
    limits.check(path.stat().st_size, limits.FILE_BYTES, f"bytes in {shown}", "Cut the extract.")
    with refuse_unreadable(shown, "OpenStreetMap"):
        extract = read_extract(path, shown)
    # Cars may drive up to a gate between two ways, so its node stays, and nobody passes it.
    mentions = Counter(chain.from_iterable(way.nodes for way in extract.ways))
    closed_nodes = {node for node in extract.gates if mentions[node] > 1}
    cuts = {node for node, access in extract.barriers.items() if access == Access.CLOSED}
    cuts -= closed_nodes
    ways = [stretch for way in extract.ways for stretch in _passable_stretches(way, cuts, extract)]
    if not ways:
        raise InputError(f"{shown}: it holds no road that cars may drive. Take a larger extract.")
    rows = list(_link_rows(ways, extract))
    links = pd.DataFrame(rows)
    bans = _banned_turns(rows, extract.restrictions, extract.left_out)
    _report_left_out(extract, folder.account, shown)
    folder.account.note("Credit", f"{count(len(ways), 'way')} © OpenStreetMap contributors, ODbL")

    link_table = replace(
        Table.of(links, str(shown)),
        lines=links["osm_way_id"].to_numpy(),
        unit="way",
        used={"osm_way_id"},
    )
    return Layers(
        recognition=dialects.Recognition(dialects.OPENSTREETMAP),
        links=link_table,
        nodes=_node_table(extract, links, closed_nodes, str(shown)),
        crs="EPSG:4326",
        is_gis=True,
        turns=Table.of(bans, str(shown)) if len(bans) else None,
    )


def _node_table(extract: Extract, links: pd.DataFrame, closed: set[int], source: str) -> Table:
    """The nodes at which links end, with their coordinates."""
    nodes = np.union1d(links["tail"], links["head"])
    x, y = np.array([extract.points[node] for node in nodes.tolist()]).T
    columns = {"node": nodes, "x": x, "y": y}
    if closed:
        columns["through"] = ~np.isin(nodes, list(closed))
    return Table.of(columns, source)


def _report_left_out(extract: Extract, account: Account, shown: Path) -> None:
    """Note all that was left out, and warn of what could change a route."""
    for description, number in (extract.left_out + extract.unheeded).most_common():
        account.note("Left out", f"{number:,} {description}")
    for description, number in extract.unheeded.items():
        warn(f"{shown}: {number:,} {description} are not heeded. {UNHEEDED_CURES[description]}")


def _passable_stretches(way: Way, barriers: set[int], extract: Extract) -> list[Way]:
    """A way, cut at some barriers and at its points outside the extract."""
    stretches: list[list[int]] = [[]]
    for node in way.nodes:
        if node not in extract.points or node in barriers:
            extract.left_out["points of roads at a barrier, or outside the extract"] += 1
            stretches.append([])
        elif stretches[-1][-1:] != [node]:  # a way may repeat a node
            stretches[-1].append(node)
    return [way._replace(nodes=nodes) for nodes in stretches if len(nodes) > 1]


def _link_rows(ways: list[Way], extract: Extract) -> Iterator[dict[str, Any]]:
    """Cut the ways into links, at each node that they share or that has a restriction."""
    mentions = Counter(chain.from_iterable(way.nodes for way in ways))
    mentions.update(restriction.via_node for restriction in extract.restrictions)
    # A barrier for destinations restricts its road. On a junction, nothing says which road that is.
    gates = {
        node
        for node, access in extract.barriers.items()
        if access == Access.DESTINATION and mentions[node] <= 2
    }
    links_of_way: Counter[int] = Counter()
    for way in ways:
        last = len(way.nodes) - 1
        cuts = [position for position in range(1, last) if mentions[way.nodes[position]] > 1]
        columns = _way_columns(way.tags)
        for start, stop in pairwise([0, *cuts, last]):
            links_of_way[way.id] += 1
            nodes = way.nodes[start : stop + 1]
            points = ", ".join("{} {}".format(*extract.points[node]) for node in nodes)
            row = {
                "link": f"{way.id}-{links_of_way[way.id]}",
                "osm_way_id": way.id,
                "tail": nodes[0],
                "head": nodes[-1],
                "geometry": f"LINESTRING ({points})",
                **columns,
            }
            if gates.intersection(nodes):
                row |= {f"access_{suffix}": DESTINATION for suffix in _SIDES}
            yield row


def _way_columns(tags: Tags) -> dict[str, Any]:
    """The cells that all links of a way share."""
    columns: dict[str, Any] = {
        "direction": osm_rules.direction(tags),
        "highway": tags["highway"],
        "name": tags.get("name") or tags.get("ref", ""),
    }
    access = {suffix: osm_rules.road_access(tags, side) for suffix, side in _SIDES.items()}
    for suffix, side in _SIDES.items():
        columns[f"lanes_{suffix}"] = osm_rules.car_lanes(tags, side)
        columns[f"free_speed_{suffix}"] = osm_rules.speed_limit(tags, side)
        if Access.DESTINATION in access.values():
            is_restricted = access[suffix] == Access.DESTINATION
            columns[f"access_{suffix}"] = DESTINATION if is_restricted else ""
    return columns


def _banned_turns(
    rows: list[dict[str, Any]], restrictions: list[Restriction], left_out: Counter[str]
) -> pd.DataFrame:
    """The restrictions as a table of turns between links."""
    via_nodes = {restriction.via_node for restriction in restrictions}
    entering, leaving = _links_at_nodes(rows, via_nodes)
    bans = []
    for restriction in restrictions:
        entries = entering[restriction.via_node]
        exits = leaving[restriction.via_node]
        from_links = [link for link, way in entries if way == restriction.from_way]
        to_links = [link for link, way in exits if way == restriction.to_way]
        if not from_links or not to_links:
            left_out["turns whose roads are not in the network"] += 1
            continue
        for from_link in from_links:
            targets = to_links
            if restriction.from_way == restriction.to_way:  # this means a U-turn, not straight on
                road = from_link.removesuffix(BACK)
                targets = [link for link in to_links if link.removesuffix(BACK) == road]
            if restriction.is_mandatory:
                banned_links = [link for link, _ in exits if link not in targets]
            else:
                banned_links = targets
            bans += [(from_link, to_link, np.inf) for to_link in banned_links]
    return pd.DataFrame(bans, columns=["from_link", "to_link", "penalty"])


def _links_at_nodes(
    rows: list[dict[str, Any]], nodes: set[int]
) -> tuple[_LinksAtNodes, _LinksAtNodes]:
    """The one-way links that enter some nodes, and those that leave them."""
    entering: _LinksAtNodes = defaultdict(list)
    leaving: _LinksAtNodes = defaultdict(list)
    for row in rows:
        for link, tail, head in _one_way_links(row):
            if tail in nodes:
                leaving[tail].append((link, row["osm_way_id"]))
            if head in nodes:
                entering[head].append((link, row["osm_way_id"]))
    return entering, leaving


def _one_way_links(row: dict[str, Any]) -> list[tuple[str, int, int]]:
    """The id, tail and head of each link that `split_directions` will make of a row."""
    link = row["link"]
    if row["direction"] == osm_rules.FORWARD:
        return [(link, row["tail"], row["head"])]
    if row["direction"] == osm_rules.BACKWARD:
        return [(link, row["head"], row["tail"])]
    return [(link, row["tail"], row["head"]), (link + BACK, row["head"], row["tail"])]
