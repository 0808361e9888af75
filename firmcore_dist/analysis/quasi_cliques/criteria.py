"""The criteria of a frequent cross-graph quasi-clique, and the core that holds all such sets."""

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import NamedTuple

from firmcore_dist.errors import InputError
from firmcore_dist.messages.wording import some

Share = float | str | Fraction
Gamma = Share | Iterable[Share] | Mapping[str, Share]


class Criteria(NamedTuple):
    """The γ, support and size that a set of nodes needs to be a frequent quasi-clique."""

    gammas: list[Fraction]  # by layer
    lam: int  # the fewest layers that support it
    min_size: int

    @classmethod
    def of(
        cls, gamma: Gamma, min_support: Share, min_size: int, layer_names: list[str]
    ) -> "Criteria":
        if min_size < 1:
            raise InputError(f"A minimum size of {min_size} is out of range. Give 1 or more.")
        gammas = [_share("γ", value) for value in _by_layer(gamma, layer_names)]
        lam = math.ceil(_share("The minimum support", min_support) * len(layer_names))
        return cls(gammas, lam, min_size)

    @property
    def k(self) -> int:
        """The k for which the (k, `lam`) core holds every set that meets the criteria."""
        return math.ceil(min(self.gammas) * (self.min_size - 1))


def _by_layer(gamma: Gamma, layer_names: list[str]) -> list[Share]:
    if isinstance(gamma, Mapping):
        if odd := set(map(str, gamma)) ^ set(layer_names):
            raise InputError(
                f"The names for γ and the layers differ in {sorted(odd)}. Give a γ for each layer."
            )
        by_name = {str(name): value for name, value in gamma.items()}
        return [by_name[name] for name in layer_names]
    values = [gamma] if isinstance(gamma, str) or not isinstance(gamma, Iterable) else list(gamma)
    if len(values) not in (1, len(layer_names)):
        raise InputError(
            f"There are {len(values)} values of γ for {len(layer_names)} layers. "
            f"Give one γ, or one for each layer, in this order: {some(layer_names, 8)}."
        )
    return values * (len(layer_names) // len(values))


def _share(name: str, value: Share) -> Fraction:
    """Parse a share in (0, 1] exactly as written, or raise: as floats, 0.55 × 100 is above 55."""
    try:
        share = Fraction(str(value))
    except (ValueError, ZeroDivisionError):
        share = Fraction(0)
    if isinstance(value, float) and float(simple := share.limit_denominator(10**6)) == value:
        share = simple  # 5 / 6 prints as a little more than 5/6
    if not 0 < share <= 1:
        raise InputError(
            f"{name} is {value}, which is out of range. "
            "Give a number above 0 and at most 1, such as 0.5 or 2/3."
        )
    return share
