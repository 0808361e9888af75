"use strict";

const CONFIG = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
};

// A figure is drawn when it is first shown, as a hidden one has no width.
async function drawVisible(section) {
  for (const figure of section.querySelectorAll(".figure")) {
    const source = figure.querySelector("script");
    if (!source || figure.closest("[hidden]")) continue;
    const { data, layout } = JSON.parse(source.textContent);
    source.remove();
    await Plotly.newPlot(figure, data, layout, CONFIG);
    figure.on("plotly_click", ({ points: [cell] }) => showCommand(section, cell));
  }
}

function showCommand(section, cell) {
  if (!cell.data.meta || !cell.customdata) return;
  const { program, options } = cell.data.meta;
  const filled = options.replace(/%\{customdata\[(\d+)\]:d\}/g, (_, at) => cell.customdata[at]);
  section.querySelector(".command code").textContent = `${program} ${filled}`;
}

function showChosenPane(section) {
  const chosen = section.querySelector("select")?.selectedIndex ?? 0;
  section.querySelectorAll(".pane").forEach((pane, at) => (pane.hidden = at !== chosen));
}

async function copy(button) {
  const code = button.previousElementSibling;
  getSelection().selectAllChildren(code);
  try {
    await navigator.clipboard.writeText(code.textContent);
    button.textContent = "Copied";
  } catch {
    button.textContent = "Selected";
  }
  setTimeout(() => (button.textContent = "Copy"), 1500);
}

async function start() {
  const sections = document.querySelectorAll("section");
  for (const section of sections) {
    showChosenPane(section);
    section.querySelector("select")?.addEventListener("change", () => {
      showChosenPane(section);
      drawVisible(section);
    });
  }
  for (const button of document.querySelectorAll(".command button")) {
    button.addEventListener("click", () => copy(button));
  }
  for (const section of sections) await drawVisible(section);
  document.body.classList.add("drawn");
}

start();
