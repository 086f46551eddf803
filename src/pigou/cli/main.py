"""The entry point. It imports a command only when that runs, so that the help is quick."""

import argparse
import atexit
import gc
import importlib
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from pigou import __version__
from pigou.cli import terminal
from pigou.errors import InputError, suggest
from pigou.models.catalog import MODELS
from pigou.runtime import progress

BAD_INPUT, UNFINISHED, INTERRUPTED = 2, 3, 130

# By command: its module, which has a function of that name, and what it does.
COMMANDS = {
    "demo": ("studies", "Solve a built-in city, and leave a report and a study to edit."),
    "run": ("studies", "Run a study file, or resume it."),
    "check": ("networks", "Describe a network, and list what looks wrong."),
    "show": ("results", "Summarize a store."),
    "report": ("results", "Write a store as one HTML page, with a map."),
    "compare": ("results", "Show how two results differ, in words and on a map."),
    "export": ("results", "Write a result as CSV, GeoPackage, GeoJSON or OMX."),
    "prune": ("results", "Delete the earlier results that were set aside beside a store."),
}


def _overview() -> str:
    def listed(items: dict[str, str]) -> str:
        return "\n".join(f"  {name:<17}{text}" for name, text in items.items())

    return (
        "usage: pigou COMMAND [options]\n\n"
        "Traffic assignment, reliability and pricing on roads that break down at random.\n\n"
        f"commands:\n{listed({name: text for name, (_, text) in COMMANDS.items()})}\n\n"
        f"models:\n{listed({name: model.summary for name, model in MODELS.items()})}\n\n"
        "Start with `pigou demo`. `pigou COMMAND --help` lists the options of a command."
    )


def parser_of(name: str) -> argparse.ArgumentParser:
    """The parser of a command. Its default `action` runs the command."""
    from pigou.cli.flags import Parser

    if name not in COMMANDS and name not in MODELS:
        raise InputError(f"there is no command '{name}'. {suggest(name, [*COMMANDS, *MODELS])}")
    module, text = COMMANDS.get(name) or ("studies", MODELS[name].summary)
    parser = Parser(prog=f"pigou {name}", description=text, allow_abbrev=False)
    commands = importlib.import_module(f"pigou.cli.{module}")
    action = commands.model(parser, name) if name in MODELS else getattr(commands, name)(parser)
    parser.set_defaults(action=action)
    return parser


@contextmanager
def _without_collecting(owns_process: bool) -> Iterator[None]:
    """Imports make a million objects that live to the end. Scanning them costs a sixth of a run."""
    if owns_process:
        gc.disable()
    try:
        yield
    finally:
        if owns_process:
            gc.freeze()
            gc.set_threshold(50_000)
            gc.enable()
            atexit.register(gc.freeze)


def main(arguments: Sequence[str] | None = None) -> int:
    name, *rest = (sys.argv[1:] if arguments is None else arguments) or ["--help"]
    if name in ("-h", "--help", "help", "--version"):
        print(f"pigou {__version__}" if name == "--version" else _overview())
        return 0
    # pigou spreads its own work. These must be set before NumPy loads.
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    with terminal.messages(), progress.interrupted_by_sigterm():
        try:
            with _without_collecting(arguments is None):
                options = parser_of(name.replace("-", "_")).parse_args(rest)
            return 0 if options.action(options) else UNFINISHED
        except InputError as error:
            terminal.say(f"error: {error}")
            return BAD_INPUT
        except KeyboardInterrupt:
            terminal.say("Stopped. What was saved stays, and the same command takes it up.")
            return INTERRUPTED
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
        except OSError as error:
            terminal.say(f"error: {error}. What was saved stays; mend this, and run it again.")
            return UNFINISHED
        except MemoryError:
            terminal.say("error: out of memory. Use fewer workers, zones or states.")
            return UNFINISHED
