"""The densest subgraph of a small graph, by counting the edges of every subgraph at once."""

import numpy as np

from tests.support.definition import Graph
from tests.support.graphs import random_rows


def enumerable_graph(seed, directed):
    """Seeded rows, and their graph, which has at most 2**14 subgraphs."""
    rows = random_rows(seed, nodes=7 if directed else 14, layers=5)
    return rows, Graph(rows, directed)


def optima(graph, betas):
    """For each β, the greatest ρ."""
    place = {node: place for place, node in enumerate(graph.nodes)}
    adjacency = np.zeros((len(graph.layers), len(place), len(place)))
    for layer, u, v in graph.edges:
        adjacency[graph.layers.index(layer), place[u], place[v]] = 1
    sets = np.arange(1, 2 ** len(place))[:, None] >> np.arange(len(place)) & 1
    sizes = sets.sum(axis=1)
    if graph.directed:
        densities = sets @ adjacency @ sets.T / np.sqrt(np.outer(sizes, sizes))
    else:
        densities = (sets @ adjacency * sets).sum(axis=2) / sizes
    falling = np.sort(densities.reshape(len(graph.layers), -1), axis=0)[::-1].max(axis=1)
    return [float((falling * np.arange(1, len(falling) + 1) ** beta).max()) for beta in betas]
