// The fit without the selection, drawn over each scatterplot as the rings are.
// The selection's panel holds the lines, by the "curve" in a figure's meta.
"use strict";

((page) => {
  function draw(plot, sent) {
    const view = page.viewOf(plot);
    const drawn = plot.refitLine;
    if (drawn?.layer.isConnected && drawn.sent === sent && drawn.view === view && drawn.data === plot.data) return;
    const { xaxis, yaxis } = plot._fullLayout;
    const frame = { x: xaxis._offset, y: yaxis._offset, width: xaxis._length, height: yaxis._length };
    const layer = page.svg("svg", { class: "refit-line", ...frame });
    const line = JSON.parse(sent ?? "{}")[plot.layout.meta.curve];
    if (line) {
      const { toLeft, toTop } = page.pixelsOf(plot);
      const step = ([x, y], i) => (y === null ? "" : `${line[i - 1]?.[1] == null ? "M" : "L"}${toLeft(x)},${toTop(y)}`);
      layer.append(page.svg("path", { d: line.map(step).join("") }));
      layer.append(page.svg("text", { x: frame.width - 2, y: 10 }, "dashed: without the selection"));
    }
    drawn?.layer.remove();
    plot.querySelector(".main-svg").append(layer);
    plot.refitLine = { layer, sent, view, data: plot.data };
  }

  page.watch(() => {
    const sent = document.querySelector("[data-lines]")?.dataset.lines;
    for (const plot of page.all(".js-plotly-plot")) {
      if (!plot.offsetParent || !plot._fullLayout?.xaxis?._length) continue;
      if (plot.layout.meta?.curve) draw(plot, sent);
      else plot.refitLine?.layer.remove();
    }
  });
})(window.stalactite);
