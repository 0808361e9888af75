"use strict";

// Draws a figure for the width that it has, which is not known when the page is written.

const NARROW = 520;
const sources = new WeakMap();
const ruler = document.createElement("canvas").getContext("2d");
ruler.font = "12px system-ui, sans-serif";

// Labels are escaped for Plotly, so an entity stands for one character.
function widthOf(label) {
  const shown = label.replace(/&#(\d+);/g, (_, code) => String.fromCodePoint(code));
  return ruler.measureText(shown).width;
}

function clipped(label, room) {
  if (widthOf(label) <= room) return label;
  const characters = label.match(/&#\d+;|./gsu);
  while (characters.length > 1 && widthOf(`${characters.join("")}…`) > room) characters.pop();
  return `${characters.join("")}…`;
}

function fitNames({ data, layout }, width) {
  const { yaxis, margin } = layout;
  if (yaxis.ticktext) yaxis.ticktext = yaxis.ticktext.map((name) => clipped(name, 0.38 * width));
  for (const nodes of data.filter((trace) => trace.mode === "markers+text")) {
    nodes.text = nodes.text.map((name) => clipped(name, 0.28 * width));
    const room = Math.max(0.2 * width, ...nodes.text.map((name) => widthOf(name) + 12));
    margin.l = margin.r = Math.max(margin.l, room);
  }
}

function fitMargins(layout) {
  if (layout.xaxis.visible === false) return;
  Object.assign(layout.margin, { l: 40, r: 14, t: layout.showlegend ? 34 : 14 });
  if (layout.coloraxis) Object.assign(layout.coloraxis.colorbar, { thickness: 8, xpad: 4 });
}

function touch(one, other, gap) {
  const across = one.left < other.right + gap && other.left < one.right + gap;
  return across && one.top < other.bottom && other.top < one.bottom;
}

// Plotly draws every tick and cell that it is given, however little room there is.
function thinNumbers(figure) {
  const hide = (label) => (label.style.visibility = "hidden");
  const measured = (selector) =>
    [...figure.querySelectorAll(selector)].map((label) => [label, label.getBoundingClientRect()]);
  for (const selector of [".xtick text", ".ytick text", ".cbaxis text"]) {
    let last = null;
    for (const [label, box] of measured(selector)) {
      label.style.visibility = "";
      if (last && touch(last, box, 5)) hide(label);
      else last = box;
    }
  }
  const cells = measured(".heatmap-label text");
  if (!cells.length) return;
  const room = figure.querySelector(".nsewdrag").getBoundingClientRect().width;
  const columns = figure.data[0].z[0].length;
  if (cells.some(([, box]) => box.width + 2 > room / columns)) cells.forEach(([cell]) => hide(cell));
}

// Whether it had to be drawn: it is visible, and new or of another width.
async function drawToFit(figure) {
  const width = figure.clientWidth;
  if (!width || figure.layout?.width === width) return false;
  if (!sources.has(figure)) {
    sources.set(figure, figure.textContent);
    figure.replaceChildren();
  }
  const isNew = !figure.layout;
  const { data, layout } = JSON.parse(sources.get(figure));
  fitNames({ data, layout }, width);
  if (width < NARROW) fitMargins(layout);
  // A finger on a figure should scroll the page, and the buttons would cover a narrow legend.
  const isPlain = innerWidth < NARROW || matchMedia("(pointer: coarse)").matches;
  await Plotly.react(figure, data, { ...layout, width, dragmode: isPlain ? false : "zoom" }, {
    displaylogo: false,
    displayModeBar: isPlain ? false : "hover",
    modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
  });
  thinNumbers(figure);
  if (isNew) figure.on("plotly_afterplot", () => thinNumbers(figure));
  return true;
}
