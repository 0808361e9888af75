"""Making many requests to storage at once, as object stores answer slowly."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

THREADS = 16


def concurrently(
    action: Callable[[Item], Result], items: Sequence[Item], fewest: int = THREADS
) -> list[Result]:
    """Map `action` over `items`, in order: on threads, or serially if fewer than `fewest`."""
    if len(items) < fewest:
        return [action(item) for item in items]
    with ThreadPoolExecutor(THREADS) as pool:
        # In the caller's context, by which requests are counted.
        contexts = [copy_context() for _ in items]
        return list(pool.map(lambda context, item: context.run(action, item), contexts, items))
