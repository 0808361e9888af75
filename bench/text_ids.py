"""Ingest of one graph with text ids beside the same graph with integer ids, in one run."""

import shutil
from pathlib import Path

import click
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from bench.measuring import (
    Run,
    firmcore,
    folder_option,
    median_of,
    print_table,
    repeats_option,
    size,
    stage_seconds,
    work_folder,
)

FORMATS = ("csv", "parquet")


@click.command()
@click.option("--edges", default=20_000_000, show_default=True)
@click.option("--nodes", default=1_000_000, show_default=True)
@repeats_option
@folder_option
def main(edges: int, nodes: int, repeats: int, folder: Path | None) -> None:
    """Compare ids such as 123456 with ids such as user_123456, in CSV and in Parquet."""
    with work_folder(folder, needs=150 * edges) as work:
        shape = ("--nodes", nodes, "--edges", edges, "--layers", 3)
        firmcore("generate", "-o", "graph.parquet", *shape, folder=work)
        _save_again(work / "graph.parquet", work / "integer", prefix="")
        _save_again(work / "graph.parquet", work / "text", prefix="user_")
        _ingest(work / "text.csv")  # compiles the kernels for text
        rows = [_compare(work, kind, repeats) for kind in FORMATS]
    print_table(f"Ingest of {edges:,} edges on {nodes:,} nodes, median of {repeats}", rows)


def _save_again(graph: Path, stem: Path, prefix: str) -> None:
    def renamed(rows: pa.Table) -> pa.Table:
        for name in ("source", "target") if prefix else ():
            ids = pc.binary_replace_slice(rows[name].cast(pa.string()), 0, 0, prefix)
            rows = rows.set_column(rows.schema.get_field_index(name), name, ids)
        return rows

    source = pq.ParquetFile(graph)
    schema = renamed(source.schema_arrow.empty_table()).schema
    unquoted = pyarrow.csv.WriteOptions(quoting_style="none")
    with (
        pyarrow.csv.CSVWriter(f"{stem}.csv", schema, write_options=unquoted) as text,
        pq.ParquetWriter(f"{stem}.parquet", schema) as parquet,
    ):
        for group in range(source.num_row_groups):
            rows = renamed(source.read_row_group(group))
            text.write_table(rows)
            parquet.write_table(rows)


def _ingest(edges: Path) -> Run:
    shutil.rmtree(edges.parent / "store", ignore_errors=True)
    return firmcore("ingest", edges, "-o", "store", "--scratch", "scratch", folder=edges.parent)


def _compare(work: Path, kind: str, repeats: int) -> dict[str, object]:
    # In turns, so that a change in the machine's load falls on both.
    pairs = [
        (_ingest(work / f"integer.{kind}"), _ingest(work / f"text.{kind}")) for _ in range(repeats)
    ]
    integer, text = zip(*pairs, strict=True)
    if integer[0].result["graph"] != text[0].result["graph"]:
        raise click.ClickException("The two inputs gave different graphs.")
    integer_seconds, text_seconds = (stage_seconds(runs, "ingest") for runs in (integer, text))
    return {
        "input": kind,
        "integer ids": f"{integer_seconds:.2f} s",
        "text ids": f"{text_seconds:.2f} s",
        "ratio": f"{text_seconds / integer_seconds:.2f}",
        "peak heap, integer": size(median_of(integer, lambda run: run.peak_heap)),
        "peak heap, text": size(median_of(text, lambda run: run.peak_heap)),
    }


if __name__ == "__main__":
    main()
