"""A weight that is 0 or negative gives a warning, wherever in a text file it is."""

import pytest

from tests.readers.support import read
from tests.support.advice import following_advice


def rows(form, count=9000):
    return "".join(form.format(n, n + 1, 0.25) for n in range(count))


@pytest.mark.parametrize("form", ["{},{},{}\n", "n{},n{},{}\n"])
def test_in_the_middle_of_a_large_file(form, write):
    expected = {
        "--nonzero weight": ["0", "-0.00", "0.0E+00", "0.E0"],
        "'weight > 0'": ["-2", "-0.01"],
    }
    above, below = "source,target,weight\n" + rows(form, 6000), rows(form, 1000)
    for advice, weights in expected.items():
        for weight in weights:
            path = write(above + form.format(1, 9, weight) + below)
            [warning] = read(path, single_layer=True).warnings
            assert advice in warning
    others = "".join(form.format(1, 9, weight) for weight in ["0.01", "1e-9", "-", ".", "NA"])
    assert read(write(above + others + below), single_layer=True).warnings == []


@pytest.mark.parametrize("weight", [0, -1])
def test_in_the_last_of_many_like_files(weight, write, tmp_path):
    for layer in "abc":
        late = f"0,999,{weight}\n" * (layer == "c")
        write("source,target,weight\n" + rows("{},{},{}\n", 300) + late, f"in/{layer}.csv")
    assert following_advice(tmp_path / "in", "--layer-per-file").counts == (301, 3, 900)


def test_the_advice_keeps_the_users_own_condition(write):
    path = write("source,target,kind,score\na,b,x,1\nb,c,x,-1\nc,d,y,1\n")
    outcome = following_advice(path, "--single-layer", "--where", "kind <> LOWER(source)")
    assert outcome.counts == (4, 1, 2)


def test_weights_that_are_all_negative_are_no_doubt(write):
    assert read(write("source,target,score\na,b,-3\nb,c,-1\n"), single_layer=True).warnings == []


def test_negative_entries_of_a_sparse_matrix(write):
    text = "%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n2 1 0.5\n3 1 -0.5\n"
    assert following_advice(write(text, "m.mtx")).counts == (3, 1, 1)
