"""Seeded random graphs, and reading results back in comparable forms."""

import random

import pyarrow as pa
import pyarrow.parquet as pq


def random_rows(seed, nodes=24, layers=4):
    """(layer, u, v) rows of at most that size, with hubs, repeats and self-loops."""
    rng = random.Random(seed)
    ids = range(rng.randint(min(3, nodes), nodes))
    rows = []
    for layer in range(1, rng.randint(1, layers) + 1):
        skew = rng.choice([0, 0.5, 1])
        sources, targets = ([(rank + 1) ** -skew for rank in ids] for _ in range(2))
        if rng.random() < 0.3:
            rng.shuffle(targets)
        count = rng.randint(1, max(len(ids) ** 2 // rng.choice([1, 2, 8]), 1))
        ends = zip(
            rng.choices(ids, sources, k=count), rng.choices(ids, targets, k=count), strict=True
        )
        rows += [(layer, u, v) for u, v in ends]
    return rows


def edge_table(rows):
    return pa.table(dict(zip(("layer", "source", "target"), zip(*rows, strict=True), strict=True)))


def sorted_rows(table):
    return sorted(zip(*(column.to_pylist() for column in table.columns), strict=True))


def stored_tables(store):
    """The result tables of a local store, as another program reads them."""
    return {name: sorted_rows(pq.read_table(f"{store}/{name}")) for name in ("core_index", "cores")}


def sides_of(subgraph):
    """The subgraph's node sets: one, or S and T."""
    rows = subgraph.nodes().to_pylist()
    sides = (None,) if subgraph.r is None else ("S", "T")
    return tuple({row["node"] for row in rows if row.get("side") == side} for side in sides)


def stored_edges(cores):
    """(layer, source, target), all as text. An undirected edge has its lesser end first."""
    directed = cores.info()["graph"]["directed"]
    rows = cores.core(k=1, r=1 if directed else None, lam=1).edges().to_pylist()
    order = list if directed else sorted
    return sorted((row["layer"], *order([str(row["source"]), str(row["target"])])) for row in rows)
