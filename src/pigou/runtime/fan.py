"""The shapes of parallel work: independent items, chains of items, and resident states."""

import copy
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

from pigou.runtime import checkpoint, progress
from pigou.runtime.workers import ALONE, Key, Lost, Outcome, Workers, current, using

Arguments = tuple[Any, ...]

_WAVE = 256  # tasks in one graph, at least. Waves keep the client's memory flat.


def _task(key: Key, function: Callable[..., Outcome], *arguments: Any) -> Any:
    from dask.task_spec import Task

    return Task(key, function, *arguments)


def _name(function: Callable[..., Any]) -> str:
    return f"{function.__name__.strip('_')}-{uuid.uuid4().hex}"


def _alone(function: Callable[..., Any], *arguments: Any) -> Any:
    with using(ALONE), progress.watched_by(None), checkpoint.kept_in(None):
        return function(*arguments)


def _link(function: Callable[..., Any], before: Any, last: bool, *arguments: Any) -> Outcome:
    state, output = _alone(function, before and before.state, *arguments)
    return Outcome(None if last else state, output)


def stream(
    function: Callable[..., tuple[Any, Any]],
    chains: Iterable[Sequence[tuple[Any, Arguments]]],
    receive: Callable[[Any, Any], None],
) -> None:
    """Run chains of `(tag, arguments)`, and call `receive(tag, output)` as each item ends.

    `function(state, *arguments)` returns the state for the next item of its chain and an output.
    A chain starts from the state None. An item that kills its workers has the output `Lost`.
    """
    workers, waiting = current(), iter(chains)
    if workers.size == 1 and not workers.remote:
        for chain in waiting:
            state = None
            for tag, arguments in chain:
                state, output = _alone(function, state, *arguments)
                receive(tag, output)
        return
    wave: list[Sequence[tuple[Any, Arguments]]] = []
    while True:
        size = sum(map(len, wave))
        while size < max(_WAVE, 32 * workers.size) and (more := next(waiting, None)):
            wave.append(more)
            size += len(more)
        if not wave:
            return
        wave = _run_wave(workers, function, wave, receive)


def _run_wave(
    workers: Workers,
    function: Callable[..., tuple[Any, Any]],
    wave: list[Sequence[tuple[Any, Arguments]]],
    receive: Callable[[Any, Any], None],
) -> list[Sequence[tuple[Any, Arguments]]]:
    """Returns the ends of chains that a lost item took with it."""
    from dask.task_spec import TaskRef

    name, graph, places = _name(function), {}, dict[Key, tuple[int, int]]()
    for number, chain in enumerate(wave):
        before = None
        for place, (_, arguments) in enumerate(chain):
            key = (name, len(places))
            graph[key] = _task(key, _link, function, before, place == len(chain) - 1, *arguments)
            places[key], before = (number, place), TaskRef(key)
    lost: dict[int, dict[int, Lost]] = {}

    def on_output(key: Key, output: Any) -> None:
        number, place = places[key]
        if isinstance(output, Lost):
            lost.setdefault(number, {})[place] = output
        else:
            receive(wave[number][place][0], output)

    workers.run(graph, [], on_output)
    again: list[Sequence[tuple[Any, Arguments]]] = []
    for number, losses in lost.items():
        first, *rest = sorted(losses)
        receive(wave[number][first][0], losses[first])
        again += [[wave[number][place] for place in rest]] if rest else []
    return again


def _stateless(_: None, function: Callable[..., Any], *arguments: Any) -> tuple[None, Any]:
    return None, function(*arguments)


def each(function: Callable[..., Any], items: Iterable[Any], *shared: Any) -> Iterator[Any]:
    """`function(*shared, item)` for each item, in their order. Items are drawn a wave at a time."""
    workers, waiting = current(), iter(items)
    if workers.size == 1 and not workers.remote:
        yield from (_alone(function, *shared, item) for item in waiting)
        return
    shared = tuple(workers.share(value) for value in shared)
    while wave := list(islice(waiting, 16 * workers.size)):
        outputs: dict[int, Any] = {}
        chains = ([(index, (function, *shared, item))] for index, item in enumerate(wave))
        stream(_stateless, chains, outputs.__setitem__)
        yield from (_found(outputs.pop(index)) for index in range(len(wave)))


def _found(output: Any) -> Any:
    if isinstance(output, Lost):
        raise output.error
    return output


def _settle(make: Callable[..., Any], *arguments: Any) -> Outcome:
    return Outcome(_alone(make, *arguments), None)


def _visit(
    function: Callable[..., Any], held: Outcome, copied: Sequence[str] | None, *arguments: Any
) -> Outcome:
    state = held.state
    if copied is not None:  # a task on a cluster may run again, so it leaves its input alone
        state = copy.copy(state)
        vars(state).update({name: copy.deepcopy(getattr(state, name)) for name in copied})
    return Outcome(state, _alone(function, state, *arguments))


class Resident:
    """States that stay on their workers between calls. A lost one is computed again."""

    def __init__(self, make: Callable[..., Any], parts: Sequence[Any], *shared: Any) -> None:
        """Make each state by `make(*shared, part)`. A single one stays in this thread."""
        self.workers = current() if len(parts) > 1 else ALONE
        shared = tuple(self.workers.share(value) for value in shared)
        self._run(make, [(_settle, make, *shared, part) for part in parts])

    def __len__(self) -> int:
        return len(self.held)

    def call(
        self,
        function: Callable[..., Any],
        *arguments: Any,
        changes: Sequence[str] = (),
        by_state: Sequence[Any] | None = None,
        watch: Callable[[int], None] | None = None,
    ) -> list[Any]:
        """`function(state, *arguments)` for each state, with any item of `by_state`.

        `changes` names the attributes of a state that the function writes into. `watch`
        hears how many states are done.
        """
        copied = changes if self.workers.remote else None
        extras = [()] * len(self) if by_state is None else [(item,) for item in by_state]
        pairs = zip(self.held, extras, strict=True)
        return self._run(
            function,
            [(_visit, function, held, copied, *arguments, *more) for held, more in pairs],
            watch,
        )

    def _run(
        self, function: Callable[..., Any], calls: list[Arguments], watch: Any = None
    ) -> list[Any]:
        watch = watch or (lambda done: None)
        if self.workers.size == 1 and not self.workers.remote:
            self.held: list[Any] = []
            for call in calls:
                self.held.append(call[0](*call[1:]))
                watch(len(self.held))
            return [outcome.output for outcome in self.held]
        name = _name(function)
        graph = {(name, index): _task((name, index), *call) for index, call in enumerate(calls)}
        outputs: dict[Key, Any] = {}

        def receive(key: Key, output: Any) -> None:
            outputs[key] = output
            watch(len(outputs))

        self.held = self.workers.run(graph, list(graph), receive)
        return [_found(outputs[key]) for key in graph]
