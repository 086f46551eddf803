"""Helper processes on this machine, for tasks that would wait for the GIL in a thread.

They talk through pipes, so they open no port. Unlike those of `multiprocessing`, they do not import
the user's script, so the script needs no `if __name__ == "__main__"`. Tasks are pure, so one that
fails in a helper is simply run again in the thread.
"""

import importlib
import itertools
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import warnings
import weakref
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

_BYTES_PER_PROCESS = 600_000_000  # of free memory, that a process needs
_LENGTH_BYTES = 8  # a message starts with its length
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
_shared_numbers = itertools.count()


class Shared:
    """An argument that is sent to a helper once, and stays there for as long as this lives."""

    def __init__(self, value: Any) -> None:
        self.value = value
        self.number = next(_shared_numbers)


class _Reference(NamedTuple):
    """Stands for a `Shared` among the arguments in a request."""

    number: int


class _Request(NamedTuple):
    """A task for a helper."""

    live_numbers: list[int]  # of the shared values that it is to have; it drops all others
    new_values: dict[int, Any]  # by number: those that it has not been sent before
    function: Callable[..., Any]
    arguments: list[Any]


def unwrap_shared(arguments: Sequence[Any]) -> list[Any]:
    """The arguments, with each `Shared` replaced by its value."""
    return [item.value if isinstance(item, Shared) else item for item in arguments]


def _send(pipe: IO[bytes], message: Any) -> None:
    import cloudpickle

    data = cloudpickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    pipe.write(len(data).to_bytes(_LENGTH_BYTES, "little"))
    pipe.write(data)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> bytes:
    """The next pickled message. It is empty once the other side has ended."""
    length = int.from_bytes(pipe.read(_LENGTH_BYTES), "little")
    return pipe.read(length)


class _Process:
    """One helper, as its parent sees it."""

    def __init__(self) -> None:
        python_path = os.pathsep.join(map(str, sys.path))
        code = f"import {__name__} as module; module.serve()"
        self.child = subprocess.Popen(
            # A helper hands on each warning, even a repeated one. The parent's filters judge it.
            [sys.executable, "-P", "-W", "always::UserWarning", "-c", code],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | _ONE_THREAD | {"PYTHONPATH": python_path},
            pipesize=2**20,  # large, since each read of a part of a message waits for the GIL
        )
        self.sent: weakref.WeakValueDictionary[int, Shared] = weakref.WeakValueDictionary()

    def run(self, function: Callable[..., Any], arguments: Sequence[Any]) -> Any:
        """What the function returns in the helper, and the warnings that it gave."""
        assert self.child.stdin and self.child.stdout
        _send(self.child.stdin, self._request(function, arguments))
        return pickle.loads(_receive(self.child.stdout))

    def _request(self, function: Callable[..., Any], arguments: Sequence[Any]) -> _Request:
        new_values = {}
        plain_arguments = []
        for argument in arguments:
            if isinstance(argument, Shared):
                if argument.number not in self.sent:
                    new_values[argument.number] = argument.value
                    self.sent[argument.number] = argument
                plain_arguments.append(_Reference(argument.number))
            else:
                plain_arguments.append(argument)
        return _Request(
            live_numbers=list(self.sent),
            new_values=new_values,
            function=function,
            arguments=plain_arguments,
        )

    def close(self) -> None:
        self.child.kill()
        self.child.wait()
        for pipe in (self.child.stdin, self.child.stdout):
            if pipe is not None:
                with suppress(OSError, ValueError):
                    pipe.close()


class Processes:
    """Up to `most` helpers. None runs until `start` is called."""

    def __init__(self, most: int) -> None:
        # Where Python is embedded in another program, `sys.executable` would start that program.
        embedded = "python" not in Path(sys.executable or "").name.lower()
        self._left_to_start = 0 if embedded else most
        self._all: list[_Process] = []
        self._idle = queue.SimpleQueue[_Process]()
        self._lock = threading.Lock()

    def start(self) -> None:
        """Start as many as the memory allows. A second call does nothing."""
        with self._lock, suppress(OSError):
            wanted = self._left_to_start
            self._left_to_start = 0
            if wanted == 0:
                return
            import psutil

            modules = [name for name in list(sys.modules) if name.startswith("pigou.models.")]
            affordable = psutil.virtual_memory().available // _BYTES_PER_PROCESS
            for _ in range(min(wanted, affordable)):
                process = _Process()
                self._all.append(process)
                # Its first task is to import the models in use. Only then does it count as idle.
                first_task = threading.Thread(
                    target=self._run_on, args=(process, _import_modules, (modules,)), daemon=True
                )
                first_task.start()

    def run(self, function: Callable[..., Any], arguments: Sequence[Any]) -> Any:
        """What the function returns, or None if no process is idle or it fails there."""
        try:
            return self._run_on(self._idle.get_nowait(), function, arguments)
        except queue.Empty:
            return None

    def _run_on(
        self, process: _Process, function: Callable[..., Any], arguments: Sequence[Any]
    ) -> Any:
        try:
            result, caught_warnings = process.run(function, arguments)
        except Exception:
            process.child.kill()
            return None
        self._idle.put(process)
        for warning in caught_warnings:
            warnings.warn(warning, stacklevel=1)
        return result

    def close(self) -> None:
        with self._lock:
            self._left_to_start = 0
            while self._all:
                self._all.pop().close()


def _import_modules(modules: list[str]) -> None:
    for name in modules:
        importlib.import_module(name)


def serve() -> None:
    """The life of a helper process. It ends with its parent, even in the middle of a task."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent deals with Ctrl-C

    # A user's function may print. So the answers get their own copy of the pipe, and the standard
    # output (1) is pointed at the standard error (2).
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)

    messages = queue.SimpleQueue[bytes]()
    threading.Thread(target=_listen, args=(messages,), daemon=True).start()
    shared_values: dict[int, Any] = {}
    caught: list[Warning | str] = []
    warnings.showwarning = lambda message, *_, **__: caught.append(message)
    try:
        while True:
            request: _Request = pickle.loads(messages.get())
            shared_values |= request.new_values
            shared_values = {number: shared_values[number] for number in request.live_numbers}
            arguments = [
                shared_values[argument.number] if isinstance(argument, _Reference) else argument
                for argument in request.arguments
            ]
            caught.clear()
            result = request.function(*arguments)
            _send(answers, (result, caught))
    finally:
        os._exit(1)


def _listen(messages: "queue.SimpleQueue[bytes]") -> None:
    """Queue the parent's messages, and end this process as soon as the parent has gone."""
    while message := _receive(sys.stdin.buffer):
        messages.put(message)
    os._exit(0)
