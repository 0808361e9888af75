"""Many requests at once."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

THREADS = 16


def concurrently(action: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Apply `action` to many files at once: object stores answer slowly."""
    if len(items) < THREADS:
        return [action(item) for item in items]
    with ThreadPoolExecutor(THREADS) as pool:
        return list(pool.map(action, items))
