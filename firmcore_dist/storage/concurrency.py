"""Many requests at once."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def concurrently(action: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Apply `action` to many files at once: object stores answer slowly."""
    if len(items) < 16:
        return [action(item) for item in items]
    with ThreadPoolExecutor(16) as pool:
        return list(pool.map(action, items))
