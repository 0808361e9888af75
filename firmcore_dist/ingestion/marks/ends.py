"""Which nodes are sources, and which targets. In most graphs a few rows show that some are both."""

import numpy as np
import pyarrow as pa

from firmcore_dist.aliases import Array
from firmcore_dist.cluster.workspace import Workspace
from firmcore_dist.conversions import numpy_array
from firmcore_dist.notices import Notice

_SOURCE, _TARGET, _BOTH = 1, 2, 3
_FIRST_ROWS, _MOST_ROWS = 2**12, 2**18
_FEWEST_ON_A_SIDE = 10


def block_ends(
    sources: Array, targets: Array, ids: int, workspace: Workspace, in_full: bool
) -> Array | None:
    """For each code, the ends at which it is. Unless `in_full`, None as soon as one is at both."""
    ends, start = workspace.zeros(ids, np.uint8), 0
    while start < len(sources):
        stop = min(max(2 * start, _FIRST_ROWS), start + _MOST_ROWS)
        for codes, end in ((sources[start:stop], _SOURCE), (targets[start:stop], _TARGET)):
            marked = ends.take(codes) | end
            if not in_full and (marked == _BOTH).any():
                return None
            ends[codes] = marked
        start = stop
    return ends


class Ends:
    """The same over all blocks, whose ids meet only when the nodes are numbered."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace, self._ends = workspace, np.zeros(0, np.uint8)
        self.have_met = False

    def add(self, codes: Array, ends: Array, nodes: int) -> None:
        self._ends = self._workspace.grown(self._ends, nodes)
        merged = self._ends[codes] | ends
        self._ends[codes] = merged
        self.have_met |= bool((merged == _BOTH).any())

    def counted_twice(self, ids: pa.Array) -> Notice | None:
        """If each end has every number from 0 or 1 up to a last one of its own."""
        if not pa.types.is_integer(ids.type):
            return None
        ranges = []
        for end in (_SOURCE, _TARGET):
            numbers = numpy_array(ids)[self._ends[: len(ids)] & end != 0]
            if len(numbers) < _FEWEST_ON_A_SIDE or np.ptp(numbers) != len(numbers) - 1:
                return None
            ranges.append((int(numbers.min()), int(numbers.max())))
        (first, last_source), (first_target, last_target) = ranges
        is_lopsided = 10 * abs(last_source - last_target) > max(last_source, last_target)
        if first != first_target or first not in (0, 1) or not is_lopsided:
            return None
        return Notice(
            f"The sources are all the numbers from {first} to {last_source:,}, and the targets all "
            f"up to {last_target:,}. If they number two kinds of node, give --bipartite.",
            "sides",
        )
