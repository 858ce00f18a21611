// Reads the cases out of a plotly figure. Traces say what they hold: see diagnostics/figures/cases.py.
"use strict";

((page) => {
  const ARRAYS = {
    f8: Float64Array, f4: Float32Array, i4: Int32Array, u4: Uint32Array,
    i2: Int16Array, u2: Uint16Array, i1: Int8Array, u1: Uint8Array,
  };
  const decoded = new WeakMap();

  /** A trace's array; plotly.py sends them as base64. */
  page.values = (array) => {
    if (!array?.bdata) return array ?? [];
    if (!decoded.has(array)) {
      const text = atob(array.bdata);
      const bytes = new Uint8Array(text.length);
      for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
      decoded.set(array, new ARRAYS[array.dtype](bytes.buffer));
    }
    return decoded.get(array);
  };

  page.withRole = (plot, role) => plot.data.filter((trace) => trace.meta?.role === role);

  page.arraysOf = (trace) => {
    const [rows, x, y] = [trace.customdata, trace.x, trace.y].map(page.values);
    return { rows, x, y, labels: trace.text };
  };

  /** Call `visit(row, x, y, label)` for the cases of a plot; for some, twice. */
  page.eachCase = (plot, visit) => {
    const traces = [...page.withRole(plot, "cases"), ...page.withRole(plot, "all-cases")];
    for (const { rows, x, y, labels } of [...traces.map(page.arraysOf), page.cloudOf(plot) ?? { rows: [] }]) {
      for (let i = 0; i < rows.length; i++) visit(rows[i], x[i], y[i], labels?.[i]);
    }
  };

  /** From values to pixels, counted from the corner of the axes' area. All axes are linear. */
  page.pixelsOf = ({ _fullLayout: { xaxis, yaxis } }) => {
    const [across, up] = [xaxis, yaxis].map((axis) => axis._length / (axis.range[1] - axis.range[0]));
    const [leftmost, topmost] = [xaxis.range[0], yaxis.range[1]];
    return { toLeft: (x) => (x - leftmost) * across, toTop: (y) => (topmost - y) * up };
  };

  /** Changes whenever a zoom or a resize moves the points. */
  page.viewOf = ({ _fullLayout: { xaxis, yaxis } }) =>
    [xaxis, yaxis].map((axis) => [axis.range, axis._offset, axis._length]).join();

  page.svg = (name, attributes, text) => {
    const made = document.createElementNS("http://www.w3.org/2000/svg", name);
    for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value);
    if (text) made.textContent = text;
    return made;
  };
})(window.stalactite);
