"""Upper bounds on the density of whole families of layer sets, from the certificates so far."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from firmcore_dist.analysis.densest.refinement.effort import Meter
from firmcore_dist.arrays import Array
from firmcore_dist.store.manifest import GraphCounts

_WIDTH = math.log(2) / 2  # of a class, in log(|S|/|T|): this loosens the bound by under 0.4%
# Far above the rounding of the few operations, and sums over layers, between a load and a bound.
_ROUNDING = 1 + 1e-9
_BOUND_STEPS = 2**14


class RatioClasses:
    """Classes of |S| / |T|, by rising ratio, which make the directed density linear.

    For any ratio c, |S|/(2√c) + |T|·√c/2 is at least √(|S|·|T|), and nearly equal to it if |S|/|T|
    is near c. So within one class, a directed graph is an undirected one whose vertices have costs.
    An undirected graph has one class.
    """

    def __init__(self, graph: GraphCounts) -> None:
        self.directed = graph.directed
        self._middle = math.ceil(math.log(graph.nodes) / _WIDTH) if graph.directed else 0
        self.count = 2 * self._middle + 1

    def of(self, sizes: Sequence[int]) -> int:
        return self._middle + round(math.log(sizes[0] / sizes[-1]) / _WIDTH)

    def costs(self, ratio: int) -> tuple[float, ...]:
        """In class number `ratio`, what a vertex of each side adds to the density's divisor."""
        root = math.exp((ratio - self._middle) * _WIDTH / 2)
        return (0.5 / root, 0.5 * root) if self.directed else (1.0,)

    @cached_property
    def stretch(self) -> Array:
        """A class × class matrix: the most by which one's costs overstate √(|S|·|T|) in another."""
        if not self.directed:
            return np.ones((1, 1))
        apart = np.abs(np.subtract.outer(np.arange(self.count), np.arange(self.count)))
        return np.cosh((apart + 0.5) * _WIDTH / 2)

    def degree_bounds(self, out_degree: int, in_degree: int) -> Array:
        """For each class, the greatest density of a graph whose degrees are at most these."""
        logs = (np.arange(self.count) - self._middle) * _WIDTH
        least_root, greatest_root = np.exp((logs - _WIDTH / 2) / 2), np.exp((logs + _WIDTH / 2) / 2)
        return np.minimum(out_degree * greatest_root, in_degree / least_root)


class Family(NamedTuple):
    """The subgraphs of one ratio class, with all `required` layers and any `optional` ones."""

    ratio: int
    required: Array
    optional: Array  # by falling single-layer bound

    def split(self, layer: int) -> list["Family"]:
        """Split into the families with and without the optional `layer`, dropping an empty one."""
        rest = self.optional[self.optional != layer]
        halves = (np.append(self.required, layer), self.required)
        return [Family(self.ratio, half, rest) for half in halves if len(half) + len(rest)]


class Bounds:
    """Bounds families, from `single` (a bound by layer and ratio class) and certificates."""

    def __init__(self, single: Array, ratios: RatioClasses, beta: float, meter: Meter) -> None:
        self._single, self._ratios, self._beta, self._meter = single, ratios, beta, meter
        # A row for each certificate.
        self._weights = np.empty((0, len(single)))
        self._loads = np.empty((0, ratios.count))

    @property
    def certificates(self) -> int:
        return len(self._loads)

    def whole_families(self) -> list[Family]:
        """One family for each ratio class. Together they hold every subgraph and layer set."""
        return [
            Family(ratio, np.empty(0, np.int64), np.argsort(-bounds, kind="stable"))
            for ratio, bounds in enumerate(self._single.T)
        ]

    def add(self, weights: Array, load: float, ratio: int) -> None:
        """Keep a certificate (layer `weights`, `load`) of one ratio class, to bound all classes."""
        self._weights = np.vstack([self._weights, weights])
        self._loads = np.vstack([self._loads, load * self._ratios.stretch[ratio]])

    def bound(self, family: Family) -> tuple[float, Array]:
        """An upper bound on ρ within `family`, and the layer set with that bound."""
        ratio, required, optional = family
        # Each array has a value for each number of optional layers that a set may take.
        single = self._single[:, ratio]
        weakest_required = single[required].min(initial=np.inf)
        by_layer = np.minimum(weakest_required, np.append(np.inf, single[optional]))
        least_weight = np.column_stack(
            [self._weights[:, required].sum(axis=1), np.sort(self._weights[:, optional], axis=1)]
        ).cumsum(axis=1)
        with np.errstate(divide="ignore"):
            by_weight = (self._loads[:, [ratio]] / least_weight).min(axis=0, initial=np.inf)
        sizes = len(required) + np.arange(len(optional) + 1.0)
        scores = sizes**self._beta * np.where(sizes > 0, np.minimum(by_layer, by_weight), 0)
        self._meter.spend(_BOUND_STEPS + 4 * self._weights.size)
        taken = int(scores.argmax())
        return float(scores[taken]) * _ROUNDING, np.sort(np.append(required, optional[:taken]))
