"""Helper processes on this machine, for tasks that would wait for the GIL in a thread.

They talk through pipes, so they open no port. Unlike those of `multiprocessing`, they do not import
the user's script, which so needs no guard. Tasks are pure: what fails here is run in the thread.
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

_BYTES_EACH = 600_000_000  # of free memory, that a process needs
_numbers = itertools.count()


class Shared:
    """An argument that a process keeps for as long as this lives."""

    def __init__(self, value: Any) -> None:
        self.value, self.number = value, next(_numbers)


class _Kept(NamedTuple):
    number: int


def unwrapped(arguments: Sequence[Any]) -> list[Any]:
    return [item.value if isinstance(item, Shared) else item for item in arguments]


def _send(pipe: IO[bytes], message: Any) -> None:
    import cloudpickle

    data = cloudpickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    pipe.write(len(data).to_bytes(8, "little"))
    pipe.write(data)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> bytes:
    """Empty once the other side has ended."""
    return pipe.read(int.from_bytes(pipe.read(8), "little"))


class _Process:
    def __init__(self) -> None:
        single = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}
        self.child = subprocess.Popen(
            [sys.executable, "-P", "-c", f"import {__name__} as module; module.serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | single | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            pipesize=2**20,  # each read of a part waits for the GIL
        )
        self.holds: weakref.WeakValueDictionary[int, Shared] = weakref.WeakValueDictionary()

    def run(self, function: Callable[..., Any], arguments: Sequence[Any]) -> Any:
        assert self.child.stdin and self.child.stdout
        shared = {item.number: item for item in arguments if isinstance(item, Shared)}
        new = {number: item.value for number, item in shared.items() if number not in self.holds}
        self.holds.update(shared)
        plain = [_Kept(item.number) if isinstance(item, Shared) else item for item in arguments]
        _send(self.child.stdin, (list(self.holds), new, function, plain))
        return pickle.loads(_receive(self.child.stdout))

    def close(self) -> None:
        self.child.kill()
        self.child.wait()
        for pipe in filter(None, (self.child.stdin, self.child.stdout)):
            with suppress(OSError, ValueError):
                pipe.close()


class Processes:
    def __init__(self, most: int) -> None:
        embedded = "python" not in Path(sys.executable or "").name.lower()
        self.most = 0 if embedded else most
        self._all: list[_Process] = []
        self._idle = queue.SimpleQueue[_Process]()
        self._lock = threading.Lock()

    def start(self) -> None:
        """Start them once. Each takes tasks when its imports are done."""
        with self._lock, suppress(OSError):
            count, self.most = self.most, 0
            if count:
                import psutil

                modules = [name for name in list(sys.modules) if name.startswith("pigou.models.")]
                for _ in range(min(count, psutil.virtual_memory().available // _BYTES_EACH)):
                    self._all.append(process := _Process())
                    arguments = process, _load, (modules,)
                    threading.Thread(target=self._run_on, args=arguments, daemon=True).start()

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
            result, warned = process.run(function, arguments)
        except Exception:
            process.child.kill()
            return None
        self._idle.put(process)
        for warning in warned:
            warnings.warn(warning, stacklevel=1)
        return result

    def close(self) -> None:
        with self._lock:
            self.most = 0
            while self._all:
                self._all.pop().close()


def _load(modules: list[str]) -> None:
    for name in modules:
        importlib.import_module(name)


def serve() -> None:
    """The life of a helper process. It ends with its parent, even in the middle of a task."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a user's function may print
    requests, holds = queue.SimpleQueue[bytes](), dict[int, Any]()

    def listen() -> None:
        while request := _receive(sys.stdin.buffer):
            requests.put(request)
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    try:
        while True:
            wanted, new, function, arguments = pickle.loads(requests.get())
            holds = {number: new[number] if number in new else holds[number] for number in wanted}
            arguments = [holds[a.number] if isinstance(a, _Kept) else a for a in arguments]
            with warnings.catch_warnings(record=True) as warned:
                result = function(*arguments)
            _send(answers, (result, [warning.message for warning in warned]))
    finally:
        os._exit(1)
