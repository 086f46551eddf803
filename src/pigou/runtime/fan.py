"""The shapes of parallel work: independent items, chains of items, and resident states.

`each` maps a function over items. `stream` runs chains, in which an item starts from the state that
the one before it left. `Resident` keeps states on their workers from one call to the next.
"""

import copy
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

from pigou.runtime import checkpoint, progress
from pigou.runtime.current import current, using
from pigou.runtime.processes import unwrap_shared
from pigou.runtime.stopping import Deadline, deadline, ending_by
from pigou.runtime.workers import ALONE, Done, Lost, Outcome, Workers

Arguments = tuple[Any, ...]
Step = Callable[..., tuple[Any, Any]]
Pack = Callable[[list[Any]], Any]
Receive = Callable[[Sequence[Any], Any], None]

BATCH_SECONDS = 1.0  # after which a chain hands in what it has, so that a kill loses little
_ITEMS_AHEAD = 4  # items of `each` under way for each worker


def _call_alone(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a part of some larger work. It gets no workers, watcher or checkpoints of its own."""
    with using(ALONE), progress.watched_by(None), checkpoint.saving_to(None):
        return function(*arguments)


def _run_with_deadline(
    end: Deadline | None, task: Callable[..., Outcome], *arguments: Any
) -> Outcome:
    """Run a task under the caller's deadline, which a worker would not otherwise know."""
    with ending_by(end):
        return task(*arguments)


def _raise_if_lost(output: Any) -> None:
    if isinstance(output, Lost):
        raise output.error


def each(function: Callable[..., Any], items: Iterable[Any], *shared: Any) -> Iterator[Any]:
    """Yield `function(*shared, item)` for each item, in the order of the items.

    Items are drawn a fixed number ahead of the caller. So if `items` is a generator that reads the
    caller's results so far, what it reads does not depend on timing.
    """
    workers = current()
    if workers.alone:
        for item in items:
            yield _call_alone(function, *shared, item)
        return

    numbered_items = enumerate(items)
    shared = tuple(workers.share(value) for value in shared)
    outputs: dict[int, Any] = {}  # by the item's index, until it is their turn
    with workers.tasks(function.__name__, keeps_states=False, portable=True) as tasks:
        turn = 0
        draw_count = _ITEMS_AHEAD * workers.size
        while True:
            for index, item in islice(numbered_items, draw_count):
                tasks.submit(
                    index, _run_with_deadline, deadline(), _run_stateless, function, *shared, item
                )
            while turn not in outputs and len(tasks) > 0:
                done = tasks.next()
                outputs[done.tag] = done.output
            if turn not in outputs:
                return
            _raise_if_lost(outputs[turn])
            yield outputs.pop(turn)
            turn += 1
            draw_count = 1  # one new item for each output that the caller takes


def _run_stateless(function: Callable[..., Any], *arguments: Any) -> Outcome:
    return Outcome(state=None, output=_call_alone(function, *arguments))


class Chain(NamedTuple):
    """Items that pass a state from one to the next."""

    items: Sequence[Any]
    shared: Arguments = ()  # given to every step; may hold what `Workers.share` returns


class _NextBatch(NamedTuple):
    """The rest of a chain, and how its next batch is to run."""

    chain: Chain
    previous: Any  # the handle of the batch before it, or None to start without a state
    seconds: float


class _BatchOutput(NamedTuple):
    item_count: int  # how many of the chain's first items the batch has dealt with
    packed: Any


def stream(step: Step, chains: Iterable[Chain], receive: Receive, pack: Pack = list) -> None:
    """Run chains in batches, and call `receive(items, pack(outputs))` as each batch ends.

    `step(state, item, *shared)` returns the state for the next item and an output. A chain starts
    from the state None, and its state passes from batch to batch, so where its batches end changes
    no result. An item that kills its workers is received by itself, with `Lost`.
    """
    workers = current()
    if workers.alone:
        for chain in chains:
            _stream_in_this_thread(step, chain, receive, pack)
    else:
        _stream_on_workers(workers, step, iter(chains), receive, pack)


def _stream_in_this_thread(step: Step, chain: Chain, receive: Receive, pack: Pack) -> None:
    items = chain.items
    shared = unwrap_shared(chain.shared)
    outcome = None
    while items:
        outcome = _run_batch(step, pack, outcome, items, BATCH_SECONDS, *shared)
        item_count, packed = outcome.output
        receive(items[:item_count], packed)
        items = items[item_count:]


def _stream_on_workers(
    workers: Workers, step: Step, chains: Iterator[Chain], receive: Receive, pack: Pack
) -> None:
    waiting: deque[_NextBatch] = deque()
    with workers.tasks(step.__name__, keeps_states=True, portable=True) as tasks:

        def submit_batches() -> None:
            # Chains are drawn late: only one more is open than there are workers.
            open_chains = len(tasks) + len(waiting)
            for chain in islice(chains, max(workers.size + 1 - open_chains, 0)):
                waiting.append(_NextBatch(chain, previous=None, seconds=BATCH_SECONDS))
            while waiting and tasks.has_room():
                chain, previous, seconds = waiting.popleft()
                tag = (chain, seconds)
                tasks.submit(
                    tag, _run_batch, step, pack, previous, chain.items, seconds, *chain.shared
                )
            tasks.backlog = len(waiting)

        submit_batches()
        while len(tasks) > 0:
            ended_items, output, next_batch = _split_after_batch(tasks.next())
            if next_batch.chain.items:
                waiting.appendleft(next_batch)
            submit_batches()  # first, so that the workers are busy while the output is received
            if ended_items:
                receive(ended_items, output)


def _split_after_batch(done: Done) -> tuple[Sequence[Any], Any, _NextBatch]:
    """The items that a batch has ended, their output, and what is left of their chain."""
    chain, seconds = done.tag
    if isinstance(done.output, Lost):
        # The chain goes on with one item at a time, to find the one that kills its workers.
        ran_alone = seconds == 0  # a batch with no time holds one item
        item_count = 1 if ran_alone else 0  # blame an item only once it has failed by itself
        output = done.output
        previous = None
        seconds = 0.0
    else:
        item_count, output = done.output
        previous = done.handle
    rest = Chain(items=chain.items[item_count:], shared=chain.shared)
    return chain.items[:item_count], output, _NextBatch(rest, previous, seconds)


def _run_batch(
    step: Step,
    pack: Pack,
    previous: Outcome | None,
    items: Sequence[Any],
    seconds: float,
    *shared: Any,
) -> Outcome:
    """Run the first items of a chain until `seconds` have passed. At least one is run."""
    state = None if previous is None else previous.state
    end = time.monotonic() + seconds
    outputs = []
    for item in items:
        state, output = _call_alone(step, state, item, *shared)
        outputs.append(output)
        if time.monotonic() >= end:
            break
    if len(outputs) == len(items):
        state = None  # the chain has ended, so nothing will start from it
    return Outcome(state=state, output=_BatchOutput(len(outputs), pack(outputs)))


class _Call(NamedTuple):
    task: Callable[..., Outcome]
    arguments: Arguments


class Resident:
    """States that stay on their workers between calls. A lost one is computed again."""

    def __init__(
        self, make: Callable[..., Any], parts: Sequence[Any], *shared: Any, portable: bool = False
    ) -> None:
        """Make each state by `make(*shared, part)`. A single state stays in this thread.

        States are `portable` if they take far less time to copy than to work on.
        """
        self.workers = current() if len(parts) > 1 else ALONE
        self.portable = portable
        self._handles: list[Any] = []  # by state: what stands for it in the next task
        if self.workers.remote:
            shared = tuple(self.workers.share(value) for value in shared)
        calls = [_Call(_make_state, (make, *shared, part)) for part in parts]
        self._run(make, calls, portable=False)

    def __len__(self) -> int:
        return len(self._handles)

    def call(
        self,
        function: Callable[..., Any],
        *arguments: Any,
        changes: Sequence[str] = (),
        by_state: Sequence[Any] | None = None,
        watch: Callable[[int], None] | None = None,
    ) -> list[Any]:
        """Call `function(state, *arguments)` for each state, and return the outputs.

        `changes` names the attributes of a state that the function writes into. `by_state` has one
        more argument for each state, which goes last. `watch` is told how many states are done.
        """
        to_copy = changes if self.workers.remote else None
        if by_state is None:
            arguments_by_state = [arguments] * len(self)
        else:
            arguments_by_state = [(*arguments, last) for last in by_state]
        calls = [
            _Call(_call_on_state, (function, handle, to_copy, *state_arguments))
            for handle, state_arguments in zip(self._handles, arguments_by_state, strict=True)
        ]
        return self._run(function, calls, portable=self.portable, watch=watch)

    def _run(
        self,
        function: Callable[..., Any],
        calls: list[_Call],
        *,
        portable: bool,
        watch: Callable[[int], None] | None = None,
    ) -> list[Any]:
        """Run a call for each state, and keep the new states. `function` names the tasks."""
        if self.workers.alone:
            self._handles = []
            for call in calls:
                self._handles.append(call.task(*call.arguments))
                if watch is not None:
                    watch(len(self._handles))
            return [outcome.output for outcome in self._handles]

        self._handles = [None] * len(calls)
        outputs = [None] * len(calls)
        with self.workers.tasks(function.__name__, keeps_states=True, portable=portable) as tasks:
            for index, call in enumerate(calls):
                tasks.submit(index, _run_with_deadline, deadline(), call.task, *call.arguments)
            while len(tasks) > 0:
                index, handle, output = tasks.next()
                self._handles[index] = handle
                _raise_if_lost(output)
                outputs[index] = output
                if watch is not None:
                    watch(len(calls) - len(tasks))
        return outputs


def _make_state(make: Callable[..., Any], *arguments: Any) -> Outcome:
    return Outcome(state=_call_alone(make, *arguments), output=None)


def _call_on_state(
    function: Callable[..., Any], previous: Outcome, to_copy: Sequence[str] | None, *arguments: Any
) -> Outcome:
    """Call a function on a state itself, or on a copy with its own attributes `to_copy`."""
    state = previous.state
    if to_copy is not None:  # a task on a cluster may run again, so it leaves its input alone
        state = copy.copy(state)
        copies = {name: copy.deepcopy(getattr(state, name)) for name in to_copy}
        vars(state).update(copies)
    return Outcome(state=state, output=_call_alone(function, state, *arguments))
