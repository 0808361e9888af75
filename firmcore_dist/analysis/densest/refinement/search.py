"""The search for one β: local moves from the best cores, then branch and bound over layer sets."""

import heapq
from itertools import count
from typing import NamedTuple

import numpy as np

from firmcore_dist.analysis.densest.refinement.bounds import Bounds, Family, RatioClasses
from firmcore_dist.analysis.densest.refinement.effort import Meter
from firmcore_dist.analysis.densest.refinement.relaxation import Pruner, Relaxation, read_index
from firmcore_dist.analysis.lookups.cores import Core, all_core_batches, find_core
from firmcore_dist.analysis.lookups.members import least_values
from firmcore_dist.analysis.measures.density import TIE, density, normaliser
from firmcore_dist.arrays import Array
from firmcore_dist.cluster.task import Task, mapped_graph
from firmcore_dist.kernels.refine import local_moves as kernels
from firmcore_dist.kernels.refine.induced import mark_core, mark_places
from firmcore_dist.kernels.refine.local_moves import Membership, Objective
from firmcore_dist.store.store import Store

_CLOSE_ENOUGH = 1.005
_FLOOR = 0.8  # of the density to beat: a lower floor lets a certificate serve larger sets too
_FIRST_ROUNDS, _MORE_ROUNDS, _MOST_ROUNDS = 16, 4, 1024
_FIRST_CLIMB = 8  # the round; the next come each time that the number has doubled
_PROMISING = 0.4  # of the best ρ: a subgraph below this is not worth a climb
_MOVABLE = 4  # times the size of the start
_EFFORT_FOR_STARTS = 0.3
_GOOD_START = 0.7  # of the best ρ
_READING_STEPS = 2**21
_QUEUE_BYTES = 2**24
_ENTRY_BYTES = 2**10  # the Python objects of one family in the queue
_ENTRY_BYTES_PER_LAYER = 16  # its layers, and its most promising set of them
# A hard minimum blocks every move once two layers tie, so it starts soft and hardens.
_FIRST_SOFTNESS = 0.05  # of the weakest layer's edges
_LAST_SOFTNESS = 0.1  # edges
_HARDENING = 3
_SWEEPS = 4  # at most, for each softness
_DENSITY_STEPS = 2**13


class Climber:
    def __init__(self, task: Task, store: Store, beta: float, to_beat: float, meter: Meter) -> None:
        self._graph = mapped_graph(task, store)
        self._beta, self._meter = beta, meter
        counts = store.graph
        zeros = task.workspace.zeros
        vertices = counts.sides * counts.nodes
        self._selection = Membership(
            inside=zeros(vertices, bool),
            degree=zeros(len(self._graph.slot_layer), np.int32),
            edges_by_layer=np.zeros(counts.layers, np.int64),
            sizes=np.zeros(counts.sides, np.int64),
        )
        # The caller fills these two before a climb.
        self.start, self.movable = zeros(vertices, bool), zeros(vertices, bool)
        self._best_inside = zeros(vertices, bool)
        self.best = to_beat  # the greatest ρ so far

    def climb(self, layers: Array) -> None:
        """Hill-climb from `start` for `layers`, then for the result's best layers while ρ gains."""
        self._move_to(self.start)
        reached, _ = self._record()
        while True:
            self._climb_toward(layers)
            before = reached
            reached, suited = self._record()
            if reached * TIE <= before or np.array_equal(suited, layers):
                return
            layers = suited

    def recounted_best(self) -> Membership:
        """Select the densest subgraph seen, and count it afresh; empty if none beat `to_beat`."""
        for array in self._selection:
            array[:] = 0
        self._move_to(self._best_inside)
        return self._selection

    def _move_to(self, inside: Array) -> None:
        self._meter.run(kernels.move_to, len(inside), self._graph, self._selection, inside)

    def _climb_toward(self, layers: Array) -> None:
        counts = self._selection.edges_by_layer
        softness = max(_FIRST_SOFTNESS * counts[layers].min(), 1.0) if len(layers) > 1 else 0
        while softness > _LAST_SOFTNESS:
            self._sweep(Objective(layers, float(softness)))
            self._record()
            softness /= _HARDENING
        self._sweep(Objective(layers, _LAST_SOFTNESS))

    def _sweep(self, objective: Objective) -> None:
        selection, movable = self._selection, self.movable
        for _ in range(_SWEEPS):
            before = selection.edges_by_layer.copy()
            self._meter.run(kernels.climb, len(movable), self._graph, selection, objective, movable)
            if (before == selection.edges_by_layer).all():
                return

    def _record(self) -> tuple[float, Array]:
        """Keep the selection if it is the densest yet. Return its ρ and the layers with that ρ."""
        inside, _, edges_by_layer, sizes = self._selection
        reached, layers = density(edges_by_layer, sizes.tolist(), self._beta)
        if reached * TIE > self.best:
            self.best = reached
            self._best_inside[:] = inside
        self._meter.spend(_DENSITY_STEPS)
        return reached, np.array(layers, np.int64)


class Start(NamedTuple):
    """Of all cores, the one that is densest in the weakest of its `layers` strongest layers."""

    layers: int
    density: float
    lam: int
    thresholds: tuple[int, ...]


def find_starting_points(store: Store) -> tuple[list[Start], Array]:
    """Scan cores/. Return a `Start` for each number of layers, and each layer's best density."""
    best = np.zeros(store.graph.layers)
    layer_densities = np.zeros(store.graph.layers)
    starts: dict[int, Start] = {}
    for batch in all_core_batches(store, store.require_levels()):
        densities = batch.edges_by_layer / normaliser(list(batch.sizes.T))[:, None]
        layer_densities = np.maximum(layer_densities, densities.max(axis=0))
        falling = np.sort(densities, axis=1)[:, ::-1]
        for weakest in np.flatnonzero(falling.max(axis=0) > best).tolist():
            row = falling[:, weakest].argmax()
            best[weakest] = falling[row, weakest]
            thresholds = tuple(batch.thresholds[row].tolist())
            starts[weakest] = Start(weakest + 1, float(best[weakest]), batch.lam, thresholds)
    return list(starts.values()), layer_densities


class Trial(NamedTuple):
    """How far the relaxation of one layer set and ratio class has been taken."""

    rounds: int
    weights: Array  # of its certificate, by layer
    final: bool


class Search:
    def __init__(
        self,
        task: Task,
        store: Store,
        beta: float,
        to_beat: float,
        single: Array,
        meter: Meter,
        is_free: Array | None,
    ) -> None:
        self._is_free = is_free  # by vertex; None for all
        self._task, self._store, self._beta, self._meter = task, store, beta, meter
        self._ratios = RatioClasses(store.graph)
        self.climber = Climber(task, store, beta, to_beat, meter)
        self._pruner = Pruner(task, store, is_free)
        self._bounds = Bounds(single, self._ratios, beta, meter)
        self._trials: dict[tuple[int, bytes], Trial] = {}

    def start_from(self, starts: list[Start]) -> None:
        """Relax the layer sets of the best `starts`, and climb from their cores."""
        for start in sorted(starts, key=lambda start: -self._rho(start.layers, start.density)):
            promising = self._rho(start.layers, start.density) >= _GOOD_START * self.climber.best
            if self._meter.used > _EFFORT_FOR_STARTS or not promising:
                return
            core = find_core(self._store, start.lam, start.thresholds)
            layers = np.sort(np.argsort(-core.edges_by_layer, kind="stable")[: start.layers])
            self._try(layers, self._ratios.of(core.sizes), _FIRST_ROUNDS)
            self._climb_from_core(core, layers)

    def start_from_set(self, inside: Array, layers: Array, sizes: tuple[int, ...]) -> None:
        self._try(layers, self._ratios.of(sizes), _FIRST_ROUNDS)
        self.climber.start[:] = inside
        self._climb_from_start(layers)

    def branch_and_bound(self) -> float:
        """Relax and split the families, highest bound first, and return a bound on every ρ."""
        queue: list[tuple[float, int, int, Family, Array]] = []
        arrivals = count()
        settled = 0.0
        entry_bytes = _ENTRY_BYTES + _ENTRY_BYTES_PER_LAYER * self._store.graph.layers
        room = _QUEUE_BYTES // entry_bytes

        def enqueue(family: Family) -> None:
            bound, layers = self._bounds.bound(family)
            entry = -bound, -next(arrivals), self._bounds.certificates, family, layers
            heapq.heappush(queue, entry)

        for family in self._bounds.whole_families():
            enqueue(family)
        while queue:
            negated, _, certificates, family, layers = heapq.heappop(queue)
            if certificates < self._bounds.certificates:
                enqueue(family)
            elif self._meter.used >= 1 or -negated <= self.climber.best * _CLOSE_ENOUGH:
                return max(settled, -negated)
            elif successors := self._work_on(family, layers, may_split=len(queue) < room):
                for successor in successors:
                    enqueue(successor)
            else:
                # More work would not lower this bound, but another set may hold a better subgraph.
                settled = max(settled, -negated)
        return settled

    def _work_on(self, family: Family, layers: Array, may_split: bool) -> list[Family]:
        """Relax `layers`, returning [family], or split it into two; [] if it is settled.

        A set is relaxed once before its family is split, and further only if it cannot be split.
        """
        trial = self._trials.get((family.ratio, layers.tobytes()))
        if trial is None:
            self._try(layers, family.ratio, _FIRST_ROUNDS)
        elif may_split and len(family.optional):
            # Requiring the layer that has the most weight lets the certificate bite.
            return family.split(family.optional[trial.weights[family.optional].argmax()])
        elif trial.final:
            return []
        else:
            self._try(layers, family.ratio, trial.rounds * _MORE_ROUNDS)
        return [family]

    def _try(self, layers: Array, ratio: int, rounds: int) -> None:
        """Relax one layer set, climb from what that finds, and keep the certificate."""
        floor = _FLOOR * self.climber.best / self._rho(len(layers), 1.0)
        relaxation = self._pruner.relax(layers, self._ratios.costs(ratio), floor, self._meter)
        next_climb = _FIRST_CLIMB
        to_beat = 0.0
        finished = False
        while not finished:
            relaxation.advance()
            best, reached = self.climber.best, self._rho(len(layers), relaxation.density)
            if reached > max(to_beat, _PROMISING * best):
                to_beat = reached
                self._set_start(relaxation)
            bound = self._rho(len(layers), relaxation.certificate.load)
            beaten = bound <= max(best, reached) * _CLOSE_ENOUGH
            finished = (
                relaxation.rounds == rounds
                or self._meter.used >= 1
                or relaxation.certificate.load <= floor
                or (beaten and relaxation.rounds >= _FIRST_CLIMB)
            )
            if finished or relaxation.rounds == next_climb:
                if to_beat and bound > best:
                    self.climber.climb(layers)
                next_climb *= 2
                to_beat = 0.0
        weights = np.zeros(self._store.graph.layers)
        weights[layers] = relaxation.certificate.weights
        self._bounds.add(weights, relaxation.certificate.load, ratio)
        final = beaten or rounds >= _MOST_ROUNDS
        self._trials[ratio, layers.tobytes()] = Trial(rounds, weights, final)

    def _set_start(self, relaxation: Relaxation) -> None:
        start, movable = self.climber.start, self.climber.movable
        start[:] = False
        movable[:] = False
        vertices = relaxation.pruned.vertices
        mark_places(vertices, relaxation.ranked[: relaxation.prefix], start)
        mark_places(vertices, relaxation.ranked[: relaxation.prefix * _MOVABLE], movable)
        self._meter.spend(len(start) // 16 + relaxation.prefix * _MOVABLE)

    def _climb_from_core(self, core: Core, layers: Array) -> None:
        at_least = least_values(self._store, core.thresholds)
        rows = read_index(self._task, self._store, core.lam, at_least)
        self._meter.spend(_READING_STEPS + 32 * len(rows.vertex))
        self.climber.start[:] = False
        mark_core(rows, 0, 0, self.climber.start)
        self._climb_from_start(layers)

    def _climb_from_start(self, layers: Array) -> None:
        if self._is_free is not None:
            self.climber.start &= self._is_free
        if self.climber.start.any():
            self.climber.movable |= self.climber.start
            self.climber.climb(layers)

    def _rho(self, layers: int, weakest_density: float) -> float:
        return layers**self._beta * weakest_density
