"""The example graph, saved again in every way that is supported, gives the same table."""

import bz2
import csv
import gzip
import lzma
import zipfile
from datetime import UTC, datetime
from functools import cache

import dask.dataframe as dd
import deltalake
import networkx as nx
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import firmcore_dist as fc
from tests.support.paths import EXAMPLE

with EXAMPLE.open(encoding="utf-8") as example:
    HEADER, *ROWS = csv.reader(example)
NAMES = sorted({name for row in ROWS for name in row[:2]})
LAYERS = sorted({layer for _, _, layer in ROWS})
TABLE = pa.table(dict(zip(HEADER, map(list, zip(*ROWS, strict=True)), strict=True)))


def lines(template, rows=ROWS):
    """u, v and l are names; i, j and k number them; t is a time in the k-th month."""
    return "".join(
        template.format(u=u, v=v, l=layer, i=NAMES.index(u), j=NAMES.index(v), k=k, t=t) + "\n"
        for u, v, layer in rows
        for k in [LAYERS.index(layer) + 1]
        for t in [datetime(2024, k, 15, tzinfo=UTC)]
    )


def unix(template):
    return "".join(
        lines(template.replace("{t}", str(1705276800 + 31 * 86400 * LAYERS.index(row[2]))), [row])
        for row in ROWS
    )


def table_of(edges, **options):
    """The core index, with numbered nodes given their names back."""
    rows = fc.decompose(edges, **options).core_index().to_pylist()
    names = dict(enumerate(NAMES))
    return sorted((names.get(row["node"], row["node"]), row["lam"], row["core"]) for row in rows)


@cache
def expected():
    return table_of(EXAMPLE)


BODY = lines("{u},{v},{l}")
CSV = "source,target,layer\n" + BODY
BY_POSITION = {"source": 1, "target": 2, "layer": 3}
MONTHLY = {"every": "month"}
VERTICES = f"*Vertices {len(NAMES)}\n" + "".join(f'{i} "{n}"\n' for i, n in enumerate(NAMES))
FILES = {
    "semicolon": (CSV.replace(",", ";"), {}),
    "tab": (CSV.replace(",", "\t"), {}),
    "pipe": (CSV.replace(",", "|"), {}),
    "runs of spaces": ("source  target layer\n" + lines('  {u}   {v} \t"{l}" '), {}),
    "padded": (CSV.replace(",", " , "), {}),
    "quotes": ('"source","target","layer"\n' + lines('"{u}","{v}","{l}"'), {}),
    "line breaks in quotes": ("source,note,target,layer\n" + lines('{u},"a,\n""b""",{v},{l}'), {}),
    "crlf": (CSV.replace("\n", "\r\n"), {}),
    "cr": (CSV.replace("\n", "\r"), {}),
    "no last line end": (CSV.rstrip(), {}),
    "utf-8 mark": (CSV.encode("utf-8-sig"), {}),
    "utf-16": (CSV.encode("utf-16"), {}),
    "utf-16 without a mark": (CSV.encode("utf-16-be"), {}),
    "utf-32": (CSV.encode("utf-32"), {}),
    "code page": (CSV.encode("cp1252"), {"encoding": "cp1252"}),
    "blank rows": ("\n" + CSV.replace("\n", "\n\n,,\n  \n"), {}),
    "title": ("Ties in the lab,,\nExported 2024\n\n" + CSV, {}),
    "excel's hint": ("sep=;\n" + CSV.replace(",", ";"), {}),
    "comments": ("# one\n% two\n" + CSV.replace("\n", "\n# a,b,c\n%note\n"), {}),
    "header in a comment": ("# source, target, weight, layer\n" + lines("{u},{v},1,{l}"), {}),
    "other names": ("Relation,SRC,Dst\n" + lines("{l},{u},{v}"), {}),
    "extra columns": (",From,To,Weight,Type,source\n" + lines("{i},{u},{v},0.5,{l},survey"), {}),
    "chosen names": ("a,b,c\n" + BODY, {"source": "a", "target": "B", "layer": "c"}),
    "no header": (BODY, BY_POSITION),
    "joined files": (CSV + "\ufeff" + CSV, {}),
    "gzip": (gzip.compress(CSV.encode()), {}),
    "gzip in members": (b"".join(map(gzip.compress, (CSV[:99].encode(), CSV[99:].encode()))), {}),
    "bz2": (bz2.compress(CSV.encode()), {}),
    "xz": (lzma.compress(CSV.encode()), {}),
    "zstd": (pa.compress(CSV.encode(), "zstd", asbytes=True), {}),
    "firmcore": (f"3 {len(NAMES)} {len(NAMES) - 1}\n" + lines("{k} {i} {j}"), {}),
    "multinet": ("#TYPE\nmultiplex\n\n#ACTORS\n" + "\n".join(NAMES) + "\n#EDGES\n" + BODY, {}),
    "multinet multilayer": ("#TYPE\nmultilayer\n#EDGES\n" + lines("{u},{l},{v},{l}"), {}),
    "konect": ("% sym unweighted\n% 94 21 21\n" + unix("{i} {j}\t1 {t}"), MONTHLY),
    "snap": ("# Undirected graph\n" + unix("{i} {j} {t}"), {"format": "snap", **MONTHLY}),
    "triples": (lines("{u}\t{l}\t{v}"), {"format": "triples"}),
    "muxviz": (lines("{i} {k} {j} {k} 1") + "0 1 0 2 1\n", {"format": "muxviz"}),
    "infomap multilayer": (VERTICES + "*Multilayer\n" + lines("{k} {i} {k} {j} 1"), {}),
    "infomap intra": ("*Intra\n" + lines("{k} {i} {j} 0.5") + "*Inter\n1 0 2 1\n", {}),
    "fractional times": (unix("{u} {v} {t}.25"), {"time": 3, **MONTHLY}),
    "iso dates": ("from,to,date\n" + lines("{u},{v},{t:%Y-%m-%d}"), MONTHLY),
    "chosen layers": (CSV + "Ada,Uma,rumour\n", {"layers": LAYERS}),
    "skipped rows": (CSV + "Ada,Uma\n", {"skip_bad_rows": True}),
}


@pytest.mark.parametrize("way", FILES)
def test_one_file(way, write):
    content, options = FILES[way]
    assert table_of(write(content), **options) == expected()


@pytest.fixture
def layer_files(write):
    return [
        write(lines("{u} {v}", [row for row in ROWS if row[2] == layer]), f"lab/{layer}.txt")
        for layer in LAYERS
    ]


def test_list_folder_and_glob(layer_files):
    folder = layer_files[0].parent
    (folder / "README.md").write_text("About this graph")
    for edges in (layer_files, folder, folder / "*.txt"):
        assert table_of(edges, layer_per_file=True) == expected()


def test_zip(layer_files, tmp_path):
    with zipfile.ZipFile(tmp_path / "lab.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for file in layer_files:
            archive.write(file, f"lab/{file.name}")
            archive.writestr(f"__MACOSX/lab/._{file.name}", b"\0\5")
    assert table_of(tmp_path / "lab.zip", layer_per_file=True) == expected()


def test_files_that_differ_in_header_and_id_type(write, tmp_path):
    text = write("layer,dst,src\n" + lines("{l},{j},{i}", ROWS[:40]))
    numbers = [[str(NAMES.index(row[side])) for row in ROWS[40:]] for side in (0, 1)]
    rest = pa.table([*numbers, TABLE["layer"][40:]], names=["from", "to", "type"])
    pq.write_table(rest, tmp_path / "rest.parquet")
    assert table_of([text, tmp_path / "rest.parquet"]) == expected()


def test_comune(write):
    write(
        "layerID layerLabel\n" + "".join(f"{k + 1} {n}\n" for k, n in enumerate(LAYERS)),
        "a_layers.txt",
    )
    write("nodeID nodeLabel\n" + "".join(f"{i} {n}\n" for i, n in enumerate(NAMES)), "a_nodes.txt")
    edges = write(lines("{k} {i} {j} 1"), "a_multiplex.edges")
    assert table_of(edges) == table_of(edges.parent) == expected()
    assert fc.ingest(edges).layers == LAYERS


def test_node_file(write):
    nodes = write("id,label\nAda,Ada L.\nZoe,Zoe W.\n", "nodes.csv")
    assert table_of(EXAMPLE, nodes=nodes) == expected()
    assert fc.ingest(EXAMPLE, nodes=nodes).graph.nodes == len(NAMES) + 1


def write_timestamps(path):
    months = [datetime(2024, LAYERS.index(layer) + 1, 1) for _, _, layer in ROWS]
    pq.write_table(TABLE.set_column(2, "time", pa.array(months, pa.timestamp("ns", "UTC"))), path)


def write_delta_with_deleted_rows(path):
    rumour = pa.table({"source": ["Ada"], "target": ["Zoe"], "layer": ["chat"]})
    deltalake.write_deltalake(path, pa.concat_tables([TABLE, rumour]), partition_by=["layer"])
    deltalake.DeltaTable(path).delete("target = 'Zoe'")


DICTIONARIES = pa.table({name: TABLE[name].dictionary_encode() for name in HEADER})
LAKES = {
    "parquet": lambda path: pq.write_table(TABLE, path, row_group_size=10),
    "dictionaries": lambda path: pq.write_table(DICTIONARIES, path),
    "hive": lambda path: pq.write_to_dataset(TABLE, path, ["layer"]),
    "timestamps": write_timestamps,
    "delta": write_delta_with_deleted_rows,
}


@pytest.mark.parametrize("way", LAKES)
def test_lake_table(way, tmp_path):
    LAKES[way](tmp_path / "lab")
    assert table_of(tmp_path / "lab", **(MONTHLY if way == "timestamps" else {})) == expected()


def graphs():
    return {layer: nx.Graph(row[:2] for row in ROWS if row[2] == layer) for layer in LAYERS}


def matrices():
    everyone = nx.empty_graph(NAMES)
    return {k: nx.to_scipy_sparse_array(nx.compose(everyone, g)) for k, g in graphs().items()}


OBJECTS = {
    "arrow": lambda: TABLE,
    "arrow stream": TABLE.to_reader,
    "pandas": lambda: pd.read_csv(EXAMPLE),
    "pandas categories": lambda: pd.read_csv(EXAMPLE, dtype="category"),
    "polars": lambda: pl.read_csv(EXAMPLE),
    "polars lazy": lambda: pl.scan_csv(EXAMPLE).cast({"layer": pl.Categorical}),
    "dask": lambda: dd.from_pandas(pd.read_csv(EXAMPLE), npartitions=3),
    "networkx": graphs,
    "scipy": matrices,
}


@pytest.mark.parametrize("way", OBJECTS)
def test_python_object(way):
    assert table_of(OBJECTS[way]()) == expected()
