"use strict";

// A figure is drawn when it is first shown, as a hidden one has no width.
async function drawVisible(section) {
  for (const figure of section.querySelectorAll(".figure")) {
    const isNew = !figure.layout;
    if ((await drawToFit(figure)) && isNew) {
      figure.on("plotly_click", ({ points: [cell] }) => showCommand(section, cell));
    }
  }
}

// One round at a time. The class tells a program that reads the page when all is in place.
let lastRound = Promise.resolve();
function redraw() {
  document.body.classList.remove("drawn");
  const round = (lastRound = lastRound.catch(console.error).then(async () => {
    for (const section of document.querySelectorAll("section")) await drawVisible(section);
    if (round === lastRound) document.body.classList.add("drawn");
  }));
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

function plain(text) {
  return text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
}

function search(input) {
  const wanted = plain(input.value.trim());
  const rows = [...input.closest(".members").querySelectorAll("tbody tr")];
  for (const row of rows) row.hidden = !plain(row.cells[0].textContent).includes(wanted);
  const found = rows.filter((row) => !row.hidden).length;
  const status = `${found} of ${rows.length} rows${otherChoices(input, wanted)}`;
  input.nextElementSibling.textContent = wanted ? status : "";
}

// The search is of one group, or one β, but says which others have a match.
function otherChoices(input, wanted) {
  const section = input.closest("section");
  const { options } = section.querySelector("select");
  const matches = (name) => plain(name.textContent).includes(wanted);
  const others = [...section.querySelectorAll(".pane")].flatMap((pane, at) => {
    const names = [...pane.querySelectorAll(".members tbody th, .names li")];
    return pane.hidden && names.some(matches) ? [options[at].text] : [];
  });
  const kind = section.querySelector(".groups") ? "group" : "β =";
  return others.length ? `. Also in ${kind} ${others.slice(0, 5).join("; ")}` : "";
}

function choose(button) {
  const select = button.closest("section").querySelector("select");
  select.selectedIndex = Number(button.dataset.pane);
  select.dispatchEvent(new Event("change"));
  select.scrollIntoView();
}

function start() {
  for (const section of document.querySelectorAll("section")) {
    showChosenPane(section);
    section.querySelector("select")?.addEventListener("change", () => {
      showChosenPane(section);
      redraw();
    });
  }
  for (const [selector, event, act] of [
    [".command button", "click", copy],
    ["button[data-pane]", "click", choose],
    [".members input", "input", search],
  ]) {
    for (const control of document.querySelectorAll(selector)) {
      control.addEventListener(event, () => act(control));
    }
  }
  addEventListener("resize", redraw);
  matchMedia("print").addEventListener("change", redraw);
  redraw();
}

start();
