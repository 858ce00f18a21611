// Clicks, boxes, lassos and double clicks in a plot.
"use strict";

((page) => {
  const SLIP = 4; // pixels that the pointer may move in a click
  let press = null; // the latest on a plot's area
  let before = []; // the selection before the first click of a pair

  function clicked(plot, { points, event }) {
    const { data, pointNumber } = points[0];
    const id = page.values(data.customdata)[pointNumber];
    if (["cases", "cells"].includes(data.meta?.role)) page.select([id], page.adds(event));
    if (data.meta?.role === "groups") {
      page.select(page.withRole(plot, "groups").find((trace) => trace.meta.rows).meta.rows[id], page.adds(event));
    }
  }

  /** A test of whether a point is inside. It looks only at the edges in the point's band of heights. */
  function polygon(xs, ys) {
    const BANDS = 64;
    const [bottom, top] = [Math.min(...ys), Math.max(...ys)];
    const band = (y) => Math.floor(((y - bottom) / (top - bottom)) * BANDS);
    const edges = Array.from({ length: BANDS + 1 }, () => []);
    for (let i = 0, j = xs.length - 1; i < xs.length; j = i++) {
      for (let k = band(Math.min(ys[i], ys[j])); k <= band(Math.max(ys[i], ys[j])); k++) edges[k].push(i);
    }
    return (x, y) => {
      if (!(y > bottom && y < top)) return false;
      let inside = false;
      for (const i of edges[band(y)]) {
        const j = (i || xs.length) - 1;
        if (ys[i] > y !== ys[j] > y && x < xs[i] + ((y - ys[i]) * (xs[j] - xs[i])) / (ys[j] - ys[i])) inside = !inside;
      }
      return inside;
    };
  }

  async function dragged(plot, event) {
    const outline = event?.lassoPoints ?? event?.range;
    if (!outline) return;
    // The rings show the selection, so plotly's own outline and fading go.
    setTimeout(() => window.Plotly.update(plot, { selectedpoints: null }, { selections: [] }));
    // Plotly reports an old outline again after a change of layout: only one that was just drawn counts.
    if (press?.plot !== plot || press.spent) return;
    press.spent = true;
    let [xs, ys] = [outline.x, outline.y];
    if (event.range) [xs, ys] = [[xs[0], xs[1], xs[1], xs[0]], [ys[0], ys[0], ys[1], ys[1]]];
    const rows = page.adds(press.event) ? page.selection() : [];
    const error = await page.fetchCloud(plot);
    if (error) return page.showProblem(`Nothing was selected. ${error}`);
    const inside = polygon(xs, ys);
    page.eachCase(plot, (row, x, y) => inside(x, y) && rows.push(row));
    page.select(rows);
  }

  /** Back to the figure's own ranges. Plotly's reset would go to those of the first figure in this place. */
  function unzoom(plot) {
    const { ranges } = plot.layout.meta;
    const moved = Object.entries(ranges).filter(([axis, range]) => String(plot.layout[axis].range) !== String(range));
    if (!moved.length) return;
    window.Plotly.relayout(plot, Object.fromEntries(moved.map(([axis, range]) => [`${axis}.range`, [...range]])));
    page.select(before); // the first click was not meant for a case
  }

  page.on("pointerdown", ".nsewdrag", (area, event) => {
    const plot = area.closest(".js-plotly-plot");
    press = event.button ? null : { plot, area, event, spent: plot.layout.dragmode === "zoom" };
    document.activeElement?.blur(); // plotly leaves the focus where it was, with the keys that it takes
  });

  // Only mouse events count their clicks.
  document.addEventListener(
    "mousedown",
    (event) => {
      if (!press || event.target !== press.area) return;
      press.second = event.detail > 1;
      if (!press.second) before = page.selection();
    },
    true,
  );

  // A lasso may end where it began.
  document.addEventListener("pointermove", ({ clientX, clientY }) => {
    if (press) press.moved ||= Math.hypot(clientX - press.event.clientX, clientY - press.event.clientY) > SLIP;
  });

  document.addEventListener("pointerup", (event) => {
    if (!press || press.released) return;
    const { plot, area, moved } = press;
    press.released = true;
    if (!area.isConnected || moved) return;
    press.spent = true;
    if (press.second) return void setTimeout(() => unzoom(plot));
    const point = page.pointedAt(area, event);
    if (point) page.select([point.row], page.adds(event));
  });

  page.watch(() => {
    for (const plot of page.all(".js-plotly-plot")) {
      if (!plot.on || plot.linked === plot._ev) continue;
      plot.linked = plot._ev;
      plot.on("plotly_click", (event) => press?.second || clicked(plot, event));
      plot.on("plotly_selected", (event) => dragged(plot, event));
      plot.on("plotly_afterplot", page.refresh);
    }
  });
})(window.stalactite);
