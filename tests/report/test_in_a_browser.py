"""The report as its reader meets it."""

import shlex
from pathlib import Path

import pytest

import firmcore_dist as fc
from tests.support.commands import firmcore, firmcore_json
from tests.support.graphs import edge_table
from tests.support.paths import EXAMPLE, shared

NODE, LAYER = "<img src=x onerror=alert(1)>", "</script>"
PHONE, DESKTOP = 390, 1200
LAYOUT = Path(__file__).with_name("layout.js").read_text()


def point_at(page, section, x, y):
    """Move the mouse to a place in the section's first visible figure, and give the tooltip."""
    figure = page.locator(f"#{section} .figure:visible").first
    figure.scroll_into_view_if_needed()
    place = figure.evaluate(
        """(figure, [x, y]) => {
            const {xaxis, yaxis} = figure._fullLayout, box = figure.getBoundingClientRect();
            return [box.x + xaxis._offset + xaxis.d2p(x), box.y + yaxis._offset + yaxis.d2p(y)];
        }""",
        [x, y],
    )
    page.mouse.move(*place)
    return figure.locator(".hovertext").text_content()


def extracted_by_a_click(page):
    command = page.locator("#grid .command code")
    before = command.text_content()
    page.mouse.down()
    page.mouse.up()
    command.filter(has_not_text=before).wait_for()
    return firmcore_json(*shlex.split(command.text_content())[1:])


def faults_of_layout(page):
    """In every selection, on a phone and then, without loading again, on a desktop."""
    faults = []
    for width in (PHONE, DESKTOP):
        page.set_viewport_size({"width": width, "height": 900})
        found = page.evaluate(LAYOUT)
        assert found["labels"] > 100
        faults += [f"{width} px, {fault}" for fault in found["faults"]]
    return faults


def example(report):
    fc.run(EXAMPLE).report(report, groups=2, refine=True)


def directed_with_long_names(report):
    names = [f"{'W' * 30} {at}" for at in range(11)]
    layers = [f"{'層' * 40} {at}" for at in range(3)]
    rows = [(layer, u, v) for at, layer in enumerate(layers) for u in names[at:] for v in names]
    fc.run(edge_table(rows), report.with_name("long" * 20), directed=True).report(report)


def against(report):
    fc.run(EXAMPLE).report(report, against=fc.run(EXAMPLE, layers=["chat", "papers"]))


def fao(report):
    fc.run(shared("data/fao.txt.gz")).report(report)


def dblp(report):
    fc.run(shared("data/dblp"), layer_per_file=True).report(report)


@pytest.mark.parametrize("write", [example, directed_with_long_names, against, fao, dblp])
def test_no_labels_overlap_and_nothing_overflows(write, open_report, tmp_path):
    write(tmp_path / "report.html")
    assert faults_of_layout(open_report(tmp_path / "report.html", PHONE)) == []


def test_choosing_a_group_and_finding_a_member(open_report, tmp_path):
    fc.run(EXAMPLE).report(tmp_path / "report.html", groups=2)
    page = open_report(tmp_path / "report.html")
    page.get_by_label("Show group 2").click()
    names = page.locator(".members tbody th:visible")
    assert names.count() == 7
    search = page.locator(".members input:visible")
    search.fill(" kÍr")
    assert names.all_text_contents() == ["Kira"]
    assert page.inner_text(".members [role=status]:visible") == "1 of 7 rows"
    search.fill("")
    assert names.count() == 7


def test_the_controls(open_report, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fc.run(EXAMPLE, "lab", beta=[1, 0.1])
    assert firmcore("report", "lab", "-o", "report.html").exit_code == 0
    page = open_report(tmp_path / "report.html")
    assert "The densest core has 6 nodes" in page.inner_text("#findings")
    assert page.locator(".figure:visible").count() == page.locator(".js-plotly-plot").count() == 15

    tooltip = point_at(page, "grid", 3, 2)
    core = extracted_by_a_click(page)
    assert (core["k"], core["lam"]) == (3, 2)
    assert f"{core['nodes']} nodes" in tooltip and f"ρ = {core['density']:.4g}" in tooltip
    assert "firmcore core lab --lambda 2 -k 3" in tooltip
    page.click("#grid .command button")
    assert "--lambda 2 -k 3" in page.evaluate("getSelection().toString()")

    assert "Kira" not in page.inner_text("#densest")
    page.select_option("#densest select", "0.1")
    page.wait_for_selector("#densest .pane:visible .js-plotly-plot")
    assert "Kira" in page.inner_text("#densest")

    page.select_option("#trend select", "2")
    page.wait_for_selector("#trend .pane:visible .js-plotly-plot")
    [level] = fc.open("lab").measures(2)
    assert f"{level['spearman']:.3f}" in page.inner_text("#trend")


def test_names_are_text_in_a_directed_report(open_report, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, layers = [NODE, "<b>bold</b>", "%{x} $y$", "{{ 7 * 7 }}"], [LAYER, "<a href='//x'>a</a>"]
    rows = [(layer, u, v) for layer in layers for u in names for v in names]
    fc.run(edge_table(rows), "it's <i> %{z}", directed=True).report("report.html")
    page = open_report(tmp_path / "report.html")
    assert page.locator("img, svg a, h1 i").count() == 0
    assert set(page.locator(".members tbody th").all_text_contents()) == set(names)
    assert page.locator(".members thead th").all_text_contents()[3:] == sorted(layers)
    assert page.locator(".members b").count() == 0
    assert set(page.locator("#graph .ytick text").all_text_contents()) == set(layers)
    assert set(page.locator("#densest figcaption").all_text_contents()) == set(layers)
    assert {"<b>bold</b>", "%{x} $y$"} < set(page.locator(".textpoint").all_text_contents())
    assert f"1. {LAYER}" in page.locator(".similarity .ytick text").all_text_contents()
    assert LAYER in point_at(page, "graph", 6, 1)

    page.select_option("#grid select", "1")
    page.wait_for_selector("#grid .pane:visible .js-plotly-plot")
    assert "<i> %{z}" in point_at(page, "grid", 1, 2)
    core = extracted_by_a_click(page)
    assert (core["k"], core["r"], core["lam"]) == (1, 2, 1)


def test_what_changed(open_report, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for store, names, layers in (
        ("<i> old", ["a", "b", "<b>gone</b>"], ["kept", LAYER]),
        ("new", ["a", "b", "c", NODE], ["kept", "{{ 7 * 7 }}", "third"]),
    ):
        fc.run(edge_table([(at, u, v) for at in layers for u in names for v in names]), store)
    firmcore_json("report", "new", "--against", "<i> old", "-o", "report.html")
    page = open_report(tmp_path / "report.html")
    assert page.locator("img, #changes i, #findings i, #changes li b").count() == 0
    assert "Since <i> old, cores have changed in 3 of 3 levels" in page.inner_text("#findings")
    assert f"Went: {LAYER}." in page.inner_text("#changes")
    assert page.locator(".pane:visible .entered li").all_text_contents() == [NODE, "c"]
    assert page.locator(".pane:visible .left li").all_text_contents() == ["<b>gone</b>"]
    assert "before: 0" in point_at(page, "changes", 3, 0)

    page.select_option("#changes select", "3")
    assert "Before: none. Now: 4 nodes (k = 3, λ = 3)." in page.inner_text("#changes")
    command = shlex.split(page.text_content("#changes .command code"))
    assert firmcore_json(*command[1:])["nodes"] == {"added": 2, "removed": 1}
    rose, fell = fc.open("new").plot.changes("<i> old").data[2:]
    assert (rose.y, fell.y) == ((4, 4, 4), (-1, -1, 0))
