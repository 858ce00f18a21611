// The cases of a large plot (see layouts/widgets/cloud.py). They are fetched when it nears the screen, and painted.
"use strict";

((page) => {
  const MARGIN = 8; // pixels around the axes' area, for WebGL drops a marker whose centre is outside
  const BIN = 1.5; // pixels; of the unflagged cases in a square this wide, one is painted
  const BYTES = 8 + 8 + 4 + 1; // of a case
  page.FLAGGED = 2; // and higher kinds

  const wanted = (plot) => plot.layout?.meta?.cloud;
  const current = (plot) => (wanted(plot) && plot.fetched?.checksum === wanted(plot) ? plot.fetched : null);

  /** All the cases of a large plot, once they are here. */
  page.cloudOf = (plot) => current(plot)?.cases;

  /** Resolves when they are here, to nothing; or to why they are not. */
  page.fetchCloud = (plot) => {
    if (!wanted(plot)) return null;
    if (!current(plot) || plot.fetched.error) {
      const fetched = (plot.fetched = { checksum: wanted(plot), analysis: page.analysis });
      fetched.done = fetchInto(fetched, plot.closest("[data-figure]").dataset.figure);
    }
    return plot.fetched.done;
  };

  async function fetchInto(fetched, name) {
    const { file, error } = await page.fetchFile("cases", { name, checksum: fetched.checksum });
    if (file) {
      const bytes = await file.arrayBuffer();
      const n = bytes.byteLength / BYTES;
      const [x, y] = [0, 8 * n].map((start) => new Float64Array(bytes, start, n));
      fetched.cases = { x, y, rows: new Int32Array(bytes, 16 * n, n), kinds: new Int8Array(bytes, 20 * n, n) };
    }
    fetched.error = error;
    page.refresh();
    return error;
  }

  /** Call `visit(row, left, top, kind)` for the cases in view: the thinned ones, until all are here. */
  page.eachInView = (plot, visit) => {
    const { xaxis, yaxis } = plot._fullLayout;
    const { toLeft, toTop } = page.pixelsOf(plot);
    const all = page.cloudOf(plot);
    const traces = page.withRole(plot, "cases").filter(({ meta }) => !all || meta.kind === undefined);
    const sources = traces.map((trace) => ({ ...page.arraysOf(trace), kind: trace.meta.kind }));
    for (const { rows, x, y, kinds, kind } of all ? [all, ...sources] : sources) {
      for (let i = 0; i < rows.length; i++) {
        const left = toLeft(x[i]);
        const top = toTop(y[i]);
        if (left >= 0 && left <= xaxis._length && top >= 0 && top <= yaxis._length) visit(rows[i], left, top, kinds ? kinds[i] : kind);
      }
    }
  };

  function binned(plot, [width, height]) {
    const columns = Math.ceil(width / BIN);
    const taken = new Uint8Array(columns * Math.ceil(height / BIN));
    const [bulk, flagged] = [[], []];
    page.eachInView(plot, (_, left, top, kind) => {
      const bin = Math.floor(top / BIN) * columns + Math.floor(left / BIN);
      if (kind === undefined) return; // a case with no value, which plotly draws
      if (kind >= page.FLAGGED) flagged.push(left + MARGIN, top + MARGIN, kind);
      else if (!taken[bin]) {
        taken[bin] = 1;
        bulk.push(left + MARGIN, top + MARGIN, kind);
      }
    });
    return Float32Array.from(bulk.concat(flagged));
  }

  /** Paint the plot if it needs it, and say whether it did. */
  function paint(plot) {
    const place = plot.querySelector(".tracecloud");
    if (!place) return false;
    const whole = Boolean(page.cloudOf(plot));
    const [view, old] = [[page.viewOf(plot), wanted(plot), whole, devicePixelRatio].join(), plot.painted];
    if (old?.image.parentNode === place && old.view === view) return false;
    const markers = [];
    for (const { meta, marker } of page.withRole(plot, "cases")) markers[meta.kind] = marker;
    const [width, height] = ["xaxis", "yaxis"].map((axis) => plot._fullLayout[axis]._length + 2 * MARGIN);
    const points = binned(plot, [width, height]);
    const { address, by } = page.paint(points, markers, [width, height]);
    const image = page.svg("image", { href: address, x: -MARGIN, y: -MARGIN, width, height, preserveAspectRatio: "none" });
    old?.image.remove();
    place.append(image);
    plot.painted = { image, view, by, whole, count: points.length / 3 };
    return true;
  }

  /** The large plots on the screen, and then those within a screen's height of it. */
  page.nearClouds = () =>
    page
      .all(".js-plotly-plot")
      .filter((plot) => plot.offsetParent && plot._fullLayout && wanted(plot))
      .map((plot) => ({ plot, box: plot.getBoundingClientRect() }))
      .map(({ plot, box }) => ({ plot, away: Math.max(0, box.top - innerHeight, -box.bottom) }))
      .filter(({ away }) => away < innerHeight)
      .sort((one, other) => one.away - other.away)
      .map(({ plot }) => plot);

  // One plot at a time, so that the page answers meanwhile. Each step changes the page, which brings the next.
  page.watch(() => {
    const plots = page.nearClouds();
    const due = (plot) => !current(plot) || (plot.fetched.error && plot.fetched.analysis !== page.analysis);
    const next = plots.find((plot) => due(plot) || !(plot.fetched.cases || plot.fetched.error));
    if (next && due(next)) page.fetchCloud(next);
    for (const plot of plots) plot.closest(".card").classList.toggle("thinned", Boolean(current(plot)?.error));
    plots.some(paint);
  });
  document.addEventListener("scroll", page.refresh, true);
})(window.stalactite);
