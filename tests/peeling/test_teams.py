"""A level is the same on any number of threads."""

import dask
import pytest

import firmcore_dist as fc
from firmcore_dist.peeling import peeler
from tests.support.graphs import edge_table, random_rows


@pytest.fixture
def teams(monkeypatch):
    """Those that peels have made. Here a small graph is worth one, with parts of a few edges."""
    made, new_team = [], peeler.new_team
    monkeypatch.setattr(
        peeler, "new_team", lambda *sizes: made.append(new_team(*sizes)) or made[-1]
    )
    for name, entries in {"PART_ENTRIES": 12, "LEADER_ENTRIES": 2, "TEAM_GRAPH_ENTRIES": 0}.items():
        monkeypatch.setattr(peeler, name, entries)
    monkeypatch.setattr(peeler, "MOST_THREADS", peeler.PARTS)
    return made


def level_by_level(edges, threads, **options):
    """One task at a time, which so has all the threads."""
    with dask.config.set(num_workers=threads):
        cores = fc.ingest(edges, **options)
        for lam in range(1, cores.graph.layers + 1):
            cores.decompose(lam)
    return cores


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.sampled(from_seed=3)
def test_random_graphs(seed, directed, teams):
    edges = edge_table(random_rows(seed))
    alone = level_by_level(edges, 1, directed=directed)
    assert not teams
    together = level_by_level(edges, (2, 3, 11)[seed % 3] * (1 + directed), directed=directed)
    assert teams
    assert (together.core_index(), together.cores()) == (alone.core_index(), alone.cores())


@pytest.mark.parametrize("directed", [False, True])
def test_rounds_that_are_long_enough_for_helpers_to_join(directed, teams, monkeypatch, tmp_path):
    monkeypatch.setattr(peeler, "PART_ENTRIES", 200)
    edges = fc.generate(tmp_path / "edges", nodes=5000, edges=100_000, layers=2)["path"]
    parts_of_helpers, assist = [], peeler.assist
    monkeypatch.setattr(peeler, "assist", lambda *shared: parts_of_helpers.append(assist(*shared)))
    # The leader waits for nobody, so on a busy machine it may finish a run alone.
    runs = (level_by_level(edges, 8, directed=directed) for _ in range(50))
    together = next(cores for cores in runs if any(parts_of_helpers))
    assert together.verify().ok
    assert together.cores() == level_by_level(edges, 1, directed=directed).cores()
