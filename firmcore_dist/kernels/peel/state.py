"""What a peel keeps between two calls of its kernel."""

from typing import NamedTuple

import numpy as np

from firmcore_dist.arrays import Array, Integer
from firmcore_dist.kernels.jit import ONE, inlined, record_type
from firmcore_dist.kernels.peel.counters import Counters

ALIVE = 2**31 - 1  # the shell of a vertex that has not been removed
BARRED = -1  # and, until the peel begins, of one that is to take no part
LAMBDA = -1  # in place of a side whose threshold rises: λ rises, and the thresholds stay
BATCH = 2**13  # slots that are gathered before their counters are touched
WINDOW_BITS = 19  # 2 MiB of adjacency, the most that one page fault maps

# One record for each side.
SIDE = record_type(
    [
        ("first", np.int64),  # its vertices start here,
        ("end", np.int64),  # and none from here on is alive
        ("alive", np.int64),
        ("threshold", np.int64),
    ]
)
# Where a peel has got to, so that it can return to Python and go on.
CURSOR = record_type(
    [
        ("lam", np.int64),  # the supporting slots that a vertex needs
        ("head", np.int64),  # the queue is done up to here,
        ("round_end", np.int64),  # sorted up to here,
        ("tail", np.int64),  # filled up to here,
        ("alone_until", np.int64),  # and too little for a team up to here
        ("blocks", np.int64),  # in use, of `State.blocks`
        ("rows", np.int64),  # finished, of `State.shell_counts`
        ("shell_start", np.int64),  # `head` when the threshold last rose
    ]
)
# The columns of `State.shell_counts`: the shell, its vertices by side, its edges by layer.
SHELL, SHELL_VERTICES, SHELL_EDGES = 0, 1, 3


class State(NamedTuple):
    degree: Counters
    support: Array  # int16, by vertex: slots whose degree is above the threshold
    shell: Array  # int32, by vertex: the last value of what rises whose core holds it
    queue: Array  # uint32: the vertices that must go, and room for one write past them
    spare: Array  # as `queue`, to sort it with
    blocks: Array  # uint32: first slots of the rising side's blocks that still give support
    shell_counts: Array  # int64: a row for each shell that is not empty
    touched: Array  # bool, by window of adjacency: read since the last return to Python
    batch: Array  # uint32, three times BATCH: room for a last gather, and for reading AHEAD
    met: Array  # as `batch`: slots whose degree has just met the threshold
    digits: Array  # uint64, for sorting
    sides: Array  # SIDE
    cursor: Array  # one CURSOR


@inlined
def side_of(sides: Array, vertex: Integer) -> Integer:
    return len(sides) - 1 if vertex >= sides[-1].first else 0


@inlined
def slots_of(first_slot: Array, vertex: Integer) -> tuple[Integer, Integer]:
    return np.uint64(first_slot[vertex]), np.uint64(first_slot[np.uint64(vertex) + ONE])
