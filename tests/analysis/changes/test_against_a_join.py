"""`diff` of seeded random graphs equals a pandas join, and set differences of their cores."""

import random

import pyarrow.parquet as pq
import pytest

import firmcore_dist as fc
from tests.support.changes import frame_rows, joined_changes, members_of
from tests.support.graphs import edge_table, random_rows, sorted_rows

MOVERS, MEMBERS = 4, 3
# How each store spells the node v. Text that is all plain integers would be read as integers.
SPELLINGS = {
    "integers": (lambda v: v - 5, lambda v: v - 3),
    "text": (lambda v: f"n{v}é", lambda v: f"n{v + 2}é"),
    "integers, then text": (int, lambda v: str(v) if v % 3 else f"00{v}"),
    "text, then integers": (lambda v: str(v) if v % 3 else f"00{v}", int),
}


def two_stores(seed, ids, directed):
    """Unrelated graphs for an odd seed; for an even one, two samples of the same graph."""
    rng, stores = random.Random(seed), []
    for age, spell in enumerate(SPELLINGS[ids]):
        rows = random_rows(seed + 1000 * age * (seed % 2))
        rows = [(1, 0, 1), *(row for row in rows if rng.random() < 0.9)]
        table = edge_table([(layer, spell(u), spell(v)) for layer, u, v in rows])
        stores.append(fc.run(table, directed=directed, beta=[0.5, 2][age]))
    return stores


def check_turnover(found, cores, spell):
    old, new = (members_of(core, spell) if core else set() for core in cores)
    for verb, expected in (("entered", new - old), ("left", old - new)):
        assert found[verb] == len(expected)
        named = [tuple(row.values()) for row in found[f"{verb}_nodes"]]
        assert named == sorted(expected)[:MEMBERS]
    for age, core in zip(("old", "new"), cores, strict=True):
        if core and core.edge_count:
            assert found[age].items() <= core.to_dict().items()
        else:
            assert found[age] is None


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("ids", SPELLINGS)
@pytest.mark.parametrize("case", range(2))
def test_every_figure_and_row(case, ids, directed, tmp_path, request, monkeypatch):
    if case:
        monkeypatch.setattr("firmcore_dist.analysis.lookups.members._WORTH_A_KERNEL", 1)
    if case != directed:
        request.getfixturevalue("tiny_partitions")
    old, new = stores = two_stores(10 * list(SPELLINGS).index(ids) + case, ids, directed)
    file, spell = tmp_path / "changes.parquet", int if ids == "integers" else str

    diff = fc.diff(old, new, movers=MOVERS, members=MEMBERS, output=file)

    changes = joined_changes(old.store, new.store)
    assert pq.read_schema(file).names == list(changes)
    assert sorted_rows(pq.read_table(file)) == frame_rows(changes)
    before, after = (
        set(map(spell, pq.read_table(f"{store.store}/nodes")["node"].to_pylist()))
        for store in stores
    )
    assert diff["nodes"] == {"added": len(after - before), "removed": len(before - after)}
    assert [level["lam"] for level in diff["levels"]] == max(old.levels, new.levels)
    for level in diff["levels"]:
        lam = level["lam"]
        rows = changes[changes["lam"] == lam].drop(columns="lam")
        moves = rows["new"] - rows["old"]
        assert (level["rose"], level["fell"]) == ((moves > 0).sum(), (moves < 0).sum())
        furthest = rows.loc[(-moves.abs()).sort_values(kind="stable").index[:MOVERS]]
        assert level["movers"] == furthest.to_dict("records")
        for age, store in zip(("old", "new"), stores, strict=True):
            top = store.top(1, lam=lam)["core"].to_pylist() if lam in store.levels else []
            assert level[f"{age}_max_k"] == max(top, default=0)
        cores = [store.core(lam=lam) if lam in store.levels else None for store in stores]
        check_turnover(level["innermost"], cores, spell)
    assert [densest["beta"] for densest in diff["densest"]] == [2, 0.5]
    for densest in diff["densest"]:
        check_turnover(densest, [store.densest(densest["beta"]) for store in stores], spell)


@pytest.mark.parametrize("directed", [False, True])
def test_the_order_of_rows_is_the_same_however_the_work_is_cut(
    directed, tmp_path, request, monkeypatch
):
    def outcome(**options):
        stores = two_stores(5, "text", directed)
        diff = fc.diff(*stores, output=tmp_path / "changes.csv", **options)
        return diff["levels"], diff["densest"], (tmp_path / "changes.csv").read_text()

    whole = outcome()
    request.getfixturevalue("tiny_partitions")
    monkeypatch.setattr("firmcore_dist.analysis.changes.comparison._ROUND_BYTES", 200)
    assert outcome(memory="320MiB") == whole
    assert whole[2].count("\n") > 20
