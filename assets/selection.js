// One selection for every plot and table. It is drawn here; the server only computes its refit.
// A case is known by its row's position in the table. Traces say what they hold in meta.role:
// see diagnostics/figures/cases.py.
"use strict";

((page) => {
  const MOST_NAMED = 6;
  const MOST_RINGS = 2000;
  const ARRAYS = { f8: Float64Array, f4: Float32Array, i4: Int32Array, u4: Uint32Array, i2: Int16Array, u2: Uint16Array, i1: Int8Array, u1: Uint8Array };
  const decoded = new WeakMap();
  let selected = new Set();

  page.followSelection = (rows) => {
    if (rows.length !== selected.size || rows.some((row) => !selected.has(row))) selected = new Set(rows);
  };

  /** With `toggle`, the rows join the selection, or leave it if they are all in it. */
  page.select = (rows, toggle = false) => {
    let next = new Set(toggle ? [...selected, ...rows] : rows);
    if (toggle && next.size === selected.size) {
      const leaving = new Set(rows);
      next = new Set([...selected].filter((row) => !leaving.has(row)));
    }
    selected = next;
    draw();
    page.store("selection", [...selected]);
  };

  const adds = (event) => Boolean(event && (event.shiftKey || event.ctrlKey || event.metaKey));
  const withRole = (plot, role) => plot.data.filter((trace) => trace.meta?.role === role);
  const sameAxes = (a, b) => (a.xaxis ?? "x") === (b.xaxis ?? "x") && (a.yaxis ?? "y") === (b.yaxis ?? "y");

  /** plotly.py sends arrays as base64. */
  function values(array) {
    if (!array?.bdata) return array ?? [];
    if (!decoded.has(array)) {
      const text = atob(array.bdata);
      const bytes = new Uint8Array(text.length);
      for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
      decoded.set(array, new ARRAYS[array.dtype](bytes.buffer));
    }
    return decoded.get(array);
  }

  /** Call `visit(row, x, y, label)` for every case of a plot, drawn or thinned away. */
  function eachCase(plot, axes, visit) {
    for (const trace of [...withRole(plot, "all-cases"), ...withRole(plot, "cases")]) {
      if (!sameAxes(trace, axes)) continue;
      const [rows, x, y] = [trace.customdata, trace.x, trace.y].map(values);
      for (let i = 0; i < rows.length; i++) visit(rows[i], x[i], y[i], trace.text?.[i]);
    }
  }

  function ring(plot) {
    for (const rings of withRole(plot, "selection")) {
      const fresh = rings.x?.length === 0 && selected.size === 0;
      if (fresh || (plot.ringed?.get(rings) === selected && rings.ringedX === rings.x)) continue;
      const found = new Map();
      eachCase(plot, rings, (row, x, y, label) => selected.has(row) && found.set(row, { row, x, y, label }));
      const labelled = new Set(withRole(plot, "labels").flatMap((trace) => [...values(trace.customdata)]));
      const stride = Math.ceil(found.size / MOST_RINGS);
      const points = [...found.values()].filter((_, i) => i % stride === 0);
      const named = (point) => (points.length <= MOST_NAMED && !labelled.has(point.row) && point.label) || "";
      const x = points.map((point) => point.x);
      (plot.ringed ??= new WeakMap()).set(rings, selected);
      Object.defineProperty(rings, "ringedX", { value: x, configurable: true });
      const update = {
        x: [x],
        y: [points.map((point) => point.y)],
        text: [points.map(named)],
        customdata: [points.map((point) => point.row)],
        "marker.size": points.length > 50 ? 10 : 17,
        "marker.line.width": points.length > 50 ? 1 : 2,
      };
      window.Plotly.restyle(plot, update, [plot.data.indexOf(rings)]);
    }
  }

  function clicked(plot, { points, event }) {
    const { data, pointNumber } = points[0];
    const id = values(data.customdata)[pointNumber];
    if (["cases", "cells"].includes(data.meta?.role)) page.select([id], adds(event));
    if (data.meta?.role === "groups") {
      page.select(withRole(plot, "groups").find((trace) => trace.meta.rows).meta.rows[id], adds(event));
    }
  }

  function insidePolygon(xs, ys, x, y) {
    let inside = false;
    for (let i = 0, j = xs.length - 1; i < xs.length; j = i++) {
      if (ys[i] > y !== ys[j] > y && x < xs[i] + ((y - ys[i]) * (xs[j] - xs[i])) / (ys[j] - ys[i])) inside = !inside;
    }
    return inside;
  }

  let shiftDown = false;
  document.addEventListener("pointerdown", (event) => (shiftDown = adds(event)), true);

  function dragged(plot, event) {
    const outline = event?.lassoPoints ?? event?.range;
    if (!outline) return;
    const [xaxis, yaxis] = Object.keys(outline).sort();
    let [xs, ys] = [outline[xaxis], outline[yaxis]];
    if (event.range) [xs, ys] = [[xs[0], xs[1], xs[1], xs[0]], [ys[0], ys[0], ys[1], ys[1]]];
    const rows = new Set(shiftDown ? selected : []);
    eachCase(plot, { xaxis, yaxis }, (row, x, y) => insidePolygon(xs, ys, x, y) && rows.add(row));
    // The rings show the selection, so plotly's own outline and fading go.
    setTimeout(() => window.Plotly.update(plot, { selectedpoints: null }, { selections: [] }));
    page.select([...rows]);
  }

  function draw() {
    for (const plot of page.all(".js-plotly-plot")) {
      if (!plot.on || !plot.data || !plot._fullLayout) continue;
      if (plot.linked !== plot._ev) {
        plot.linked = plot._ev;
        plot.on("plotly_click", (event) => clicked(plot, event));
        plot.on("plotly_selected", (event) => dragged(plot, event));
        plot.on("plotly_afterplot", page.refresh);
      }
      if (!plot.offsetParent) continue;
      ring(plot);
      const dragmode = document.querySelector("[name=drag]").value;
      if (plot.layout.dragmode && plot.layout.dragmode !== dragmode) window.Plotly.relayout(plot, { dragmode });
    }
    for (const row of page.all(".ag-row[row-id]")) {
      row.toggleAttribute("data-selected", selected.has(Number(row.getAttribute("row-id"))));
    }
    for (const button of page.all("[data-rows]")) {
      const rows = JSON.parse(button.dataset.rows);
      button.toggleAttribute("data-selected", rows.length > 0 && rows.every((row) => selected.has(row)));
    }
  }

  page.watch(draw);
  page.on("change", "[name=drag]", draw);
  page.on("click", "[data-rows]", (button, event) => page.select(JSON.parse(button.dataset.rows), adds(event)));

  const selectRow = (row, event) => page.select([Number(row.getAttribute("row-id"))], adds(event));
  page.on("click", ".ag-row[row-id]", selectRow);
  page.on("keydown", ".ag-row[row-id]", (row, event) => ["Enter", " "].includes(event.key) && selectRow(row, event));
  document.addEventListener("keydown", (event) => {
    if (event.key !== "Escape") return;
    const explanation = document.querySelector("details.explain[open]");
    if (explanation) explanation.open = false;
    else if (selected.size && !event.target.closest?.("textarea, select")) page.select([]);
  });
})(window.stalactite);
