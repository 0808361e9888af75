"""Checking the numbers that callers give to the public functions."""

import math
import operator
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from numbers import Real
from typing import Any

from firmcore_dist.errors import InputError
from firmcore_dist.messages.wording import some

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


def one_lambda(lam: int | None, layers: int) -> int:
    if lam is None and layers > 1:
        raise InputError.of(
            "The graph has {:,} layers, so say in how many a node needs its neighbours. Give "
            "{lam}, from 1 to {:,}.",
            layers,
            layers,
        )
    return 1 if lam is None else integer("λ", lam)


def checked_effort(effort: Any) -> float:
    if not isinstance(effort, Real) or not 0 < float(effort) < math.inf:
        raise InputError(
            f"An effort of {effort!r} is out of range. Give a number above 0; the default is 1."
        )
    return float(effort)


def by_layer(min_degree: Mapping[Any, int], names: list[str]) -> dict[int, int]:
    """Turn {layer's name: least degree} into {position in `names`: degree}. Raises if invalid."""
    if not isinstance(min_degree, Mapping) or not min_degree:
        raise InputError(f"min_degree is {min_degree!r}. Give a dict such as {{{names[0]!r}: 2}}.")
    if unknown := [name for name in map(str, min_degree) if name not in names]:
        close = get_close_matches(unknown[0], names, n=1)
        remedy = f"Did you mean {close[0]!r}?" if close else f"It has {some(names, 8)}."
        raise InputError(f"The graph has no layer {unknown[0]!r}. {remedy}")
    return {
        names.index(str(name)): at_least(0, f"The least degree in {name}", k)
        for name, k in min_degree.items()
    }
