// Pointing at a case in a large plot: plotly does not know most of its cases.
"use strict";

((page) => {
  const REACH = 10; // pixels from the pointer
  const MARKER = 5; // pixels from a flagged case's centre, within which it hides the others

  page.pointedAt = (area, event) => {
    const plot = area.closest(".js-plotly-plot");
    if (!plot.layout.meta.cloud) return null;
    const box = area.getBoundingClientRect();
    const [x, y] = [event.clientX - box.left, event.clientY - box.top];
    let [found, least] = [null, REACH ** 2];
    page.eachInView(plot, (row, left, top, kind = page.FLAGGED) => {
      let distance = (left - x) ** 2 + (top - y) ** 2;
      if (kind >= page.FLAGGED && distance < MARKER ** 2) distance -= MARKER ** 2;
      if (distance < least) [found, least] = [{ plot, row, left, top }, distance];
    });
    return found;
  };

  async function describe({ plot, row }) {
    for (const trace of page.withRole(plot, "cases")) {
      const place = page.values(trace.customdata).indexOf(row);
      if (place >= 0) return trace.hovertext[place];
    }
    await new Promise((resolve) => setTimeout(resolve, 40)); // until the pointer rests
    const { file } = hovered?.row === row ? await page.fetchFile("label", row) : {};
    return file && `<b>Case ${await file.text()}</b><br>Click for its values`;
  }

  const tip = page.svg("g", { class: "tip" }); // plotly empties its own layer whenever the pointer moves
  let hovered = null;
  async function hover(point) {
    if (point?.row === hovered?.row && point?.plot === hovered?.plot) return;
    tip.remove();
    hovered = point;
    const text = point && (await describe(point));
    if (!text || hovered !== point) return;
    const { xaxis, yaxis, _toppaper, _paper } = point.plot._fullLayout;
    const { bgcolor, bordercolor, font } = point.plot.layout.hoverlabel;
    const look = { color: bgcolor, borderColor: bordercolor, fontColor: font.color, fontFamily: font.family };
    const at = { x: point.left + xaxis._offset, y: point.top + yaxis._offset, idealAlign: point.left > xaxis._length / 2 ? "left" : "right" };
    tip.replaceChildren();
    _toppaper.node().append(tip);
    window.Plotly.Fx.loneHover({ text, ...at, ...look }, { container: tip, outerContainer: _paper.node(), gd: point.plot });
  }

  page.on("pointermove", ".nsewdrag", (area, event) => hover(event.buttons ? null : page.pointedAt(area, event)));
  page.on("pointerout", ".nsewdrag", () => hover(null));
  document.addEventListener("scroll", () => hover(null), true);
})(window.stalactite);
