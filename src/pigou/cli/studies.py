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
from pigou.study.demo import write_demo
from pigou.study.study import Study

# The keys of a study whose value may name a file.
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


def _add_running_flags(parser: flags.Parser, out_help: str) -> None:
    group = flags.add_flags(parser, title="running", table="machines", spec=Machines)
    group.add_argument("--out", type=Path, metavar="STORE", help=out_help)
    group.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="Set any key of the study, such as network.demand_scale=1.2.",
    )
    group.add_argument("--quiet", action="store_true", help="Show no progress.")


def _changes(options: Namespace) -> dict[str, Any]:
    """The keys that `--set` changes, with their values.

    A file that is named there is looked for in this folder, and then beside the study.
    """
    changes = {}
    for setting in options.set:
        key, text = flags.split_setting(setting)
        option = key.rpartition(".")[2]
        if option in _FILE_KEYS and Path(text).exists():
            changes[key] = str(Path(text).resolve())
        else:
            changes[key] = flags.parse_value(text)
    return changes


def _solve(study: Study, out: Path | None, options: Namespace) -> xr.Dataset:
    """Run a study, and print its summary."""
    with showing_progress(quiet=options.quiet):
        machines = Machines.of(flags.given_options(options, "machines"))
        result = running.run(study, out, machines)
    print(as_text(summarize(result)))
    if out:
        print(printable(f"\nSaved in {out}."))
    return result


def _all_converged(result: xr.Dataset) -> bool:
    return bool(result["converged"].all())


def _describe_dry_run(study: Study, out: Path) -> str:
    """Check every scenario, and say how many there are and how many the store holds."""
    total, stored = running.dry_run(study, out)
    text = f"{count(total, 'scenario')} of {study.model}"
    grid = " x ".join(f"{len(axis.labels)} {axis.name}" for axis in study.axes)
    if grid:
        text += f" ({grid})"
    text += ", all checked."
    if stored:
        text += f" {out} holds {stored:,} of them."
    return text


def model(parser: flags.Parser, name: str) -> flags.Action:
    spec = catalog.load(name).spec
    flags.add_flags(parser, title="model", table=name, spec=spec)
    add_network(parser, model_has_links="links" in spec.model_fields)
    _add_running_flags(parser, "Save the result as a Zarr store.")

    def action(options: Namespace) -> bool:
        tables = network_tables(options) | {name: flags.given_options(options, name)}
        study = Study.read(tables, _changes(options))
        return _all_converged(_solve(study, options.out, options))

    return action


def run(parser: flags.Parser) -> flags.Action:
    parser.add_argument("study", type=Path, metavar="STUDY", help="A study file, in TOML.")
    parser.add_argument("--dry-run", action="store_true", help="Check and count the scenarios.")
    _add_running_flags(parser, "The Zarr store; by default the study's name, in this folder.")

    def action(options: Namespace) -> bool:
        study = Study.read(options.study, _changes(options))
        out = options.out or Path(f"{options.study.stem}.zarr")
        if options.dry_run:
            print(printable(_describe_dry_run(study, out)))
            return True
        return _all_converged(_solve(study, out, options))

    return action


def demo(parser: flags.Parser) -> flags.Action:
    parser.set_defaults(quiet=False)

    def action(options: Namespace) -> bool:
        from pigou.report.page import write_report  # matplotlib is slow to load

        path = write_demo(Path())
        out = path.with_suffix(".zarr")
        result = _solve(Study.read(path), out, options)
        page = path.with_name("report.html")
        write_report(result, page)
        print(f"Open {page} to see the map.")
        print(f"Next, edit {path} and run: pigou run {path} --out {out}")
        return _all_converged(result)

    return action
