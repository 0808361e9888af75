import numpy as np
import pytest

from firmcore_dist.kernels.ingest.slots import rank_degrees
from firmcore_dist.kernels.sorting import sort_words


@pytest.mark.parametrize("bits", [0, 1, 11, 12, 35, 64])
@pytest.mark.parametrize("length", [0, 1, 100, 100_000])
def test_sort_words(length, bits):
    values = np.random.default_rng(bits).integers(2**bits, size=length, dtype=np.uint64)
    expected = np.sort(values)
    sort_words(values, np.empty_like(values), bits)
    assert np.array_equal(values, expected)


def test_rank_degrees_for_any_number_of_layers():
    lengths = [0, 1, 2, 11, 12, 13, 400]
    first_slot = np.cumsum([0, *lengths])
    degree = np.random.default_rng(0).integers(1, 50, first_slot[-1], dtype=np.int32)
    top, bounds = np.empty_like(degree), np.zeros(400, np.int32)
    rank_degrees(first_slot, degree, top, bounds)
    expected = [sorted(part, reverse=True) for part in np.split(degree, first_slot[1:-1])]
    assert top.tolist() == [value for part in expected for value in part]
    assert bounds.tolist() == [max(p[i] for p in expected if i < len(p)) for i in range(400)]
