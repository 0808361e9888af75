"""Which nodes are sources, and which targets. In most graphs a few rows show that some are both."""

from enum import Enum, auto

import numpy as np
import pyarrow as pa

from firmcore_dist.aliases import Array
from firmcore_dist.cluster.workspace import Workspace
from firmcore_dist.conversions import numpy_array
from firmcore_dist.kernels.ingest.numbering import BOTH, SOURCE, TARGET, mark_ends
from firmcore_dist.notices import Notice
from firmcore_dist.readers.plan import Plan

_FEWEST_ON_A_SIDE = 10


class EndsWanted(Enum):
    NONE = auto()
    IF_APART = auto()  # only as long as no source is a target
    ALL = auto()

    @classmethod
    def by(cls, plan: Plan) -> "EndsWanted":
        if plan.may_be_two_mode:
            return cls.ALL
        return cls.IF_APART if plan.if_ends_never_meet else cls.NONE


def block_ends(
    sources: Array, targets: Array, ids: int, workspace: Workspace, wanted: EndsWanted
) -> Array | None:
    """For each code of a block, the ends at which it is; or None if that is not wanted."""
    if wanted is EndsWanted.NONE:
        return None
    ends = workspace.zeros(ids, np.uint8)
    return ends if mark_ends(sources, targets, ends, wanted is EndsWanted.IF_APART) else None


class Ends:
    """The same over all blocks, whose ids meet only when the nodes are numbered."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace, self._ends = workspace, np.zeros(0, np.uint8)
        self.have_met = False

    def add(self, codes: Array, ends: Array, nodes: int) -> None:
        self._ends = self._workspace.grown(self._ends, nodes)
        merged = self._ends[codes] | ends
        self._ends[codes] = merged
        self.have_met |= bool((merged == BOTH).any())

    def counted_twice(self, ids: pa.Array) -> Notice | None:
        """If each end has every number from 0 or 1 up to a last one of its own."""
        if not pa.types.is_integer(ids.type):
            return None
        ranges = []
        for end in (SOURCE, TARGET):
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
