"""Threads that a task borrows while its worker has fewer tasks than threads."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextvars import copy_context
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from firmcore_dist.storage.concurrency import Item, Result


class _Errand(NamedTuple):
    action: Callable[[], Any]
    future: Future[Any]

    def result(self) -> Any:
        """Nobody waits for a thread: what none has begun is done here."""
        return self.action() if self.future.cancel() else self.future.result()


class SpareThreads:
    def __init__(self, count: int) -> None:
        self._pool = ThreadPoolExecutor(max(count, 1), thread_name_prefix="firmcore-task-helper")

    def together(self, actions: Sequence[Callable[[], Any]]) -> list[Any]:
        if len(actions) < 2:
            return [action() for action in actions]
        errands = list(map(self._start, actions[1:]))
        try:
            return [actions[0](), *(errand.result() for errand in errands)]
        finally:
            _abandon(errands)

    def ahead(
        self, function: Callable[[Item], Result], items: Iterable[Item], spare: Callable[[], int]
    ) -> Iterator[Result]:
        errands: deque[_Errand] = deque()
        fetched = self._fetched_ahead(iter(items), spare)
        try:
            for item in fetched:
                if not errands and not spare():
                    yield function(item)
                    continue
                errands.append(self._start(partial(function, item)))
                while len(errands) > 2 * spare() or (errands and errands[0].future.done()):
                    yield errands.popleft().result()
            while errands:
                yield errands.popleft().result()
        finally:
            fetched.close()
            _abandon(errands)

    def _fetched_ahead(
        self, items: Iterator[Item], spare: Callable[[], int]
    ) -> Generator[Item, None, None]:
        """Making the next item may be work too, as inflating is."""

        def fetch() -> list[Item]:
            return list(islice(items, 1))

        taken = fetch()
        while taken:
            errand = self._start(fetch) if spare() else _Errand(fetch, Future())
            try:
                yield taken[0]
            except GeneratorExit:
                _abandon([errand])
                raise
            taken = errand.result()

    def close(self) -> None:
        self._pool.shutdown(wait=False)

    def _start(self, action: Callable[[], Any]) -> _Errand:
        try:
            return _Errand(action, self._pool.submit(copy_context().run, action))
        except RuntimeError:  # the system has no thread left, or the job has ended
            return _Errand(action, Future())


def _abandon(errands: Iterable[_Errand]) -> None:
    """None may outlive its task."""
    wait([errand.future for errand in errands if not errand.future.cancel()])
