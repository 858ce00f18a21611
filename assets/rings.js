// Rings around the selected cases. They are drawn over the plot, since asking plotly to redraw every
// figure takes ten times as long.
"use strict";

((page) => {
  const MOST_NAMED = 6;
  const MANY = 50;
  const CROWD = 1000;

  const unescaped = (markup) => new DOMParser().parseFromString(markup, "text/html").body.textContent;

  const masks = new WeakMap();

  /** By row, 1 if it is selected: far quicker to look up than a Set. */
  function maskOf(selected) {
    if (!masks.has(selected)) {
      let last = 0;
      for (const row of selected) last = Math.max(last, row);
      const mask = new Uint8Array(last + 1);
      for (const row of selected) mask[row] = 1;
      masks.set(selected, mask);
    }
    return masks.get(selected);
  }

  /** The selected cases in view, with their pixels. Rings that would coincide are drawn once. */
  function ringed(plot, selected) {
    const { xaxis, yaxis } = plot._fullLayout;
    const { toLeft, toTop } = page.pixelsOf(plot);
    const [mask, crowded] = [maskOf(selected), selected.size > CROWD];
    const cell = crowded ? 6 : 1;
    const columns = Math.ceil(xaxis._length / cell) + 3;
    const ringAt = new Int32Array(columns * (Math.ceil(yaxis._length / cell) + 3)); // counted from 1
    const found = [];
    page.eachCase(plot, (row, x, y, label) => {
      if (row >= mask.length || !mask[row]) return;
      const left = toLeft(x);
      const top = toTop(y);
      if (!(left > -1 && left < xaxis._length + 1 && top > -1 && top < yaxis._length + 1)) return;
      const place = Math.round((top + 1) / cell) * columns + Math.round((left + 1) / cell);
      if (!ringAt[place]) ringAt[place] = found.push({ rows: new Set([row]), label, left: left + xaxis._offset, top: top + yaxis._offset });
      else if (!crowded) found[ringAt[place] - 1].rows.add(row);
    });
    return found;
  }

  /** Name the few selected cases that the figure has not labelled, where no other text is in the way. */
  function name(plot, points) {
    const labelled = new Set(page.withRole(plot, "labels").flatMap((trace) => [...page.values(trace.customdata)]));
    const unnamed = points.filter((point) => point.label && ![...point.rows].some((row) => labelled.has(row)));
    if (!unnamed.length) return;
    const frame = plot.getBoundingClientRect();
    const taken = page.all(".textpoint text, .annotation-text", plot).map((text) => {
      const box = text.getBoundingClientRect();
      return { x: box.x + box.width / 2 - frame.x, y: box.y + box.height / 2 - frame.y, half: box.width / 2 };
    });
    for (const point of unnamed) {
      const half = 3.2 * unescaped(point.label).length;
      const places = [[0, -17], [0, 17], [half + 12, 0], [-half - 12, 0]].map(([dx, dy]) => ({ x: point.left + dx, y: point.top + dy, half }));
      const clear = (place) =>
        place.x > half && place.x + half < frame.width && place.y > 5 &&
        taken.every((other) => Math.abs(other.x - place.x) > other.half + half || Math.abs(other.y - place.y) > 12);
      point.place = places.find(clear);
      if (point.place) taken.push(point.place);
    }
  }

  page.drawRings = (plot, selected) => {
    const [trace] = page.withRole(plot, "selection");
    if (!trace || !plot._fullLayout.xaxis?._length) return;
    const view = `${page.viewOf(plot)} ${Boolean(page.cloudOf(plot))}`;
    const drawn = plot.rings;
    if (drawn?.layer.isConnected && drawn.trace === trace && drawn.selected === selected && drawn.view === view) return;

    const points = selected.size ? ringed(plot, selected) : [];
    if (points.length <= MOST_NAMED && trace.mode.includes("text")) name(plot, points);
    const [radius, width] = selected.size > MANY ? [5, 1] : [8.5, 2];
    const circle = ({ left, top }) =>
      `M${(left - radius).toFixed(1)},${top.toFixed(1)}a${radius},${radius} 0 1 0 ${2 * radius},0a${radius},${radius} 0 1 0 ${-2 * radius},0`;
    const layer = page.svg("g", { class: "rings" });
    const d = points.map(circle).join("");
    if (plot.layout.meta.cloud && selected.size <= MANY) layer.append(page.svg("path", { d, class: "halo" }));
    layer.append(page.svg("path", { d, "stroke-width": width }));
    for (const point of points) {
      if (point.place) layer.append(page.svg("text", { x: point.place.x, y: point.place.y + 4 }, unescaped(point.label)));
    }
    drawn?.layer.remove();
    plot.querySelector(".main-svg").append(layer);
    plot.rings = { layer, trace, selected, view, points };
  };
})(window.stalactite);
