"""GeoJSON and lists of JSON records: tables and points in, lines out."""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from pigou.base import limits
from pigou.errors import InputError
from pigou.network.parts import NODE
from pigou.tables.packed import open_unpacked
from pigou.tables.table import Table, column_key
from pigou.tables.text import read_text


@contextmanager
def _refuse_malformed(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: {error.msg}. Mend the JSON.") from None
    except InputError:
        raise
    except (KeyError, TypeError, AttributeError, ValueError, RecursionError):
        raise InputError(f"{path}: this is no {kind}. Export it again.") from None


def holds_records(path: Path) -> bool:
    """Whether a JSON file is a list, as pandas writes a table by its records."""
    with open_unpacked(path) as file:
        start = file.read(200)
    return start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"[")


def read_table(path: Path, shown: Path) -> Table:
    """A list of records, or the properties of features. Points give the columns `x` and `y`."""
    with _refuse_malformed(shown, "list of records or of features"):
        content = json.loads(read_text(path))
        records = content if isinstance(content, list) else map(_record_of, content["features"])
        rows = [{column_key(name): value for name, value in row.items()} for row in records]
    cells = len(rows) * len({name for row in rows for name in row})
    limits.check(cells, limits.CELLS, f"cells in {shown}", "Cut the network.")
    table = Table.of(pd.DataFrame(rows, dtype=object), str(shown))
    return replace(table, lines=table.lines + 1, unit="record")


def _record_of(feature: dict[str, Any]) -> dict[str, Any]:
    record = dict(feature["properties"])
    geometry = feature["geometry"]
    if geometry and geometry["type"] == "Point":
        record["x"], record["y"] = geometry["coordinates"][:2]
    return record


def read_nodes(path: Path) -> Table:
    """The points of a file, as a table with `node`, `x` and `y`. Other features are passed over."""
    rows = []
    with _refuse_malformed(path, "GeoJSON FeatureCollection"):
        for feature in json.loads(read_text(path))["features"]:
            geometry = feature["geometry"]
            if geometry and geometry["type"] == "Point":
                x, y = geometry["coordinates"][:2]
                rows.append((_node_id(feature), x, y))
    return Table.of(pd.DataFrame(rows, columns=["node", "x", "y"], dtype=object), str(path))


def _node_id(feature: dict[str, Any]) -> Any:
    """The property that names the node, or else the feature's own id."""
    properties = feature.get("properties") or {}
    by_key = {column_key(name): value for name, value in properties.items()}
    for key in (*NODE, "n", "model_node_id", "osmid"):
        if key in by_key:
            return by_key[key]
    return feature.get("id")


def write_lines(path: Path, properties: pd.DataFrame, lines: Any) -> None:
    """Write a feature for each row of `properties`. `lines` holds its shapely line, or None."""
    with path.open("w", encoding="utf-8") as file:
        file.write('{"type": "FeatureCollection", "features": [')
        separator = "\n"
        for row, line in zip(properties.to_dict("records"), lines, strict=True):
            feature = {
                "type": "Feature",
                "properties": {key: _json_value(value) for key, value in row.items()},
                "geometry": line.__geo_interface__ if line else None,
            }
            file.write(separator + json.dumps(feature, ensure_ascii=False))
            separator = ",\n"
        file.write("\n]}\n")


def _json_value(value: Any) -> Any:
    """JSON has no NaN and no infinity, so those become null."""
    return None if isinstance(value, float) and not math.isfinite(value) else value
