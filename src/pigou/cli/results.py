"""The commands that read a store."""

from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

import xarray as xr

from pigou.cli import flags
from pigou.errors import InputError, suggest
from pigou.io.store import open_store
from pigou.report import export as exporting
from pigou.report.summary import summarize, sweep_of
from pigou.report.words import as_text, printable

Action = Callable[[Namespace], bool]


def _add_store(parser: flags.Parser) -> None:
    parser.add_argument("store", type=Path, metavar="STORE", help="A folder that --out wrote.")
    parser.add_argument(
        "--select",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="Pick from a sweep, such as assign.memory=1 or scenario=rain.",
    )


def _selected(path: Path, choices: list[str]) -> xr.Dataset:
    result = open_store(path)
    for key, text in map(flags.setting, choices):
        dim = key.replace(".", "_")
        if dim not in sweep_of(result):
            raise InputError(f"{path}: it does not sweep '{key}'. {suggest(dim, sweep_of(result))}")
        labels = result[dim].values.tolist()
        same = [i for i, label in enumerate(labels) if flags.value(str(label)) == flags.value(text)]
        if not same:
            raise InputError(f"{path}: {key} is never {text}. {suggest(text, labels)}")
        result = result.isel({dim: same[0]})
    return result


def show(parser: flags.Parser) -> Action:
    _add_store(parser)

    def action(options: Namespace) -> bool:
        print(as_text(summarize(_selected(options.store, options.select))))
        return True

    return action


def export(parser: flags.Parser) -> Action:
    _add_store(parser)
    parser.add_argument(
        "--out",
        type=Path,
        metavar="PATH",
        help="A .csv, .geojson or .omx file, or a folder for all; by default the store's name.",
    )
    parser.add_argument("--table", help="The table for CSV, such as links, link_states or pairs.")

    def action(options: Namespace) -> bool:
        result = _selected(options.store, options.select)
        out = options.out or Path(f"{options.store.resolve().stem.replace('.', '_')}-export")
        for path in exporting.export(result, out, options.table):
            print(printable(f"Wrote {path}."))
        return True

    return action
