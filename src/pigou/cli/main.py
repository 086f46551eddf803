"""The entry point. It imports a command only when that runs, so that the help is quick."""

import argparse
import atexit
import gc
import importlib
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from pigou import __version__
from pigou.cli import terminal
from pigou.errors import InputError, suggest
from pigou.models.catalog import MODELS
from pigou.runtime import progress

# Exit codes.
BAD_INPUT = 2
UNFINISHED = 3
INTERRUPTED = 130


class Command(NamedTuple):
    module: str  # has a function of the command's name, which adds its flags and returns its action
    summary: str


COMMANDS = {
    "demo": Command(
        module="studies", summary="Solve a built-in city, and leave a report and a study to edit."
    ),
    "run": Command(module="studies", summary="Run a study file, or resume it."),
    "check": Command(module="networks", summary="Describe a network, and list what looks wrong."),
    "show": Command(module="results", summary="Summarize a store."),
    "report": Command(module="results", summary="Write a store as one HTML page, with a map."),
    "compare": Command(
        module="results", summary="Show how two results differ, in words and on a map."
    ),
    "export": Command(
        module="results", summary="Write a result as CSV, GeoPackage, GeoJSON or OMX."
    ),
    "prune": Command(
        module="results", summary="Delete the earlier results that were set aside beside a store."
    ),
}


def _overview() -> str:
    commands = "\n".join(f"  {name:<17}{command.summary}" for name, command in COMMANDS.items())
    models = "\n".join(f"  {name:<17}{model.summary}" for name, model in MODELS.items())
    return (
        "usage: pigou COMMAND [options]\n\n"
        "Traffic assignment, reliability and pricing on roads that break down at random.\n\n"
        f"commands:\n{commands}\n\n"
        f"models:\n{models}\n\n"
        "Start with `pigou demo`. `pigou COMMAND --help` lists the options of a command."
    )


def parser_of(name: str) -> argparse.ArgumentParser:
    """The parser of a command. Its default `action` runs the command."""
    from pigou.cli.flags import Parser

    if name not in COMMANDS and name not in MODELS:
        raise InputError(f"there is no command '{name}'. {suggest(name, [*COMMANDS, *MODELS])}")
    if name in MODELS:
        command = Command(module="studies", summary=MODELS[name].summary)
    else:
        command = COMMANDS[name]
    parser = Parser(prog=f"pigou {name}", description=command.summary, allow_abbrev=False)
    module = importlib.import_module(f"pigou.cli.{command.module}")
    action = module.model(parser, name) if name in MODELS else getattr(module, name)(parser)
    parser.set_defaults(action=action)
    return parser


@contextmanager
def _pause_garbage_collection(*, owns_process: bool) -> Iterator[None]:
    """Keep the collector from scanning the objects that are made in this block.

    Imports make a million objects that live to the end, and scanning them costs a sixth of a run.
    The collector is left alone if another program has called `main`.
    """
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
    """Run a command, and return its exit code."""
    words = sys.argv[1:] if arguments is None else arguments
    if not words or words[0] in ("-h", "--help", "help"):
        print(_overview())
        return 0
    name, *command_words = words
    if name == "--version":
        print(f"pigou {__version__}")
        return 0
    # pigou spreads its own work. These must be set before NumPy loads.
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    with terminal.messages(), progress.interrupted_by_sigterm():
        try:
            with _pause_garbage_collection(owns_process=arguments is None):
                options = parser_of(name.replace("-", "_")).parse_args(command_words)
            return 0 if options.action(options) else UNFINISHED
        except InputError as error:
            terminal.say(f"error: {error}")
            return BAD_INPUT
        except KeyboardInterrupt:
            terminal.say("Stopped. What was saved stays, and the same command takes it up.")
            return INTERRUPTED
        except BrokenPipeError:
            # The reader has gone, as after `| head`. Python's last flush must not fail too.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
        except OSError as error:
            terminal.say(f"error: {error}. What was saved stays; mend this, and run it again.")
            return UNFINISHED
        except MemoryError:
            terminal.say("error: out of memory. Use fewer workers, zones or states.")
            return UNFINISHED
