// What is wrong with the page's layout in any of its selections, and how many labels it showed.
async () => {
  const SLACK = 0.5;
  const BLOCKS = "section, .pane, .tile, .command, .panels, p, li, h1, h2, h3";
  const faults = [];
  let count = 0;
  const page = document.documentElement;
  const isWithin = (box, frame) =>
    box.left >= frame.left - SLACK && box.right <= frame.right + SLACK &&
    box.top >= frame.top - SLACK && box.bottom <= frame.bottom + SLACK;
  const overlap = (a, b) =>
    Math.min(a.right, b.right) - Math.max(a.left, b.left) > SLACK &&
    Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > SLACK;
  const visible = (selector, within) =>
    [...within.querySelectorAll(selector)].filter((element) =>
      element.checkVisibility({ visibilityProperty: true, opacityProperty: true }));

  function measure(root, choice) {
    if (page.scrollWidth > page.clientWidth) faults.push(`the page is ${page.scrollWidth} px wide`);
    for (const block of visible(BLOCKS, root)) {
      if (block.scrollWidth > block.clientWidth + 1) {
        faults.push(`${block.textContent.trim().slice(0, 40)} overflows its ${block.tagName}`);
      }
    }

    for (const figure of visible(".figure", root)) {
      const frame = figure.getBoundingClientRect();
      const say = (fault) => faults.push(`#${figure.closest("section").id} ${choice}: ${fault}`);
      const drawn = figure.querySelector(".main-svg")?.getBoundingClientRect();
      if (!drawn || Math.abs(drawn.width - frame.width) > 1 || !isWithin(drawn, frame)) {
        say("a figure is not drawn to the size of its frame");
        continue;
      }
      const data = figure.querySelector(".nsewdrag").getBoundingClientRect();
      if (data.width < 120) say(`only ${data.width} px are left for the data`);
      const labels = visible("text", figure)
        .filter((label) => label.textContent.trim() && !label.closest(".hoverlayer"))
        .map((label) => ({ label, text: label.textContent, box: label.getBoundingClientRect() }));
      const bars = visible(".cbfill", figure).map((bar) => bar.getBoundingClientRect());
      count += labels.length;
      labels.forEach(({ label, text, box }, at) => {
        if (!isWithin(box, frame)) say(`"${text}" overflows its figure`);
        if (overlap(box, data) && !label.closest(".textpoint, .heatmap-label")) {
          say(`"${text}" lies on the data`);
        }
        if (bars.some((bar) => overlap(box, bar))) say(`"${text}" lies on a colour bar`);
        for (const other of labels.slice(at + 1)) {
          if (overlap(box, other.box)) say(`"${text}" overlaps "${other.text}"`);
        }
      });
      // Hiding names would avoid every overlap.
      const names = figure.querySelectorAll(".textpoint text");
      if (visible(".textpoint text", figure).length < names.length) say("a node's name is hidden");
      const { ticktext, type } = figure.layout.yaxis;
      if (ticktext && type !== "log" && visible(".ytick text", figure).length < ticktext.length) {
        say("a row's name is hidden");
      }
    }
  }

  async function drawn() {
    do await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
    while (!document.body.classList.contains("drawn"));
  }

  await drawn();
  measure(document.body, "at first");
  for (const select of visible("select", document)) {
    for (const option of [...select.options].filter((each) => !each.selected)) {
      option.selected = true;
      select.dispatchEvent(new Event("change"));
      await drawn();
      measure(select.closest("section"), option.text);
    }
  }
  return { faults, labels: count };
}
