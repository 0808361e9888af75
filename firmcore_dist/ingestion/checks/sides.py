"""A check of a bipartite graph: whether one side's nodes each lie in a single layer."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from firmcore_dist.arrays import Array
from firmcore_dist.cluster.task import Task, mapped_array
from firmcore_dist.ingestion.resuming.replay import StepReplay
from firmcore_dist.messages.notices import Notice
from firmcore_dist.readers.tabular.roles import TWO_SIDES
from firmcore_dist.readers.types.arrays import is_text, numpy_mask
from firmcore_dist.store.store import Store

_PREFIXES = {"right": TWO_SIDES["target"], "left": TWO_SIDES["source"]}


def one_layer_side(nodes: Iterable[tuple[pa.Array, Array]]) -> list[Notice]:
    """A list of one note if no node of one bipartite side is in several layers; else empty.

    `nodes` gives batches of ids, with the number of layers that each is in.
    """
    most = dict.fromkeys(_PREFIXES, 0)
    for ids, layers in nodes:
        for side, prefix in _PREFIXES.items() if is_text(ids) else ():
            own = layers[numpy_mask(pc.starts_with(ids, prefix))]
            most[side] = max(most[side], int(own.max(initial=0)))
        if min(most.values()) > 1:
            break
    return [
        Notice(
            f"Each {side}-hand node lies in one layer, so no core has λ = 2 or more. To find "
            f"{other}-hand nodes that are tied in several layers, give an edge for each two of "
            f"them that share a {side}-hand node, in that node's layer.",
            is_urgent=True,
        )
        for side, other in (("right", "left"), ("left", "right"))
        if most[side] == 1
    ][:1]


def check_sides(replay: StepReplay, store: Store) -> list[Notice]:
    """In a task, get a note if each node of one bipartite side lies in one layer; else []."""
    [notices] = replay.map("Check sides", _check, [store])
    return notices


def _check(task: Task, store: Store) -> list[Notice]:
    return one_layer_side(_layer_counts(task, store))


def _layer_counts(task: Task, store: Store) -> Iterator[tuple[pa.Array, Array]]:
    first_slot, first = mapped_array(task, store, "first_slot"), 0
    for group in store.node_groups():
        task.checkpoint()
        # A directed graph has a vertex for each node's out-edges, and one for its in-edges.
        starts = (first + side * store.graph.nodes for side in range(store.graph.sides))
        slots = [np.diff(first_slot[start : start + len(group) + 1]) for start in starts]
        yield group["node"].combine_chunks(), np.max(slots, axis=0)
        first += len(group)
