"""The tables of a report that say what was read and assumed."""

import json
from typing import Any

import xarray as xr

from pigou.report.answers.parts import options_of
from pigou.report.summary import sweep_dims
from pigou.tables.account import WARNING


def input_tables(results: tuple[xr.Dataset, ...]) -> dict[str, list[tuple[str, str]]]:
    tables = _inputs_of(results[0])
    for result in results[1:]:
        for caption, rows in _inputs_of(result).items():
            if rows not in tables.values():
                tables[f"{caption} of {result.attrs['model']}"] = rows
    return tables


def _inputs_of(result: xr.Dataset) -> dict[str, list[tuple[str, str]]]:
    def listed(table: dict[str, Any]) -> list[tuple[str, str]]:
        return [
            (
                key,
                (value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))[:2000],
            )
            for key, value in table.items()
        ]

    study, model = json.loads(result.attrs.get("study", "{}")), result.attrs["model"]
    model_options = (
        study.get(model, {})
        if sweep_dims(result) or not result.get("finished", True)
        else options_of(result)
    )
    record = (
        "model",
        "network",
        "time_unit",
        "distance_factor",
        "toll_factor",
        "inputs_hash",
        "pigou_version",
    )
    read = [line.partition(": ") for line in result.attrs.get("inputs", "").splitlines()]
    return {
        "What was read": [(topic, text) for topic, _, text in read if topic != WARNING],
        "Options": listed(model_options),
        "Inputs": listed(
            {key: value for key, value in study.items() if key not in (model, "title")}
        ),
        "Record": listed({key: result.attrs[key] for key in record if key in result.attrs}),
    }
