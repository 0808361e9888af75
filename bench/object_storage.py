"""Requests, bytes and waiting with the store on S3, through a server on loopback that counts."""

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import count
from pathlib import Path

import click

from bench.measuring import (
    HERE,
    Run,
    compile_release,
    firmcore,
    folder_option,
    median_of,
    print_table,
    release_name,
    released_option,
    repeats_option,
    size,
    work_folder,
)
from tests.support.clusters import StockCluster
from tests.support.paths import DATASETS, EXAMPLE
from tests.support.s3 import S3Server, bytes_under, empty_bucket, put_folder

FAO = DATASETS / "data/fao.txt.gz"
_SPOOLED_BYTES = 2**20  # moto keeps larger objects in temporary files


@click.command()
@click.option("--delay", default=30, show_default=True, help="Milliseconds for each request.")
@click.option(
    "--many-layers",
    type=click.Path(exists=True, path_type=Path),
    default=FAO,
    help="A graph with many layers; by default FAO of docs/performance.md.",
)
@click.option("--edges", default="18M", show_default=True, help="Of the FriendFeed shape.")
@click.option("--nodes", default="510k", show_default=True, help="Of the FriendFeed shape.")
@repeats_option
@released_option
@folder_option
def main(
    delay: int,
    many_layers: Path,
    edges: str,
    nodes: str,
    repeats: int,
    released: Path | None,
    folder: Path | None,
) -> None:
    """Count what runs and questions cost on S3. Only the questions are timed repeatedly."""
    checkouts = {release_name(released): released} if released else {}
    with work_folder(folder) as work, s3_on_loopback() as server:
        if released:
            compile_release(released, work)
        shape = ("--preset", "friendfeed", "--edges", edges, "--nodes", nodes)
        firmcore("generate", "-o", "graph", *shape, folder=work)
        graph = put_folder(work / "graph", f"{server.create_bucket('input')}/graph")
        server.delay = delay / 1000
        columns = {}
        for name, checkout in (checkouts | {"this checkout": HERE}).items():
            jobs = Jobs(server, checkout, work)
            columns[name] = jobs.small(many_layers.resolve(), repeats) | jobs.large(graph, edges)
    rows: list[dict[str, object]] = [
        {"with the store on S3": row} | {name: cells[row] for name, cells in columns.items()}
        for row in columns["this checkout"]
    ]
    print_table(f"With {delay} ms for each request.", rows)


@contextmanager
def s3_on_loopback() -> Iterator[S3Server]:
    """Start a server in this process, and point the process and its children at it alone."""
    for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_S3"))]:
        del os.environ[name]
    os.environ["MOTO_S3_DEFAULT_KEY_BUFFER_SIZE"] = str(_SPOOLED_BYTES)
    with closing(S3Server()) as server:
        os.environ.update(server.environment)
        yield server


class Jobs:
    """Runs one checkout's commands, each run into an emptied bucket, and words their cost."""

    _numbers = count()

    def __init__(self, server: S3Server, checkout: Path, work: Path) -> None:
        self._server, self._checkout, self._work = server, checkout.resolve(), work
        self._bucket = server.create_bucket(f"stores-{next(self._numbers)}")
        self._store = f"{self._bucket}/store"

    def small(self, many_layers: Path, repeats: int) -> dict[str, str]:
        """Run the example and the graph of many layers, and time questions about the latter."""
        cells = {"The example: requests": self._requests(self._run(EXAMPLE))}
        name = many_layers.name
        cells[f"{name}: requests"] = self._requests(self._run(many_layers))

        def seconds(command: str, *arguments: object) -> float:
            runs = [self._firmcore(command, self._store, *arguments) for _ in range(repeats)]
            return median_of(runs, lambda run: run.seconds)

        # A node of the last level that has one needs every level read.
        levels = self._firmcore("info", self._store).result["levels"]
        last = max(level["lam"] for level in levels if level["cores"])
        [top] = self._firmcore("top", self._store, "--lambda", last, "-n", 1).result["top"]
        info = seconds("info")
        questions = {
            "`node`": ("node", top["node"]),
            "`densest`": ("densest",),
            "`densest` for a new β": ("densest", "--beta", 0.5),
        }
        for title, question in questions.items():
            cells[f"{name}: {title}, beyond `info`"] = f"{seconds(*question) - info:.1f} s"
        return cells

    def large(self, graph: str, edges: str) -> dict[str, str]:
        """Run `graph` on one machine, with `--workers 2`, and on a cluster of two workers."""
        cells = self._traffic(f"{edges} edges, one machine", graph)
        cells |= self._traffic("With `--workers 2`", graph, "--workers", 2)
        with StockCluster(self._work, {"PYTHONPATH": str(self._checkout)}) as cluster:
            cluster.start_scheduler()
            for _ in range(2):
                cluster.start_worker()
            cluster.wait_for_workers()
            cells |= self._traffic("On a cluster of two", graph, "--scheduler", cluster.address)
        empty_bucket(self._bucket)
        return cells

    def _traffic(self, title: str, graph: str, *options: object) -> dict[str, str]:
        seconds = self._run(graph, *options)
        up, down = self._server.received.total(), self._server.sent.total()
        store, given = bytes_under(self._store), bytes_under(graph)
        return {
            f"{title}: up ÷ store": f"{up / store:.2f} ({size(up)} ÷ {size(store)})",
            f"{title}: down ÷ input": f"{down / given:.2f} ({size(down)} ÷ {size(given)})",
            f"{title}: requests": self._requests(seconds),
        }

    def _run(self, graph: Path | str, *options: object) -> float:
        empty_bucket(self._bucket)
        self._server.clear_counts()
        return self._firmcore("run", graph, "-o", self._store, *options).seconds

    def _requests(self, seconds: float) -> str:
        kinds = self._server.kinds
        by_kind = ", ".join(f"{number:,} {kind}" for kind, number in kinds.most_common())
        return f"{kinds.total():,} in {seconds:.0f} s ({by_kind})"

    def _firmcore(self, *arguments: object) -> Run:
        return firmcore(*arguments, folder=self._work, checkout=self._checkout)


if __name__ == "__main__":
    main()
