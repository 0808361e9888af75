"""Finding ids among others that are in the same order, which needs no hash table."""

from firmcore_dist.arrays import Array
from firmcore_dist.kernels.ingest.interning import Text
from firmcore_dist.kernels.jit import borrowing_kernel


@borrowing_kernel
def match_in_order(wanted: Array, ids: Array, places: Array) -> bool:
    """Find the `places` of `wanted` in `ids`, which has the same order. True if all are there."""
    place = 0
    for row in range(len(wanted)):
        while place < len(ids) and ids[place] != wanted[row]:
            place += 1
        places[row] = place
    return place < len(ids)


@borrowing_kernel
def match_text_in_order(wanted: Text, ids: Text, places: Array) -> bool:
    """Find the `places` of texts in `ids`, which has the same order. True if all are there."""
    place, count = 0, len(ids.offsets) - 1
    for row in range(len(places)):
        start, length = wanted.offsets[row], wanted.offsets[row + 1] - wanted.offsets[row]
        while place < count:
            other = ids.offsets[place]
            if ids.offsets[place + 1] - other == length:
                left = length  # from the end, as ids often start alike
                while left and wanted.data[start + left - 1] == ids.data[other + left - 1]:
                    left -= 1
                if not left:
                    break
            place += 1
        places[row] = place
    return place < count
