"""The multilayer density ρ, and the other measures that follow from a subgraph's counts."""

import math
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np

from firmcore_dist.analysis.lookups.cores import Core
from firmcore_dist.arrays import Array
from firmcore_dist.errors import InputError
from firmcore_dist.store import layout

# Two densities that are equal on paper may differ by a few roundings.
TIE = 1 - 1e-14


def checked_betas(beta: float | Iterable[float], layers: int = 1) -> list[float]:
    betas: list[Any] = (
        list(beta) if isinstance(beta, Iterable) and not isinstance(beta, str) else [beta]
    )
    if not betas:
        raise InputError("No β is given. Give at least one, such as 1.")
    for value in betas:
        if not isinstance(value, Real):
            raise InputError(f"β is {value!r}, which is no number. Give one above 0, such as 1.")
        if not 0 < float(value) < math.inf:
            raise InputError(f"β = {value!r} is out of range. Give a number above 0, such as 1.")
        if float(value) * math.log10(layers) > 280:
            raise InputError(
                f"β = {value!r} is too large: with {layers} layers the density would overflow. "
                f"Give a β up to {math.floor(280 / math.log10(layers))}."
            )
    return list(dict.fromkeys(map(float, betas)))


def normaliser(sizes: Sequence[Array | int]) -> Array:
    """The denominator of the density: |S|, or √(|S|·|T|) for a directed subgraph."""
    first, last = np.asarray(sizes[0], float), np.asarray(sizes[-1], float)
    return first if len(sizes) == 1 else np.sqrt(first * last)


def prefix_scores(falling_edges: Array, beta: float) -> Array:
    """For each j, j^β × the j-th of the falling edge counts. The greatest is ρ·|S|."""
    return falling_edges * np.arange(1, falling_edges.shape[-1] + 1, dtype=float) ** beta


def density(edges_by_layer: Array, sizes: Sequence[int], beta: float) -> tuple[float, list[int]]:
    """A subgraph's ρ, and the layers chosen for it: in a tie the most, and none without edges."""
    if not edges_by_layer.any():
        return 0.0, []
    order = np.argsort(-edges_by_layer, kind="stable")
    scores = prefix_scores(edges_by_layer[order], beta)
    chosen = np.flatnonzero(scores >= scores.max() * TIE)[-1] + 1
    return float(scores.max() / normaliser(sizes)), sorted(order[:chosen].tolist())


def average_degrees(edges_by_layer: Array, sizes: Sequence[int]) -> Array:
    """The average degree in each layer: 2|E| / |S|, or if directed |E| / √(|S|·|T|)."""
    ends = 2 if len(sizes) == 1 else 1
    return ends * edges_by_layer / np.maximum(normaliser(sizes), 1)


def edge_density(edges: Array | int, sizes: Sequence[Array | int], layers: int) -> Array:
    """The share of possible edges: |E| / (|L|·C(|S|, 2)), or if directed |E| / (|L|·|S|·|T|)."""
    first, last = np.asarray(sizes[0], float), np.asarray(sizes[-1], float)
    pairs = first * (first - 1) / 2 if len(sizes) == 1 else first * last
    return edges / np.maximum(layers * pairs, 1)


def counts(core: Core) -> dict[str, int]:
    """A dict of a core's `lam`, thresholds, sizes and `edges`, named as in cores/."""
    columns = layout.core_columns(directed=len(core.sizes) == 2)
    names = columns.thresholds + columns.sizes
    values = dict(zip(names, core.thresholds + core.sizes, strict=True))
    return {"lam": core.lam, **values, "edges": int(core.edges_by_layer.sum())}


def describe(core: Core, beta: float, layer_names: list[str]) -> dict[str, Any]:
    """A dict of `counts`, `beta`, `density`, its `layers`, `edge_density` and `average_degree`."""
    edges, sizes = core.edges_by_layer, core.sizes
    rho, chosen = density(edges, sizes, beta)
    degrees = average_degrees(edges, sizes).tolist()
    return counts(core) | {
        "beta": beta,
        "density": rho,
        "layers": [layer_names[layer] for layer in chosen],
        "edge_density": float(edge_density(edges.sum(), sizes, len(edges))),
        "average_degree": dict(zip(layer_names, degrees, strict=True)),
    }
