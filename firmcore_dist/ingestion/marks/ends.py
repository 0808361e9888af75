"""Whether any source is also a target. In most graphs the first few rows settle that."""

import numpy as np

from firmcore_dist.aliases import Array
from firmcore_dist.cluster.workspace import Workspace

_SOURCE, _TARGET = 1, 2
_FIRST_ROWS = 2**12


def ends_if_apart(sources: Array, targets: Array, ids: int, workspace: Workspace) -> Array | None:
    """For each code, whether it is a source or a target; or None as soon as one is both."""
    ends, start = workspace.zeros(ids, np.uint8), 0
    while start < len(sources):
        stop = min(max(2 * start, _FIRST_ROWS), start + 2**18)
        for codes, own, other in ((sources, _SOURCE, _TARGET), (targets, _TARGET, _SOURCE)):
            if (ends[codes[start:stop]] == other).any():
                return None
            ends[codes[start:stop]] = own
        start = stop
    return ends


class Ends:
    """The same over all blocks, whose ids meet only when the nodes are numbered."""

    def __init__(self, workspace: Workspace, have_met: bool) -> None:
        self._workspace, self._ends = workspace, np.zeros(0, np.uint8)
        self.have_met = have_met

    def add(self, codes: Array, block_ends: Array, nodes: int) -> None:
        self._ends = self._workspace.grown(self._ends, nodes)
        merged = self._ends[codes] | block_ends
        self._ends[codes] = merged
        self.have_met = bool((merged == _SOURCE | _TARGET).any())
