"""Threads that a task borrows while its worker has fewer tasks than threads."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextvars import copy_context
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from firmcore_dist.storage.concurrency import Item, Result


class _Submitted(NamedTuple):
    action: Callable[[], Any]
    future: Future[Any]

    def result(self) -> Any:
        """Return the action's result, running it on this thread if no other has begun it."""
        return self.action() if self.future.cancel() else self.future.result()


class SpareThreads:
    def __init__(self, count: int) -> None:
        self._pool = ThreadPoolExecutor(max(count, 1), thread_name_prefix="firmcore-task-helper")

    def together(self, actions: Sequence[Callable[[], Any]]) -> list[Any]:
        pending = list(map(self._start, actions[1:]))
        try:
            return [first() for first in actions[:1]] + [work.result() for work in pending]
        finally:
            _abandon(pending)

    def ahead(
        self, function: Callable[[Item], Result], items: Iterable[Item], spare: Callable[[], int]
    ) -> Iterator[Result]:
        pending: deque[_Submitted] = deque()
        fetched = self._fetched_ahead(iter(items), spare)
        try:
            for item in fetched:
                if not pending and not spare():
                    yield function(item)
                    continue
                pending.append(self._start(partial(function, item)))
                while len(pending) > 2 * spare() or (pending and pending[0].future.done()):
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            fetched.close()
            _abandon(pending)

    def _fetched_ahead(
        self, items: Iterator[Item], spare: Callable[[], int]
    ) -> Generator[Item, None, None]:
        """Yield `items`, while a spare thread makes the next: that may be work, like inflating."""

        def fetch() -> list[Item]:
            return list(islice(items, 1))

        taken = fetch()
        while taken:
            work = self._start(fetch) if spare() else _Submitted(fetch, Future())
            try:
                yield taken[0]
            except GeneratorExit:
                _abandon([work])
                raise
            taken = work.result()

    def close(self) -> None:
        self._pool.shutdown(wait=False)

    def _start(self, action: Callable[[], Any]) -> _Submitted:
        try:
            return _Submitted(action, self._pool.submit(copy_context().run, action))
        except RuntimeError:  # the system has no thread left, or the job has ended
            return _Submitted(action, Future())


def _abandon(pending: Iterable[_Submitted]) -> None:
    """Cancel the actions that have not begun and wait for the rest, so none outlives its task."""
    wait([work.future for work in pending if not work.future.cancel()])
