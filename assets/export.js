// Downloads. The server makes every file; while that takes time it answers with its progress,
// and is asked again. Nothing here waits in the queue of actions, so the page stays usable.
"use strict";

((page) => {
  const making = new Set();

  function showProgress() {
    const bar = document.getElementById("making");
    const [first] = making;
    bar.toggleAttribute("data-shown", Boolean(first));
    if (!first) return;
    const others = making.size > 1 ? ` (and ${making.size - 1} more)` : "";
    bar.querySelector("span").textContent = `${first.stage}…${others}`;
    if (first.share) bar.querySelector("progress").value = first.share;
    else bar.querySelector("progress").removeAttribute("value");
  }

  // As `file_stem` does in Python: the report's script names the saved analysis.
  function stem(words) {
    const kept = words.replace(/['’]/g, "").match(/[\p{L}\p{N}]+/gu) ?? [];
    return [...kept.join("-")].slice(0, 60).join("").replace(/-$/, "");
  }

  function save(file, name) {
    const address = URL.createObjectURL(file);
    Object.assign(document.createElement("a"), { href: address, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(address), 60000);
  }

  async function make(name, argument, title) {
    await page.inTurn("", () => {}); // after any edit that the same click has just sent
    const { analysis } = page;
    const asked = JSON.stringify([name, argument, analysis, page.selection()]);
    if ([...making].some((job) => job.asked === asked)) return;
    const job = { asked, stage: "Making the file" };
    making.add(job);
    showProgress();
    const reply = await page.fetchFile(name, argument, page.selection(), (progress) => {
      Object.assign(job, progress);
      showProgress();
      return making.has(job);
    });
    const wanted = making.delete(job);
    showProgress();
    if (!wanted) return;
    if (reply.error) return page.showProblem(reply.error);
    const stems = [stem(analysis.name.replace(/(.)\.[^.]*$/, "$1")) || "figure", stem(title)];
    save(reply.file, `${stems.filter(Boolean).join("-")}.${reply.ending}`);
  }

  page.on("click", "#making [data-stop]", () => {
    making.clear();
    showProgress();
  });

  page.on("click", "[data-download]", ({ dataset }) =>
    make(dataset.download, JSON.parse(dataset.argument ?? "null"), dataset.title ?? dataset.download),
  );

  page.on("click", "[data-export]", (button) => {
    const graph = button.closest(".card").querySelector("[data-figure]");
    const layout = graph?.querySelector(".js-plotly-plot")?.layout;
    if (!layout) return;
    const zoom = (axis) => (layout[axis].fixedrange ? undefined : layout[axis].range);
    const asked = { name: graph.dataset.figure, kind: button.dataset.export, xaxis: zoom("xaxis"), yaxis: zoom("yaxis") };
    make("figure", asked, layout.meta.title);
  });
})(window.stalactite);
