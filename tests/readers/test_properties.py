"""Block boundaries change nothing, and no bytes give anything but a result or a clear error."""

import bz2
import csv
import gzip
import io
import lzma
import random
import zipfile
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from firmcore_dist.errors import InputError
from firmcore_dist.kernels import delimited_text
from tests.readers.support import plan, read

IDS = [
    *("0", "7", "007", "-3", "-0", "+1", "-", "1e5", "1.0", "NA", "NAN", "null", "12345678"),
    *("1234567890123456", str(2**63 - 1), str(2**63), str(-(2**63)), str(2**64 + 1), "9" * 30),
    *("Zoë", "東京", "a b", "a,b", "a;b|c", 'say "hi"', '"', "x#y", "w" * 70),
]


def random_file(rng, multiline):
    """Rows written by the csv module, among comments and blank lines, and the edges in them."""
    delimiter, ending = rng.choice(",;\t| "), rng.choice(["\n", "\r\n", "\r"])
    notes = ["0.5", "a, b", 'a "b"', *([f"x{ending}1,2,3,4{ending}# y"] if multiline else [])]
    ids = rng.choice([IDS, ["1", "22", "-333", "12345678901"]])
    text, edges = io.StringIO(), []
    writer = csv.writer(text, delimiter=delimiter, lineterminator=ending)
    writer.writerow(["source", "note", "target", "layer"])
    for _ in range(rng.randint(1, 8)):
        source, target, layer = rng.choices(ids, k=3)
        edges.append((source, target, layer))
        writer.writerow([source, rng.choice(notes), target, layer])
        text.write(rng.choice(["", "", "", ending, f"# a comment{ending}"]))
    return text.getvalue().rstrip(rng.choice(["", ending])), edges


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.sampled(from_seed=10)
def test_a_boundary_at_any_byte_changes_nothing(seed, write):
    multiline = seed % 4 == 0
    text, edges = random_file(random.Random(seed), multiline)
    plain, packed = write(text), write(gzip.compress(text.encode("utf-16")), "edges.gz")
    # Splits and batches of one byte put a boundary everywhere.
    for size in (1, 2, 3, 5, 8, 13, 21, 34, 55, 89, 2**16):
        assert read(plain, split_bytes=size, multiline=multiline).edges == edges
        assert read(plain, batch_bytes=size, multiline=multiline).edges == edges
        assert read(packed, batch_bytes=size, multiline=multiline).edges == edges


@pytest.mark.parametrize(
    "text",
    [
        "-- made up\r\n#ACTORS\r\na\r\nb--c,x\r\n\r\n#EDGES\r\na,b--c,l\r\n-- no\r\na#,d,m",
        '*Vertices 2\n1 "a *b"\n2\n*Intra\n# c\n1 1 2\n *Inter\n1 1 2 1\n# c\n*Intra\n2 1 2 .5\n',
    ],
)
def test_a_boundary_in_sections_changes_nothing(text, write):
    whole = read(write(text))
    assert len(whole.edges) == len(whole.nodes) == 2
    for size in range(1, len(text)):
        assert read(write(text), batch_bytes=size) == whole


def test_integers_of_every_length(write):
    plain = [sign + "9182736450918273645"[:n] for n in range(1, 20) for sign in ("", "-")]
    for name in [*plain, *("0" + "1" * n for n in range(20)), *("9" * n for n in range(18, 26))]:
        [split] = plan(write(f"{name} {name}\n")).splits
        [batch] = split.read(2**16)
        wanted = int(name) if name in [*plain, "0", "9" * 18] else name
        assert batch.source.to_pylist() == batch.target.to_pylist() == [wanted]


def outcome(path, **options):
    with suppress(InputError):
        return read(path, **options)


TOKENS = [
    *(bytes([byte]) for byte in b'\n\n\n\n\r,,,;\t  "#%*-0123a\x00\x1a\xff'),
    *(b"\xef\xbb\xbf", b"\xff\xfe", b"source,target", b"layer", b"2024-02-30", b"9" * 19),
    *(b"1 2 3\n", b"a,b,c\n", b"#EDGES\n", b"*Intra\n", b"% bip x\n", b"sep=", "²".encode()),
]
OPTIONS = [
    {},
    {"source": 1, "target": 2, "layer": 3},
    {"source": 1, "target": 2, "time": 3, "every": "day"},
    {"source": 1, "target": 2, "single_layer": True, "comment": ""},
    {"header": True, "multiline": True, "encoding": "shift_jis"},
    *({"format": name} for name in ("firmcore", "multinet", "infomap", "konect", "muxviz")),
]


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.sampled(from_seed=4)
def test_arbitrary_bytes_give_one_result_or_a_clear_error(seed, write):
    rng = random.Random(seed)
    good = write("1 2\n", "good.txt")
    for _ in range(100):
        path = write(b"".join(rng.choices(TOKENS, k=rng.randint(0, 30))))
        options = rng.choice(OPTIONS) | {"skip_bad_rows": rng.random() < 0.7}
        small = {"split_bytes": rng.randint(1, 20), "batch_bytes": rng.randint(1, 20)}
        assert outcome(path, **options) == outcome(path, **small, **options), path.read_bytes()
        outcome(good, nodes=path)


def packed_files():
    text = b"source,target,layer\n" + b"".join(b"%d,n%d,x\n" % (i, i * i) for i in range(50))
    archive, parquet = io.BytesIO(), io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as folder:
        folder.writestr(zipfile.ZipInfo("edges.csv"), text, zipfile.ZIP_DEFLATED)
    pq.write_table(pa.table({"source": range(50), "target": ["a", "b"] * 25}), parquet)
    return {
        "gzip": gzip.compress(text, mtime=0),
        "bz2": bz2.compress(text),
        "xz": lzma.compress(text),
        "zstd": pa.compress(text, "zstd", asbytes=True),
        "zip": archive.getvalue(),
        "Parquet": parquet.getvalue(),
    }


@pytest.mark.parametrize("kind", packed_files())
def test_damaged_files_give_a_clear_error(kind, write):
    data, rng = packed_files()[kind], random.Random(0)
    assert len(read(write(data)).edges) == 50
    for length in range(10, len(data), 23):
        with pytest.raises(InputError, match=f"truncated or damaged {kind} file"):
            read(write(data[:length]))
    for _ in range(100):
        changed = bytearray(data)
        changed[rng.randrange(len(data))] = rng.randrange(256)
        outcome(write(changed))


@pytest.mark.parametrize("kernel", ["find_fields", "parse_integer_rows"])
def test_kernels_stop_at_the_last_line_end(kernel):
    """What follows the end has no effect, and no position beyond it comes back."""
    rng = random.Random(0)
    marks, slots = np.zeros(256, np.uint8), np.array([0, delimited_text.WATCHED, 1])

    def run(data, end, syntax):
        data, tally = np.frombuffer(bytearray(data), np.uint8), np.zeros(3, np.int64)
        if kernel == "parse_integer_rows":
            out = np.zeros((2, end), np.int64)
            stop, rows = delimited_text.parse_integer_rows(
                data, 0, end, 44, marks, slots, out, tally
            )
            return stop, out[:, :rows].tolist(), tally.tolist()
        spans = np.zeros((2, 2, end), np.int32)
        out = delimited_text.Fields(*spans, np.zeros(end, np.int32), np.zeros(end, np.uint8))
        stop, _ = delimited_text.find_fields(data, 0, end, syntax, marks, slots, out, tally)
        assert (spans[0] <= spans[1]).all() and (spans[1] < end).all()
        return stop, spans.tolist(), tally.tolist()

    for _ in range(2000):
        text = b"".join(rng.choices([*TOKENS, b"1,2,3\n", b'"'], k=rng.randint(0, 12))) + b"\n"
        flags = rng.randrange(3), rng.random() < 0.5
        syntax = delimited_text.Syntax(rng.choice(b", \t"), 3, 3, *flags)
        first, *others = (run(text + pad * 8, len(text), syntax) for pad in (b"1", b'"', b" "))
        assert first[0] <= len(text)
        assert others == [first, first]
