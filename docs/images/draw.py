"""Makes this folder's images from the example graph. Needs the `test` and `bench` extras."""

import contextlib
import csv
import math
import shutil
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import networkx as nx
from PIL import Image
from playwright.sync_api import sync_playwright

import firmcore_dist as fc
from firmcore_dist.report.figures.theme import BLUE, GREY, ORANGE

FOLDER = Path(__file__).resolve().parent
EXAMPLE = FOLDER.parents[1] / "examples" / "lab.csv"
_PALE = {BLUE: "#bfe0f5", ORANGE: "#fbe0a6", GREY: "#eef1f4"}


def ring(names: list[str], x: float) -> dict[str, tuple[float, float]]:
    turn = 2 * math.pi / len(names)
    return {name: (x + math.sin(i * turn), math.cos(i * turn)) for i, name in enumerate(names)}


def draw_layers() -> None:
    cores = fc.decompose(EXAMPLE)
    team, clique = (sorted(cores.core(lam=lam).nodes()["node"].to_pylist()) for lam in (3, 1))
    places = ring(team, -2.3) | ring(clique, 2.3)
    places |= {"Goran": (-0.7, 1.5), "Hana": (0.1, 0.8), "Ivo": (-0.4, -0.1), "Jun": (-0.7, -1.2)}
    places |= {"Rosa": (0.5, -0.9), "Sami": (0.5, 1.6), "Tomás": (1.4, -1.6), "Uma": (0.3, -1.6)}
    colours = dict.fromkeys(places, GREY) | dict.fromkeys(team, BLUE)
    colours |= dict.fromkeys(clique, ORANGE)
    rows = list(csv.DictReader(EXAMPLE.read_text(encoding="utf-8").splitlines()))
    figure, panels = plt.subplots(len(cores.layers), figsize=(7, 9), layout="constrained")
    for panel, layer in zip(panels, cores.layers, strict=True):
        graph = nx.empty_graph(places)
        graph.add_edges_from((r["source"], r["target"]) for r in rows if r["layer"] == layer)
        nx.draw(
            graph,
            places,
            panel,
            with_labels=True,
            font_size=8,
            arrows=True,
            arrowstyle="-",
            connectionstyle="arc3,rad=0.12",
            node_size=820,
            node_color=[_PALE[colours[node]] for node in graph],
            edgecolors=[colours[node] for node in graph],
            edge_color=[colours[u] if colours[u] == colours[v] else GREY for u, v in graph.edges],
        )
        panel.set(xlim=(-3.6, 4), ylim=(-2, 2))
        panel.set_title(layer, loc="left", fontweight="bold")
    figure.savefig(FOLDER / "lab.png", dpi=100)


def photograph_report() -> None:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        fc.run(EXAMPLE, "lab").report("report.html")
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            page = browser.new_page(viewport={"width": 1080, "height": 1400})
            page.goto(Path(folder, "report.html").as_uri())
            page.wait_for_selector("body.drawn")
            # The findings, the grid and the drawings, with the sections between them left out.
            page.add_style_tag(
                content="#graph, #beta, #densest ~ *, footer, #densest .pane > "
                ":not(.tiles, :nth-last-child(2)) { display: none }"
            )
            page.locator("body").screenshot(path=FOLDER / "report.png")


if __name__ == "__main__":
    draw_layers()
    photograph_report()
    for file in (FOLDER / "lab.png", FOLDER / "report.png"):
        Image.open(file).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE).save(file)
