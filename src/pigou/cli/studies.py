"""The commands that solve: one for each model, `run` and `demo`."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import xarray as xr

from pigou.cli import flags
from pigou.cli.networks import add_network, network_tables
from pigou.cli.terminal import showing_progress
from pigou.errors import count
from pigou.models import catalog
from pigou.report.summary import summarize
from pigou.report.words import as_text, printable
from pigou.runtime.machines import Machines
from pigou.study import run as running
from pigou.study.demo import prepare
from pigou.study.study import Study

_FILE_KEYS = (
    "path",
    "demand",
    "nodes",
    "file",
    "tolls",
    "start",
    "times",
    "costs",
    "observations",
    "signals",
    "assignment",
    "target",
    "demand_box",
    "counts",
    "turns",
    "segments",
    "segment_links",
    "trucks",
)


def _add_running(parser: flags.Parser, out: str) -> None:
    group = flags.add_flags(parser, "running", "machines", Machines)
    group.add_argument("--out", type=Path, metavar="STORE", help=out)
    group.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="Set any key of the study, such as network.demand_scale=1.2.",
    )
    group.add_argument("--quiet", action="store_true", help="Show no progress.")


def _changes(options: Namespace) -> dict[str, Any]:
    """A file that is named here is looked for in this folder, and then beside the study."""
    changes = {}
    for key, text in map(flags.split_setting, options.set):
        is_file = key.rpartition(".")[2] in _FILE_KEYS and Path(text).exists()
        changes[key] = str(Path(text).resolve()) if is_file else flags.parse_value(text)
    return changes


def _solve(study: Study, out: Path | None, options: Namespace) -> xr.Dataset:
    with showing_progress(options.quiet):
        result = running.run(study, out, Machines.of(flags.given_options(options, "machines")))
    print(as_text(summarize(result)))
    if out:
        print(printable(f"\nSaved in {out}."))
    return result


def model(parser: flags.Parser, name: str) -> flags.Action:
    flags.add_flags(parser, "model", name, spec := catalog.load(name).spec)
    add_network(parser, "links" in spec.model_fields)
    _add_running(parser, "Save the result as a Zarr store.")

    def action(options: Namespace) -> bool:
        tables = network_tables(options) | {name: flags.given_options(options, name)}
        result = _solve(Study.read(tables, _changes(options)), options.out, options)
        return bool(result["converged"].all())

    return action


def run(parser: flags.Parser) -> flags.Action:
    parser.add_argument("study", type=Path, metavar="STUDY", help="A study file, in TOML.")
    parser.add_argument("--dry-run", action="store_true", help="Check and count the scenarios.")
    _add_running(parser, "The Zarr store; by default the study's name, in this folder.")

    def action(options: Namespace) -> bool:
        study = Study.read(options.study, _changes(options))
        out = options.out or Path(f"{options.study.stem}.zarr")
        if not options.dry_run:
            return bool(_solve(study, out, options)["converged"].all())
        total, stored = running.dry_run(study, out)
        grid = " x ".join(f"{len(axis.labels)} {axis.name}" for axis in study.axes)
        lines = [
            f"{count(total, 'scenario')} of {study.model}{f' ({grid})' * bool(grid)}, all checked."
        ]
        print(printable(" ".join(lines + [f"{out} holds {stored:,} of them."] * bool(stored))))
        return True

    return action


def demo(parser: flags.Parser) -> flags.Action:
    parser.set_defaults(quiet=False)

    def action(options: Namespace) -> bool:
        from pigou.report.page import write_report  # matplotlib is slow to load

        path = prepare(Path())
        out = path.with_suffix(".zarr")
        result = _solve(Study.read(path), out, options)
        write_report(result, page := path.with_name("report.html"))
        print(f"Open {page} to see the map.")
        print(f"Next, edit {path} and run: pigou run {path} --out {out}")
        return bool(result["converged"].all())

    return action
