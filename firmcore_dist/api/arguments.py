"""Checking the whole numbers that questions take."""

import operator
from collections.abc import Iterable
from typing import Any

from firmcore_dist.errors import InputError

Lambdas = int | Iterable[int] | None


def checked_lambdas(lam: Lambdas) -> list[int] | None:
    if lam is None:
        return None
    return sorted({integer("λ", value) for value in (lam if isinstance(lam, Iterable) else [lam])})


def integer(name: str, value: Any) -> int:
    try:
        return operator.index(value)
    except TypeError:
        raise InputError(f"{name} is {value!r}. Give a whole number.") from None


def at_least(least: int, name: str, value: Any) -> int:
    if not least <= integer(name, value) < 2**31:
        raise InputError(f"{name} = {value} is out of range. Give {least} to {2**31 - 1:,}.")
    return int(value)


def threshold(name: str, value: int | None) -> int | None:
    return None if value is None else at_least(0, name, value)
