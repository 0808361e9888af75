"""Finding ids among others that are in the same order, which needs no hash table."""

from firmcore_dist.aliases import Array
from firmcore_dist.kernels.jit import kernel


@kernel
def match_in_order(wanted: Array, ids: Array, places: Array) -> bool:
    """Put in `places` where each of `wanted` is in `ids`. Returns whether all were found."""
    place = 0
    for row in range(len(wanted)):
        while place < len(ids) and ids[place] != wanted[row]:
            place += 1
        places[row] = place
    return place < len(ids)
