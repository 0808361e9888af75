"""One matrix, saved in every way, gives the same edges."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

from firmcore_dist.errors import InputError
from tests.readers.support import edges, read
from tests.support.advice import ingest

_rng = np.random.default_rng(0)
ARCS = np.where(_rng.random((7, 7)) < 0.4, _rng.integers(1, 9, (7, 7)) / 2, 0)
ARCS[6] = ARCS[:, 6] = 0
TIES = ARCS + ARCS.T
NUMBERS = [str(number) for number in range(7)]
NAMES = ["Ann", "Bob Ray", "C, D", 'E "F"', "007", "G", "H"]


def saved(save, *values, **keywords):
    file = io.BytesIO()
    save(file, *values, **keywords)
    return file.getvalue()


def frame(matrix, names=NAMES):
    return pd.DataFrame(matrix, names, names)


def sparse(layout):
    return lambda matrix: saved(
        scipy.sparse.save_npz, scipy.sparse.coo_array(matrix).asformat(layout)
    )


WAYS = {
    "spaces": ("m.txt", NUMBERS, lambda m: saved(np.savetxt, m)),
    "commas at the end": (
        "m.csv",
        NUMBERS,
        lambda m: saved(np.savetxt, m, delimiter=",", newline=",\n"),
    ),
    "labels": ("m.csv", NAMES, lambda m: frame(m).to_csv()),
    "numbers as labels": ("m.csv", NUMBERS, lambda m: frame(m, NUMBERS).to_csv()),
    "a named corner": ("m.tsv", NAMES, lambda m: frame(m).to_csv(sep="\t", index_label="who")),
    "no corner": ("m.txt", NAMES, lambda m: frame(m).to_csv(sep=" ", index_label=False)),
    "a header alone": ("m.csv", NAMES, lambda m: frame(m).to_csv(index=False)),
    "row labels alone": ("m.csv", NAMES, lambda m: frame(m).to_csv(header=False)),
    "columns in another order": ("m.csv", NAMES, lambda m: frame(m).iloc[:, ::-1].to_csv()),
    "missing for zero": ("m.csv", NAMES, lambda m: frame(m).replace(0, np.nan).to_csv(na_rep="NA")),
    "decimal commas": ("m.csv", NUMBERS, lambda m: frame(m, NUMBERS).to_csv(sep=";", decimal=",")),
    "booleans": ("m.csv", NAMES, lambda m: frame(m != 0).to_csv()),
    "npy": ("m.npy", NUMBERS, lambda m: saved(np.save, m)),
    "fortran order": ("m.npy", NUMBERS, lambda m: saved(np.save, np.asfortranarray(m, ">f4"))),
    "npz": ("m.npz", NUMBERS, lambda m: saved(np.savez_compressed, ties=m, ages=np.ones(7))),
    **{layout: ("m.npz", NUMBERS, sparse(layout)) for layout in ("csr", "csc", "coo")},
    "mtx": (
        "m.mtx",
        [*NUMBERS[1:], "7"],
        lambda m: saved(scipy.io.mmwrite, scipy.sparse.coo_array(m)),
    ),
}


@pytest.mark.parametrize("way", WAYS)
def test_the_same_edges(way, write):
    name, ids, save = WAYS[way]
    options = {} if name.endswith(("npy", "npz", "mtx")) else {"format": "matrix"}
    for size in (20, 2**16):
        found = read(write(save(ARCS), name), batch_bytes=size, directed=True, **options)
        assert sorted(found.edges) == sorted((ids[u], ids[v], "all") for u, v in np.argwhere(ARCS))
        assert (set(found.nodes), found.warnings) == (set(ids), [])
    assert "Give --directed" in read(write(save(ARCS), name), **options).warnings[0]

    found = read(write(save(TIES), name), **options)
    pairs = [sorted([ids[u], ids[v]]) for u, v in np.argwhere(np.triu(TIES))]
    assert (sorted(sorted(edge[:2]) for edge in found.edges), found.warnings) == (sorted(pairs), [])
    assert len(read(write(save(TIES), name), directed=True, **options).edges) == np.count_nonzero(
        TIES
    )


def test_a_matrix_with_the_same_labels_both_ways_needs_no_option(write):
    assert len(read(write(frame(ARCS).to_csv()), directed=True).edges) == np.count_nonzero(ARCS)


def test_one_triangle_is_no_doubt(write):
    assert read(write(saved(np.save, np.triu(TIES)))).warnings == []


@pytest.mark.parametrize("axis", [0, 2])
def test_a_stack_has_a_layer_for_each_matrix(axis, write):
    stack = np.stack([np.eye(3, k=1), np.eye(3, k=2)], axis)
    assert read(write(saved(np.save, stack))).edges == edges("0 1 0; 1 2 0; 0 2 1")


def test_an_archive_has_a_layer_for_each_matrix(write):
    content = saved(np.savez, p=np.eye(2, k=1), q=np.eye(2, k=-1), features=np.ones((2, 5)))
    found = read(write(content, "m.npz"))
    assert found.edges == edges("0 1 p; 1 0 q")
    assert "Not read: the arrays 'features'" in found.notes


@pytest.mark.parametrize(
    ("name", "content", "options", "expected"),
    [
        (
            "m.csv",
            ",x,y,z\na,1,0,0\nb,0,0,2\n",
            {"format": "matrix"},
            "left:a right:x all; left:b right:z all",
        ),
        ("m.npy", saved(np.save, np.eye(4, 5, 4)), {}, "left:0 right:4 all"),
        (
            "m.mtx",
            "%%MatrixMarket matrix coordinate real general\n2 3 2\n1 3 .5\n1 1 0\n",
            {},
            "left:1 right:3 all",
        ),
    ],
    ids=["text", "npy", "mtx"],
)
def test_two_kinds_of_node(name, content, options, expected, write):
    with pytest.raises(InputError, match="give --bipartite"):
        read(write(content, name), **options)
    assert read(write(content, name), bipartite=True, **options).edges == edges(expected)


def test_a_full_matrix_is_a_doubt(write):
    [warning] = read(write(saved(np.save, np.corrcoef(TIES[:6])))).warnings
    assert "every pair of nodes is an edge" in warning


def test_a_matrix_market_file_that_is_cut_short_is_a_doubt(write):
    path = write("%%MatrixMarket matrix coordinate pattern symmetric\n3 3 2\n2 1\n")
    assert "has 2 entries, but 1 were read" in ingest(path).warnings


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a pickle was loaded",)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("m.npy", saved(np.save, np.array([[Trap()]], object))),
        ("m.npz", saved(np.savez, np.array([[Trap()]], object))),
        ("m.npy", pickle.dumps(Trap())),
    ],
    ids=["npy", "npz", "pickle"],
)
def test_nothing_is_unpickled(name, content, write):
    with pytest.raises(InputError, match="could run code"):
        read(write(content, name))


@pytest.mark.parametrize("way", ["npy", "csr", "mtx", "labels"])
def test_damage_gives_a_result_or_a_clear_error(way, write):
    name, _, save = WAYS[way]
    content, refused = save(ARCS), 0
    content = content.encode() if isinstance(content, str) else content
    for place in range(0, len(content), 5):
        for damaged in (content[:place], content[:place] + b"9" + content[place + 1 :]):
            try:
                read(write(damaged, name))
            except InputError:
                refused += 1
    assert refused


def market(matrix):
    return saved(scipy.io.mmwrite, scipy.sparse.coo_array(matrix), symmetry="general")


def market_with(nan):
    return lambda matrix: market(matrix).lower().replace(b"nan", nan)


# Whether it is sparse, the name of its file if it has one, and how it is made.
WITH_NAN = {
    "mapping": (True, None, lambda m: {"a": scipy.sparse.csr_matrix(m)}),
    "sparse": (True, None, scipy.sparse.coo_array),
    "npz": (True, "m.npz", sparse("csr")),
    "mtx": (True, "m.mtx", market),
    "signed mtx": (True, "m.mtx", market_with(b"-nan")),
    "windows mtx": (True, "m.mtx", market_with(b"-nan(ind)")),
    "complex mtx": (True, "m.mtx", lambda m: market(m * 1j)),
    "dense": (False, None, np.array),
    "labelled": (False, None, lambda m: frame(m, list("abcd"))),
    "npy": (False, "m.npy", lambda m: saved(np.save, m)),
    "text": (False, "m.csv", lambda m: frame(m, list("abcd")).to_csv(na_rep="NaN")),
}


@pytest.mark.parametrize("way", WITH_NAN)
def test_nan_is_no_edge_and_never_in_silence(way, write):
    is_sparse, name, make = WITH_NAN[way]
    matrix = np.diag([1, 1, np.nan], 1)
    found, advised = (
        read(write(make(m), name) if name else make(m), directed=True)
        for m in (matrix, matrix != 0)
    )
    assert len(found.edges) == 2 and "use `matrix != 0`" in found.notes
    assert [warning.endswith("[nulls]") for warning in found.warnings] == [True] * is_sparse
    assert len(advised.edges) == 3 and "NaN" not in advised.notes


def test_a_fortran_zero_is_no_edge(write):
    banner = "%%MatrixMarket matrix coordinate real general\n3 3 2\n"
    assert read(write(banner + "1 2 0.1D+01\n2 3 0.0D+00\n", "m.mtx")).edges == edges("1 2 all")


@pytest.mark.parametrize(("shape", "rows"), [((2, 9), r"array\.T"), ((9, 2), "array")])
def test_saved_edges_are_to_be_saved_as_rows(shape, rows, write):
    with pytest.raises(InputError, match=rf"savetxt\(path, {rows}, "):
        read(write(saved(np.save, np.ones(shape, int)), "e.npy"))


def test_a_complex_zero_is_no_edge(write):
    banner = "%%MatrixMarket matrix coordinate complex general\n3 3 3\n"
    found = read(write(banner + "1 2 0 1\n2 3 1 0\n3 1 0 0\n", "m.mtx"))
    assert found.edges == edges("1 2 all; 2 3 all")


@pytest.mark.parametrize("batch_bytes", [16, 48, 2**16])
def test_csr_rows_across_batches(batch_bytes, write):
    def csr(indptr):
        arrays = {"shape": [6, 6], "indices": [2, 3, 5, 4, 0], "data": [1] * 5, "indptr": indptr}
        return write(saved(np.savez, **arrays), "m.npz")

    found = read(csr([0, 0, 3, 3, 4, 5, 5]), batch_bytes=batch_bytes, directed=True)
    assert found.edges == edges("1 2 all; 1 3 all; 1 5 all; 3 4 all; 4 0 all")
    for invalid in ([1, 1, 3, 3, 4, 5, 5], [0, 0, 3, 3, 4, 4, 4]):
        with pytest.raises(InputError, match="no valid sparse matrix"):
            read(csr(invalid), batch_bytes=batch_bytes)


def test_a_spreadsheets_empty_rows_are_no_nodes(write):
    found = read(write(",a,b,c\na,0,1,0\n,,,\nb,1,0,0\nc,0,0,0\n,,,\n"))
    assert (found.edges, len(found.nodes)) == ([("a", "b", "all")], 3)


@pytest.mark.parametrize("last", ["", "e,0,0,0\n"])
def test_rows_and_columns_that_share_most_labels_are_one_set_of_nodes(last, write):
    path = write(f",b,a,z\na,1,0,1\nb,0,0,0\nc,0,1,0\n{last}")
    found = read(path, format="matrix", directed=True)
    assert found.edges == edges("a b all; a z all; c a all")
    assert set(found.nodes) == set("abcz" + last[:1])
    assert "matched by label" in found.warnings[0]


def test_numbers_on_both_sides_do_not_make_one_set_of_nodes(write):
    with pytest.raises(InputError, match="--bipartite"):
        read(write(",1,2\n1,0,1\n2,1,0\n3,1,1\n"), format="matrix")
