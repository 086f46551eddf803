"""The shapes of parallel work: independent items, chains of items, and resident states."""

import copy
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

from pigou.runtime import checkpoint, progress
from pigou.runtime.current import current, using
from pigou.runtime.processes import unwrapped
from pigou.runtime.stopping import Deadline, deadline, ending_by
from pigou.runtime.workers import ALONE, Lost, Outcome

Arguments = tuple[Any, ...]
Step = Callable[..., tuple[Any, Any]]

BATCH_SECONDS = 1.0  # after which a chain hands in what it has, so that a kill loses little
_AHEAD = 4  # items of `each` under way for each worker


class Chain(NamedTuple):
    """Items that pass a state from one to the next. `shared` may hold what `share` returns."""

    items: Sequence[Any]
    shared: Arguments = ()


def _alone(function: Callable[..., Any], *arguments: Any) -> Any:
    with using(ALONE), progress.watched_by(None), checkpoint.kept_in(None):
        return function(*arguments)


def _until(end: Deadline | None, task: Callable[..., Outcome], *arguments: Any) -> Outcome:
    with ending_by(end):
        return task(*arguments)


def _batch(
    step: Step,
    pack: Callable[[list[Any]], Any],
    before: Outcome | None,
    items: Sequence[Any],
    seconds: float,
    *shared: Any,
) -> Outcome:
    state, outputs, until = before and before.state, [], time.monotonic() + seconds
    for item in items:
        state, output = _alone(step, state, item, *shared)
        outputs.append(output)
        if time.monotonic() >= until:
            break
    return Outcome(state if len(outputs) < len(items) else None, (len(outputs), pack(outputs)))


def stream(
    step: Step,
    chains: Iterable[Chain],
    receive: Callable[[Sequence[Any], Any], None],
    pack: Callable[[list[Any]], Any] = list,
) -> None:
    """Run chains in batches, and call `receive(items, pack(outputs))` as each batch ends.

    `step(state, item, *shared)` returns the state for the next item and an output. A chain starts
    from the state None, so where its batches end changes no result. An item that kills its workers
    is received by itself, with `Lost`.
    """
    workers, source = current(), iter(chains)
    if workers.alone:
        for items, shared in source:
            held = None
            while items:
                held = _batch(step, pack, held, items, BATCH_SECONDS, *unwrapped(shared))
                receive(items[: held.output[0]], held.output[1])
                items = items[held.output[0] :]
        return
    waiting: deque[tuple[Chain, Any, float]] = deque()
    with workers.tasks(step.__name__, holding=True, portable=True) as tasks:

        def fill() -> None:
            more = islice(source, max(workers.size + 1 - len(tasks) - len(waiting), 0))
            waiting.extend((chain, None, BATCH_SECONDS) for chain in more)
            while waiting and tasks.has_room():
                chain, held, seconds = waiting.popleft()
                arguments = step, pack, held, chain.items, seconds, *chain.shared
                tasks.submit((chain, seconds), _batch, *arguments)
            tasks.backlog = len(waiting)

        fill()
        while len(tasks):
            (chain, seconds), held, output = tasks.next()
            if isinstance(output, Lost):  # one item at a time, to find the one at fault
                count, held, seconds = int(not seconds), None, 0.0
            else:
                count, output = output
            if count < len(chain.items):
                waiting.appendleft((chain._replace(items=chain.items[count:]), held, seconds))
            fill()
            if count:
                receive(chain.items[:count], output)


def _stateless(function: Callable[..., Any], *arguments: Any) -> Outcome:
    return Outcome(None, _alone(function, *arguments))


def each(function: Callable[..., Any], items: Iterable[Any], *shared: Any) -> Iterator[Any]:
    """`function(*shared, item)` for each item, in their order.

    Items are drawn a fixed number ahead of the caller, so timing changes nothing that they read.
    """
    workers, source = current(), enumerate(items)
    if workers.alone:
        yield from (_alone(function, *shared, item) for _, item in source)
        return
    shared = tuple(workers.share(value) for value in shared)
    outputs: dict[int, Any] = {}
    with workers.tasks(function.__name__, holding=False, portable=True) as tasks:
        turn = 0
        while True:
            for index, item in islice(source, 1 if turn else _AHEAD * workers.size):
                tasks.submit(index, _until, deadline(), _stateless, function, *shared, item)
            while turn not in outputs and len(tasks):
                index, _, outputs[index] = tasks.next()
            if turn not in outputs:
                return
            yield _found(outputs.pop(turn))
            turn += 1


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

    def __init__(
        self, make: Callable[..., Any], parts: Sequence[Any], *shared: Any, portable: bool = False
    ) -> None:
        """Make each state by `make(*shared, part)`. A single one stays in this thread.

        `portable` states take far less time to copy than to work on.
        """
        self.workers = current() if len(parts) > 1 else ALONE
        self.portable = portable
        if self.workers.remote:
            shared = tuple(self.workers.share(value) for value in shared)
        self._run(make, [(_settle, make, *shared, part) for part in parts], portable=False)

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
        calls = [(_visit, function, held, copied, *arguments, *more) for held, more in pairs]
        return self._run(function, calls, self.portable, watch)

    def _run(
        self,
        function: Callable[..., Any],
        calls: list[Arguments],
        portable: bool,
        watch: Callable[[int], None] | None = None,
    ) -> list[Any]:
        watch = watch or (lambda done: None)
        if self.workers.alone:
            self.held: list[Any] = []
            for call in calls:
                self.held.append(call[0](*call[1:]))
                watch(len(self.held))
            return [outcome.output for outcome in self.held]
        self.held, outputs = [None] * len(calls), [None] * len(calls)
        with self.workers.tasks(function.__name__, holding=True, portable=portable) as tasks:
            for index, call in enumerate(calls):
                tasks.submit(index, _until, deadline(), *call)
            while len(tasks):
                index, self.held[index], output = tasks.next()
                outputs[index] = _found(output)
                watch(len(calls) - len(tasks))
        return outputs
