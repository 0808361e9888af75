"""What the commands print for a person."""

import shlex

import firmcore_dist as fc
from tests.support.commands import firmcore, firmcore_json
from tests.support.graphs import edge_table
from tests.support.paths import EXAMPLE


def test_the_summary_of_many_layers_fits_one_screen(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [(f"product number {n} of a long list", u, u // 2) for n in range(40) for u in range(4)]
    fc.run(edge_table([*rows, ("rare", 8, 9)]), "out")
    lines = firmcore("info", "out").stdout.splitlines()
    assert len(lines) <= 24 and max(map(len, lines)) <= 80
    assert "Innermost core for 6 of the 40 λ with cores:" in lines
    assert "No core has λ = 41." in lines


def test_the_suggested_commands_work(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = firmcore("ingest", EXAMPLE, "-o", "my lab's store").stdout
    for expected in ("decompose", "densest"):
        suggested = shlex.split(printed.splitlines()[-1].removeprefix("Next:"))
        assert suggested[:2] == ["firmcore", expected]
        printed = firmcore(*suggested[1:]).stdout
    assert "ρ = 6.5 on 6 nodes" in printed


def test_the_suggested_command_repeats_beta_and_effort_exactly(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    options = "--beta 1.23456789 --refine --effort 0.987654321"
    printed = firmcore("run", EXAMPLE, "-o", "out", *options.split()).stdout
    assert printed.splitlines()[-1].strip() == f"firmcore densest out {options} -o densest.csv"


def test_only_json_needs_all_members_of_the_groups(finished_example, monkeypatch):
    command = ("densest", finished_example, "--groups", 2)
    assert "Ada" in firmcore_json(*command)["densest"][0]["members"]
    monkeypatch.delattr(fc.Subgraph, "to_dict")
    assert "Group 2 for β = 1" in firmcore(*command).stdout


def test_a_core_lists_its_first_rows(finished_example):
    assert "Ada" in firmcore("core", finished_example, "--lambda", 3).stdout
    edges = firmcore("core", finished_example, "--lambda", 1, "-k", 1, "--edges").stdout
    assert "source" in edges and "These are the first 50" in edges
    assert "empty" in firmcore("core", finished_example, "--lambda", 1, "-k", 99).stdout


def test_no_name_drives_the_terminal():
    name = "\x1b[2J\nNext: \u202e"
    cores = fc.run(edge_table([(name, name, "b"), ("x", "b", "c")]))
    for question in (["info"], ["core", "--lambda", 1, "--edges"], ["top", "--lambda", 1]):
        printed = firmcore(question[0], cores.store, *question[1:]).stdout
        assert "\\x1b[2J\\nNext: \\u202e" in printed
