"""The commands that read a store."""

import json
from argparse import Namespace
from contextlib import suppress
from pathlib import Path

import xarray as xr

from pigou.cli import flags
from pigou.errors import InputError, count, suggest
from pigou.report import export as exporting
from pigou.report.scenarios import one_scenario
from pigou.report.summary import summarize, sweep_dims
from pigou.report.words import as_text, printable
from pigou.store import store
from pigou.store.store import open_store


def _add_store(parser: flags.Parser, *, name: str = "store", flag: str = "--select") -> None:
    parser.add_argument(name, type=Path, metavar=name.upper(), help="A folder that --out wrote.")
    parser.add_argument(
        flag,
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help=f"Pick from a sweep in {name.upper()}, such as assign.memory=1 or scenario=rain.",
    )


def _parse_label(label: object) -> object:
    """The value that a label of a sweep stands for.

    A swept table or list is labelled in JSON, and a user may write it in TOML.
    """
    for read in (json.loads, flags.parse_value):
        with suppress(ValueError):
            return read(str(label))
    return label


def _open_selection(path: Path, choices: list[str]) -> xr.Dataset:
    """Open a store, and pick from its sweep by each KEY=VALUE of `choices`."""
    result = open_store(path)
    for choice in choices:
        key, text = flags.split_setting(choice)
        dim = key.replace(".", "_")
        dims = sweep_dims(result)
        if dim not in dims:
            raise InputError(f"{path}: it does not sweep '{key}'. {suggest(dim, dims)}")
        labels = result[dim].values.tolist()
        matches = [
            index
            for index, label in enumerate(labels)
            if str(label) == text or _parse_label(label) == _parse_label(text)
        ]
        if not matches:
            raise InputError(f"{path}: {key} is never {text}. {suggest(text, labels)}")
        result = result.isel({dim: matches[0]})
    return result


def show(parser: flags.Parser) -> flags.Action:
    _add_store(parser)

    def action(options: Namespace) -> bool:
        print(as_text(summarize(_open_selection(options.store, options.select))))
        return True

    return action


def prune(parser: flags.Parser) -> flags.Action:
    parser.add_argument("store", type=Path, metavar="STORE", help="The store, which stays.")
    parser.add_argument("--dry-run", action="store_true", help="Only list what was set aside.")

    def action(options: Namespace) -> bool:
        deleted = [] if options.dry_run else store.prune(options.store)
        lines = [f"Deleted {path.name}." for path in deleted]
        for earlier in store.earlier_stores(options.store.resolve()):
            line = f"{earlier.path.name} holds {count(earlier.finished.sum(), 'result')}."
            if store.foreign_files(earlier.path):
                line += " It stays, as it holds other files."
            lines.append(line)
        if not lines:
            lines.append("Nothing was set aside.")
        print(printable("\n".join(lines)))
        return True

    return action


def export(parser: flags.Parser) -> flags.Action:
    _add_store(parser)
    parser.add_argument(
        "--out",
        type=Path,
        metavar="PATH",
        help="A .csv, .gpkg, .geojson or .omx file, or a folder; by default the store's name.",
    )
    parser.add_argument("--table", help="The table for CSV, such as links, link_states or pairs.")

    def action(options: Namespace) -> bool:
        result = _open_selection(options.store, options.select)
        # A dot in the folder's name would be taken for the suffix of a file.
        stem = options.store.resolve().stem.replace(".", "_")
        out = options.out or Path(f"{stem}-export")
        for path in exporting.export(result, out, options.table):
            print(printable(f"Wrote {path}."))
        return True

    return action


def report(parser: flags.Parser) -> flags.Action:
    _add_store(parser)
    parser.add_argument("others", type=Path, nargs="*", metavar="STORE", help="More for the page.")
    parser.add_argument(
        "--out", type=Path, metavar="PAGE", help="By default the store's name, with .html."
    )

    def action(options: Namespace) -> bool:
        from pigou.report.page import write_report  # matplotlib is slow to load

        out = options.out or Path(f"{options.store.resolve().stem}.html")
        result = _open_selection(options.store, options.select)
        others = [open_store(path) for path in options.others]
        write_report(result, out, *others)
        print(printable(f"Wrote {out}."))
        return True

    return action


def compare(parser: flags.Parser) -> flags.Action:
    _add_store(parser, name="a", flag="--select-a")
    _add_store(parser, name="b", flag="--select-b")
    parser.add_argument(
        "--out", type=Path, metavar="PAGE", help="The page with the map; by default A-vs-B.html."
    )

    def action(options: Namespace) -> bool:
        from pigou.report import compare, page  # matplotlib is slow to load
        from pigou.report.map_data import MapData

        a, name_a = _open_side(options.a, options.select_a, flag="--select-a")
        b, name_b = _open_side(options.b, options.select_b, flag="--select-b")
        summary, places, sheet = compare.compare(a, b, (name_a, name_b))
        map_data = MapData()
        map_data.add(places, sheet)
        out = options.out or Path(f"{options.a.resolve().stem}-vs-{options.b.resolve().stem}.html")
        page.write_page(out, summary, map_data)
        print(as_text(summary), printable(f"Wrote {out}."), sep="\n\n")
        return True

    return action


def _open_side(path: Path, choices: list[str], *, flag: str) -> tuple[xr.Dataset, str]:
    """One scenario to compare, and its name."""
    scenario = one_scenario(_open_selection(path, choices), path, flag=flag)
    return scenario, ", ".join([str(path), *choices])
