"""The core that holds every frequent cross-graph quasi-clique."""

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction

from firmcore_dist.errors import InputError

Share = float | str | Fraction
Gamma = Share | Iterable[Share] | Mapping[str, Share]


def pruning_core(
    gamma: Gamma, min_support: Share, min_size: int, layer_names: list[str]
) -> tuple[int, int]:
    """The k and λ of that core."""
    if min_size < 1:
        raise InputError(f"A minimum size of {min_size} is out of range. Give 1 or more.")
    least_gamma = min(_share("γ", value) for value in _by_layer(gamma, layer_names))
    lam = math.ceil(_share("The minimum support", min_support) * len(layer_names))
    return math.ceil(least_gamma * (min_size - 1)), lam


def _by_layer(gamma: Gamma, layer_names: list[str]) -> list[Share]:
    if isinstance(gamma, Mapping):
        if odd := set(map(str, gamma)) ^ set(layer_names):
            raise InputError(
                f"The names for γ and the layers differ in {sorted(odd)}. Give a γ for each layer."
            )
        return list(gamma.values())
    values = [gamma] if isinstance(gamma, str) or not isinstance(gamma, Iterable) else list(gamma)
    if len(values) not in (1, len(layer_names)):
        raise InputError(
            f"There are {len(values)} values of γ for {len(layer_names)} layers. "
            "Give one γ, or one for each layer."
        )
    return values


def _share(name: str, value: Share) -> Fraction:
    """The fraction that the user wrote: in floating point, 0.55 × 100 is above 55."""
    try:
        share = Fraction(str(value))
    except (ValueError, ZeroDivisionError):
        share = Fraction(0)
    if not 0 < share <= 1:
        raise InputError(
            f"{name} is {value}, which is out of range. "
            "Give a number above 0 and at most 1, such as 0.5 or 2/3."
        )
    return share
