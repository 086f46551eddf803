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


def _add_store(parser: flags.Parser, name: str = "store", flag: str = "--select") -> None:
    parser.add_argument(name, type=Path, metavar=name.upper(), help="A folder that --out wrote.")
    parser.add_argument(
        flag,
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help=f"Pick from a sweep in {name.upper()}, such as assign.memory=1 or scenario=rain.",
    )


def _value(label: object) -> object:
    """A swept table or list is labelled in JSON, and a user may write it in TOML."""
    for read in (json.loads, flags.parse_value):
        with suppress(ValueError):
            return read(str(label))
    return label


def _selected(path: Path, choices: list[str]) -> xr.Dataset:
    result = open_store(path)
    for key, text in map(flags.split_setting, choices):
        dim = key.replace(".", "_")
        if dim not in sweep_dims(result):
            raise InputError(
                f"{path}: it does not sweep '{key}'. {suggest(dim, sweep_dims(result))}"
            )
        labels = result[dim].values.tolist()
        same = [
            i
            for i, label in enumerate(labels)
            if str(label) == text or _value(label) == _value(text)
        ]
        if not same:
            raise InputError(f"{path}: {key} is never {text}. {suggest(text, labels)}")
        result = result.isel({dim: same[0]})
    return result


def show(parser: flags.Parser) -> flags.Action:
    _add_store(parser)

    def action(options: Namespace) -> bool:
        print(as_text(summarize(_selected(options.store, options.select))))
        return True

    return action


def prune(parser: flags.Parser) -> flags.Action:
    parser.add_argument("store", type=Path, metavar="STORE", help="The store, which stays.")
    parser.add_argument("--dry-run", action="store_true", help="Only list what was set aside.")

    def action(options: Namespace) -> bool:
        deleted = [] if options.dry_run else store.prune(options.store)
        lines = [f"Deleted {path.name}." for path in deleted]
        for old in store.earlier_stores(options.store.resolve()):
            stays = " It stays, as it holds other files." * bool(store.foreign_files(old.path))
            lines.append(f"{old.path.name} holds {count(old.finished.sum(), 'result')}.{stays}")
        print(printable("\n".join(lines or ["Nothing was set aside."])))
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
        result = _selected(options.store, options.select)
        out = options.out or Path(f"{options.store.resolve().stem.replace('.', '_')}-export")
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
        write_report(
            _selected(options.store, options.select), out, *map(open_store, options.others)
        )
        print(printable(f"Wrote {out}."))
        return True

    return action


def compare(parser: flags.Parser) -> flags.Action:
    for side in "ab":
        _add_store(parser, side, f"--select-{side}")
    parser.add_argument(
        "--out", type=Path, metavar="PAGE", help="The page with the map; by default A-vs-B.html."
    )

    def action(options: Namespace) -> bool:
        from pigou.report import compare, page
        from pigou.report.map_data import MapData

        results, names = [], []
        for side in "ab":
            path, choices = getattr(options, side), getattr(options, f"select_{side}")
            results.append(one_scenario(_selected(path, choices), path, f"--select-{side}"))
            names.append(", ".join([str(path), *choices]))
        summary, places, sheet = compare.compare(results[0], results[1], (names[0], names[1]))
        (map_data := MapData()).add("", "", places, sheet)
        out = options.out or Path(f"{options.a.resolve().stem}-vs-{options.b.resolve().stem}.html")
        page.write_page(out, summary, map_data)
        print(as_text(summary), printable(f"Wrote {out}."), sep="\n\n")
        return True

    return action
