"""What FirmCore decomposition is compared with: the floor, and ParGrid."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
import pyarrow.csv
import pyarrow.dataset
import zarr

from bench.measuring import Run, measure, timed
from firmcore_dist.aliases import Array


@numba.njit
def _decrement_all(degree: Array, adjacency: Array) -> None:
    for entry in range(len(adjacency)):
        degree[adjacency[entry]] -= 1


def floor_timer(store: Path) -> Callable[[], float]:
    """Times one bare pass over the store's adjacency, in memory, on one thread."""
    group: Any = zarr.open_group(store / "graph.zarr", mode="r")
    degree, adjacency = np.array(group["degree"][:]), np.array(group["adjacency"][:])
    _decrement_all(degree, adjacency[:1])
    return lambda: timed(lambda: _decrement_all(degree, adjacency))


def write_layer_files(graph: Path, folder: Path, layers: int) -> None:
    """The graph as one text file of `u v` lines for each layer, which both programs read."""
    folder.mkdir(parents=True)
    dataset = pyarrow.dataset.dataset(graph)
    options = pyarrow.csv.WriteOptions(include_header=False, delimiter=" ")
    for layer in range(1, layers + 1):
        edges = dataset.to_table(["source", "target"], pyarrow.dataset.field("layer") == layer)
        pyarrow.csv.write_csv(edges, folder / f"l{layer}.txt", options)


class ParGrid:
    """Runs an executable that was built elsewhere. It looks for its input in ../dataset/NAME."""

    def __init__(self, executable: Path, layer_files: Path, threads: int) -> None:
        self._command = [executable.resolve(), "-d", "graph", "-num_thread", threads]
        data = layer_files.parent / "dataset" / "graph"
        data.mkdir(parents=True)
        names = sorted(file.name for file in layer_files.iterdir())
        for name in names:
            (data / name).symlink_to(layer_files / name)
        (data / "mlg.conf").write_text("\n".join(names))
        self._folder = layer_files

    def decompose(self) -> Run:
        return measure([*self._command, "-m", "ParGridPlus"], self._folder)

    @staticmethod
    def decompose_seconds(run: Run) -> float:
        return _figure(run, r"Sync Elapsed time: ")

    def answers(self) -> dict[str, int]:
        """Its counts and its densest core at β = 1. ParGridPlus itself prints no result."""
        run = measure([*self._command, "-m", "WdsList", "-beta", 1], self._folder)
        labels = {"edges": r"\|E\| = ", "k": "res_k = ", "lam": "res_lmd = ", "nodes": "res_len = "}
        return {name: int(_figure(run, label)) for name, label in labels.items()}


def _figure(run: Run, label: str) -> float:
    return float(re.findall(label + r"([\d.e+]+)", run.output)[-1])
