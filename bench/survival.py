"""A large job from bucket to bucket on a cluster, through refused requests and killed processes."""

import os
import re
import stat
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import click
import psutil

import firmcore_dist as fc
from bench.measuring import firmcore, folder_option, fresh_run, print_table, size, work_folder
from bench.object_storage import s3_on_loopback
from tests.support.clusters import StockCluster
from tests.support.commands import COMMAND
from tests.support.faults import Traps
from tests.support.processes import Background
from tests.support.s3 import bytes_under, put_folder

REFUSED = 0.05


@click.command()
@click.option("--edges", default="119M", show_default=True)
@click.option("--nodes", default="2890k", show_default=True)
@click.option("--seed", default=0, show_default=True, help="Of the requests that are refused.")
@click.option("--memory", help="The budget of each worker, as for `firmcore run`.")
@folder_option
def main(edges: str, nodes: str, seed: int, memory: str | None, folder: Path | None) -> None:
    """Run a tenth of the Google+ shape, by default, and fail unless it survives.

    The server answers 5% of requests with 503. A worker is killed in the ingest, then the client,
    and in the rerun a worker in a peel.
    """
    with work_folder(folder) as work, s3_on_loopback() as server:
        shape = ("--preset", "google-plus-10th", "--edges", edges, "--nodes", nodes)
        firmcore("generate", "-o", "graph", *shape, folder=work)
        fresh_run(work / "graph", work / "local")
        graph = put_folder(work / "graph", f"{server.create_bucket('input')}/graph")
        store = f"{server.create_bucket('output')}/store"
        server.refuse(REFUSED, seed)
        started = time.perf_counter()
        with _peaks() as peaks:
            budget = ("--memory", memory) if memory else ()
            finished, rerun = _troubled_job(graph, store, work, budget)
        row: dict[str, object] = {
            "time, with `verify`": f"{time.perf_counter() - started:.0f} s",
            "requests": f"{server.kinds.total():,}, {server.refused:,} refused",
            "up / down": f"{size(server.received.total())} / {size(server.sent.total())}",
            "input / store": f"{size(bytes_under(graph))} / {size(bytes_under(store))}",
            "the server's peak memory / disk": " / ".join(map(size, peaks)),
        }
        print_table(f"{edges} edges on two workers.", [row])
        click.echo(f"\nFinished before the client was killed: {', '.join(finished)}.")
        click.echo(f"In the rerun: {', '.join(rerun)}.")
        _require_same_answer(fc.open(store), fc.open(work / "local"))
        _require(bool(finished), "The client was killed before any step had finished.")
        repeated = [step for step in rerun if step in finished]
        _require(not repeated, f"The rerun repeated {', '.join(repeated)}.")
    click.echo("The store passes `verify`, and equals that of a local run.")


def _troubled_job(
    graph: str, store: str, work: Path, options: tuple[str, ...]
) -> tuple[list[str], list[str]]:
    """Run, kill, rerun and verify. Return the steps that each of the two runs finished."""
    traps = Traps(work / "traps")
    with StockCluster(work, traps.environment) as cluster:
        cluster.start_scheduler()
        for _ in range(2):
            cluster.start_worker("--preload", "tests.support.faults")  # a nanny restarts it
        cluster.wait_for_workers()
        options += ("--scheduler", cluster.address)
        run = [*COMMAND, "run", graph, "-o", store, *options]

        traps.kill_at("/work/")
        traps.hold_at("/edges/layer=")
        with Background(run, work / "killed.log") as killed:
            while traps.sprung() < 2:
                _require(killed.process.poll() is None, f"The run ended early:\n{killed.output}")
                time.sleep(0.1)
        traps.release()

        traps.kill_at("/core_index/lam-")
        with Background(run, work / "rerun.log") as rerun:
            _require(rerun.wait(None) == 0, f"The rerun failed:\n{rerun.output}")
        _require(traps.sprung() == 1, "No worker was killed in a peel.")
        firmcore("verify", store, *options, folder=work)  # it raises unless the status is 0
    return _finished_steps(killed.output), _finished_steps(rerun.output)


def _finished_steps(log: str) -> list[str]:
    """The labels of the steps that `log` reports as done, without the time that opens a line."""
    return re.findall(r"^(?:\d\S* )?([A-Z].*): \d+ tasks? done in ", log, re.MULTILINE)


def _require_same_answer(found: fc.Decomposition, expected: fc.Decomposition) -> None:
    for key in ("graph", "layers", "levels", "densest"):
        _require(found.info()[key] == expected.info()[key], f"`{key}` differs from a local run's.")
    _require(found.cores() == expected.cores(), "The cores differ from a local run's.")
    for lam in expected.levels:
        one, other = (cores.core_index(lam).sort_by("node") for cores in (found, expected))
        _require(one == other, f"The index at λ = {lam} differs from a local run's.")


def _require(holds: bool, otherwise: str) -> None:
    if not holds:
        raise click.ClickException(otherwise)


@contextmanager
def _peaks() -> Iterator[list[int]]:
    """Yield this process's peak memory, and that of its nameless files, sampled in the block."""
    peaks, ended = [0, 0], threading.Event()

    def sample() -> None:
        while not ended.wait(0.2):
            peaks[:] = map(max, peaks, (psutil.Process().memory_info().rss, _spooled_bytes()))

    threading.Thread(target=sample, daemon=True).start()
    try:
        yield peaks
    finally:
        ended.set()


def _spooled_bytes() -> int:
    total = 0
    for descriptor in os.listdir("/dev/fd"):
        with suppress(OSError):
            status = os.fstat(int(descriptor))
            total += status.st_size * (stat.S_ISREG(status.st_mode) and not status.st_nlink)
    return total


if __name__ == "__main__":
    main()
