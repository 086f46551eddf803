"""GeoJSON: points in, lines out."""

import json
import math
from pathlib import Path
from typing import Any

import pandas as pd

from pigou.errors import InputError
from pigou.network.parts import NODE
from pigou.tables.table import Table, column_key
from pigou.tables.text import read_text


def read_nodes(path: Path) -> Table:
    """The points of a file, as a table with `node`, `x` and `y`. Other features are passed over."""
    rows = []
    try:
        for feature in json.loads(read_text(path))["features"]:
            if (geometry := feature["geometry"]) and geometry["type"] == "Point":
                known = {column_key(k): v for k, v in (feature.get("properties") or {}).items()}
                node = next((known[key] for key in (*NODE, "n") if key in known), feature.get("id"))
                x, y = geometry["coordinates"][:2]
                rows.append((node, x, y))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: {error.msg}. Mend the JSON.") from None
    except InputError:
        raise
    except (KeyError, TypeError, AttributeError, ValueError, RecursionError):
        raise InputError(
            f"{path}: this is no GeoJSON FeatureCollection. Export it again."
        ) from None
    return Table.of(pd.DataFrame(rows, columns=["node", "x", "y"], dtype=object), str(path))


def write_lines(path: Path, properties: pd.DataFrame, lines: Any) -> None:
    """One feature a row, with a shapely line or None."""
    with path.open("w", encoding="utf-8") as file:
        file.write('{"type": "FeatureCollection", "features": [')
        for index, (row, line) in enumerate(zip(properties.to_dict("records"), lines, strict=True)):
            feature = {
                "type": "Feature",
                "properties": {key: _finite(value) for key, value in row.items()},
                "geometry": line and line.__geo_interface__,
            }
            file.write(f"{',' * bool(index)}\n{json.dumps(feature, ensure_ascii=False)}")
        file.write("\n]}\n")


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value
