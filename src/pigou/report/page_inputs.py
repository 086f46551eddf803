"""The tables of a report that say what was read and assumed."""

import json
from typing import Any

import xarray as xr

from pigou.report.answers.parts import options_of
from pigou.report.summary import sweep_dims
from pigou.tables.account import WARNING

Rows = list[tuple[str, str]]  # a key and its value

_MOST_CHARACTERS = 2000  # of one value
_RECORD = (
    "model",
    "network",
    "time_unit",
    "distance_factor",
    "toll_factor",
    "inputs_hash",
    "pigou_version",
)


def account_of(result: xr.Dataset) -> Rows:
    """The account of the network's files that a result keeps, as topics with their texts."""
    rows = []
    for line in result.attrs.get("inputs", "").splitlines():
        topic, _, text = line.partition(": ")
        rows.append((topic, text))
    return rows


def input_tables(results: tuple[xr.Dataset, ...]) -> dict[str, Rows]:
    """The first result's tables by caption, and those of the others that differ."""
    tables = _tables_of(results[0])
    for result in results[1:]:
        for caption, rows in _tables_of(result).items():
            if rows not in tables.values():
                tables[f"{caption} of {result.attrs['model']}"] = rows
    return tables


def _tables_of(result: xr.Dataset) -> dict[str, Rows]:
    study = json.loads(result.attrs.get("study", "{}"))
    model = result.attrs["model"]
    if sweep_dims(result) or not result.get("finished", True):
        options = study.get(model, {})
    else:
        options = options_of(result)
    inputs = {key: value for key, value in study.items() if key not in (model, "title")}
    record = {key: result.attrs[key] for key in _RECORD if key in result.attrs}
    return {
        "What was read": [(topic, text) for topic, text in account_of(result) if topic != WARNING],
        "Options": _as_rows(options),
        "Inputs": _as_rows(inputs),
        "Record": _as_rows(record),
    }


def _as_rows(table: dict[str, Any]) -> Rows:
    rows = []
    for key, value in table.items():
        text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
        rows.append((key, text[:_MOST_CHARACTERS]))
    return rows
