"""What the page and the notebook say of cores, groups and refined subgraphs."""

import csv
import html
import itertools
import re
import shlex
from collections import Counter

import numpy as np
import pytest

import firmcore_dist as fc
from firmcore_dist.api.subgraph import dense
from firmcore_dist.messages import wording
from firmcore_dist.report import densest, phrases, subgraph_data
from tests.support.commands import firmcore_json
from tests.support.graphs import edge_table
from tests.support.paths import EXAMPLE


def page_of(cores, folder, **options):
    cores.report(folder / "report.html", **options)
    return re.sub(r"<script.*?</script>", "", (folder / "report.html").read_text(), flags=re.S)


def section(page, name):
    return re.search(rf'<section id="{name}">.*?</section>', page, re.S)[0]


def panes(page):
    return section(page, "densest").split('<div class="pane">')[1:]


def member_rows(pane):
    head, *rows = (re.findall(r"<t[hd][^>]*>([^<]*)", row) for row in pane.split("<tr>")[1:])
    return [dict(zip(head, row, strict=True)) for row in rows]


def written_by_the_command(pane):
    command = shlex.split(html.unescape(re.search(r"<code>(.*?)</code>", pane)[1]))
    assert command[:2] == ["firmcore", "densest"]
    firmcore_json(*command[1:])
    with open(command[-1]) as file:
        return list(csv.DictReader(file))


def interior_of(subgraph):
    source = dense(subgraph).stored
    return subgraph_data.degrees_and_similarity(
        source.store, source.members(), source.core.edges_by_layer
    )


def jaccard_of(subgraph, names):
    edges = {name: set() for name in names}
    for edge in subgraph.edges().to_pylist():
        edges.get(edge["layer"], set()).add((edge["source"], edge["target"]))
    return np.array([[len(a & b) / len(a | b) for a in edges.values()] for b in edges.values()])


def random_layers(layers, nodes, share):
    random = np.random.default_rng(0)
    pairs = list(itertools.permutations(range(nodes), 2))
    return [(f"l{at}", *pair) for at in range(layers) for pair in pairs if random.random() < share]


@pytest.mark.parametrize("directed", [False, True])
def test_degrees_and_similarity_are_those_of_the_subgraphs_edges(directed, tmp_path):
    cores = fc.run(edge_table([*random_layers(4, 12, 0.4), ("l0", 0, 99)]), directed=directed)
    subgraph, expected = cores.densest(), Counter()
    assert subgraph.edge_count < cores.graph.edges
    for edge, end in itertools.product(subgraph.edges().to_pylist(), ("source", "target")):
        for column in (edge["layer"], "All layers"):
            expected[str(edge[end]), end if directed else None, column] += 1
    shown = Counter()
    for row in member_rows(panes(page_of(cores, tmp_path))[0]):
        member = row.pop("Member"), row.pop("Side", None)
        shown.update({(*member, column): int(degree) for column, degree in row.items()})
    assert +shown == expected

    _, similarity = interior_of(subgraph)
    names = [cores.layers[layer] for layer in similarity.layers]
    assert len(names) > 1 and similarity.stride == 1
    assert similarity.jaccard == pytest.approx(jaccard_of(subgraph, names))


def test_a_large_subgraph_is_cut_down_and_says_so(tmp_path, monkeypatch):
    cores = fc.run(edge_table(random_layers(30, 100, 0.3)))
    subgraph = cores.densest()
    for module in (subgraph_data, densest):
        monkeypatch.setattr(module, "MOST_ROWS", 20)
    monkeypatch.setattr(subgraph_data, "MOST_CELLS", 100)
    monkeypatch.setattr(subgraph_data, "MOST_COMPARED_EDGES", 25_000)
    [pane] = panes(page_of(cores, tmp_path))
    for note in ("20 of 100 nodes", "5 of the 30 layers", "24 of the 30 layers", "1 in 3 pairs"):
        assert note in pane
    rows, edges = member_rows(pane), subgraph.edges().to_pydict()
    assert len(rows) == 20 and len(rows[0]) == 2 + 5
    degrees = Counter(map(str, edges["source"] + edges["target"]))
    assert all(row["All layers"] == f"{degrees[row['Member']]:,}" for row in rows)

    _, similarity = interior_of(subgraph)
    exact = jaccard_of(subgraph, [cores.layers[layer] for layer in similarity.layers])
    assert 0 < np.abs(similarity.jaccard - exact).max() < 0.05


@pytest.mark.parametrize("directed", [False, True])
def test_every_group_has_its_density_layers_and_members(directed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(densest, "MOST_DETAILED", 2)
    cores = fc.run(EXAMPLE, "lab", directed=directed)
    groups, page = cores.densest(groups=3), page_of(cores, tmp_path, groups=3)
    assert ['class="figure"' in pane for pane in panes(page)] == [True, True, False]
    written = written_by_the_command(panes(page)[0])
    for group, pane in zip(groups, panes(page), strict=True):
        assert f"<b>{group.density:.4g}</b>ρ" in pane
        layers = re.search(r'</summary>\s*<p class="note">(.*?)</p>', pane)[1]
        assert re.split(", | and ", layers) == group.layers
        names = set(re.findall(r"<(?:tr><th|li)>([^<]*)", pane)) - {"Member"}
        assert names == {row["node"] for row in written if row["group"] == str(group.group)}
    assert "Group 1 has" in section(page, "findings")
    assert not re.search("[Tt]he (densest )?core|firmcore core", section(page, "densest"))


def test_a_refined_subgraph_is_not_called_a_core(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cores = fc.run(EXAMPLE, "lab")
    refined = cores.densest(0.1, refine=True)
    page = page_of(cores, tmp_path, beta=0.1, refine=True)
    assert "The refined subgraph has" in section(page, "findings")
    assert "Every member has" not in page and "firmcore core" not in section(page, "densest")
    assert {row["node"] for row in written_by_the_command(panes(page)[0])} == set(refined)
    for text in (section(page, "findings"), panes(page)[0], refined._repr_html_()):
        bound = float(re.search(r"No subgraph exceeds ρ = ([\d.]+\d)", text)[1])
        assert refined.upper_bound <= bound < refined.upper_bound + 0.001


@pytest.mark.parametrize(("bound", "shown"), [(2.0001, "2.001"), (6.5, "6.5"), (1176.1, "1,177")])
def test_a_bound_is_rounded_up(bound, shown):
    assert wording.bound({"upper_bound": bound}) == shown


def test_the_command_repeats_beta_and_effort_exactly():
    command = phrases.export_command("s", {"beta": 0.123456789, "upper_bound": 1}, 1, 2.0)
    assert command == "firmcore densest s --beta 0.123456789 --refine --effort 2 -o densest.csv"


def test_rho_may_count_more_layers_than_any_lambda(tmp_path):
    rows = [(f"l{layer}", layer, (layer + 1) % 5) for layer in range(5)]
    findings = section(page_of(fc.run(edge_table(rows)), tmp_path, beta=2), "findings")
    assert "each member has neighbours in up to 2 of the 5 layers" in findings
    assert "As a whole, it has an average degree of 0.4 or more in each of 5 layers" in findings
    assert "Layers are counted in two ways" in findings


def test_a_notebook_says_what_kind_of_subgraph_it_shows(finished_example):
    cores = fc.open(finished_example)
    group = cores.densest(groups=2)[1]._repr_html_()
    assert "<b>Group 2</b> of 7 nodes" in group and "connected part of a core" in group
    refined = cores.densest(groups=2, refine=True)[1]._repr_html_()
    assert "No subgraph of the nodes that no group had" in refined and "Every member" not in refined
    by_layer = cores.core(min_degree={"chat": 3, "papers": 1})._repr_html_()
    assert "chat ≥ 3, papers ≥ 1" in by_layer and "k =" not in by_layer
    assert "<td>chat</td><td>3</td>" in by_layer and "<td>code review</td><td>none</td>" in by_layer
