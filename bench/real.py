"""Real graphs, as a text file for each layer, beside ParGrid."""

import gzip
from collections.abc import Callable
from pathlib import Path

import click
import numpy as np
import pyarrow as pa

from bench import peers
from bench.measuring import (
    firmcore,
    folder_option,
    fresh_run,
    median_of,
    print_table,
    repeats_option,
    stage_seconds,
    work_folder,
)
from tests.support.paths import DATASETS

DATA = DATASETS / "data"
_MOST_COMPARED_LAYERS = 1000  # beyond which ParGrid takes too long to name its densest core


def _dblp(folder: Path) -> None:
    for file in (DATA / "dblp").iterdir():
        (folder / file.stem).write_bytes(gzip.decompress(file.read_bytes()))


def _fao(folder: Path) -> None:
    layers, sources, targets = np.loadtxt(DATA / "fao.txt.gz", int, skiprows=1, unpack=True)
    for layer in np.unique(layers):
        edges = pa.table({"u": sources[layers == layer], "v": targets[layers == layer]})
        peers.write_pairs(edges, folder / f"l{layer}.txt")


def _side_effects(folder: Path) -> None:
    import scipy.sparse

    for file in (DATA / "side-effects").glob("*.npz"):
        matrix = scipy.sparse.load_npz(file).tocoo()
        peers.write_pairs(pa.table({"u": matrix.row, "v": matrix.col}), folder / f"{file.stem}.txt")


GRAPHS: dict[str, Callable[[Path], None]] = {
    "dblp": _dblp,
    "fao": _fao,
    "side-effects": _side_effects,
}


@click.command()
@click.argument("graphs", nargs=-1, type=click.Choice(list(GRAPHS)))
@click.option(
    "--pargrid", type=click.Path(exists=True, path_type=Path), required=True, help="Its executable."
)
@click.option("--threads", default=2, show_default=True, help="ParGrid's threads.")
@repeats_option
@folder_option
def main(
    graphs: tuple[str, ...], pargrid: Path, threads: int, repeats: int, folder: Path | None
) -> None:
    """The graphs are those of docs/datasets.md."""
    rows = []
    for name in graphs or GRAPHS:
        with work_folder(folder) as work:
            (work / "text").mkdir()
            GRAPHS[name](work / "text")
            peer = peers.ParGrid(pargrid, work / "text", threads)
            rows.append({"graph": name} | _compared(work, peer, repeats))
    print_table(
        "Medians. Each store passed `verify`, and was compared with ParGrid's result.", rows
    )


def _compared(work: Path, peer: peers.ParGrid, repeats: int) -> dict[str, object]:
    ours, theirs = [], []
    for _ in range(repeats):
        ours.append(fresh_run(work / "text", work / "store", "--layer-per-file"))
        theirs.append(peer.decompose())
    graph = ours[-1].result["graph"]
    firmcore("verify", "store", folder=work)
    if graph["layers"] <= _MOST_COMPARED_LAYERS:
        peer.check(ours[-1].result)
    else:
        peer.check_edges(theirs[-1], ours[-1].result)
    job, their_job = (median_of(runs, lambda run: run.seconds) for runs in (ours, theirs))
    start_up = median_of(ours, lambda run: run.seconds - sum(run.result["seconds"].values()))
    return {
        "layers, edges": f"{graph['layers']:,}, {graph['edges']:,}",
        "start-up": f"{start_up:.2f} s",
        "ingest": f"{stage_seconds(ours, 'ingest'):.2f} s",
        "decompose": f"{stage_seconds(ours, 'decompose'):.2f} s",
        "whole job": f"{job:.2f} s",
        "ParGrid, whole job": f"{their_job:.2f} s (**{their_job / job:.2f}×**)",
    }


if __name__ == "__main__":
    main()
