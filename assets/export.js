// Downloads. The browser draws a figure as it stands, with its title, legend and caption;
// the server makes every other file.
"use strict";

((page) => {
  const WIDTH = 720;
  const PNG_SCALE = 300 / 96;
  const LINE = 15;

  // As theme.plain does in Python: the title and caption hold the user's names.
  const plain = (text) => text.replace(/[&<>%$]/g, (character) => `&#${character.charCodeAt(0)};`);
  const wrapped = (text, width) => text.match(new RegExp(`\\S.{0,${width}}(?=\\s|$)|\\S+`, "g")) ?? [];

  function standalone(plot) {
    const layout = JSON.parse(JSON.stringify(plot.layout));
    const title = wrapped(layout.meta.title, 78).map(plain);
    const caption = wrapped(layout.meta.caption, 120).map(plain);
    const top = 24 + 20 * title.length + LINE * caption.length;
    const height = Math.max(plot.clientHeight, plot.layout.dragmode === false ? 160 : 360) + top + 40;
    Object.assign(layout, {
      font: { ...layout.font, size: 12 },
      title: {
        text: title.join("<br>"),
        subtitle: { text: caption.join("<br>"), font: { size: 11 } },
        font: { size: 15, color: "#1c2530" },
        x: 16 / WIDTH,
        y: 1 - 26 / height,
        yanchor: "bottom",
      },
      showlegend: true,
      legend: { orientation: "h", x: 0.5, xanchor: "center", y: 0.01, yref: "container", yanchor: "bottom" },
      margin: { ...layout.margin, t: top + layout.margin.t, r: 24, l: 64, b: 84 },
    });
    const data = plot.data.filter((trace) => trace.visible !== false).map((trace) => ({ ...trace }));
    return { figure: { data, layout }, height };
  }

  page.download = (address, name) => {
    const link = Object.assign(document.createElement("a"), { href: address, download: name });
    link.click();
  };

  page.fileName = (title, ending) => {
    const stem = page.analysis.name.replace(/\.[^.]*$/, "");
    const words = `${stem} ${title}`.replace(/['’]/g, "").match(/[\p{L}\p{N}]+/gu) ?? ["figure"];
    return `${words.join("-").slice(0, 100)}.${ending}`;
  };

  page.on("click", "[data-download]", async (button) => {
    const name = button.dataset.download;
    const { file, ending, error } = await page.inTurn("Making the file…", () =>
      page.post("_download", JSON.stringify({ name, analysis: page.analysis }), "application/json"),
    );
    if (error) return page.showProblem(error);
    const address = URL.createObjectURL(file);
    page.download(address, page.fileName(name, ending));
    setTimeout(() => URL.revokeObjectURL(address), 60000);
  });

  page.on("click", "[data-export]", async (button) => {
    const plot = button.closest(".card").querySelector(".js-plotly-plot");
    if (!plot?.data) return;
    const format = button.dataset.export;
    const { figure, height } = standalone(plot);
    const scale = format === "png" ? PNG_SCALE : 1;
    const image = await window.Plotly.toImage(figure, { format, width: WIDTH, height, scale });
    page.download(image, page.fileName(plot.layout.meta.title, format));
  });
})(window.stalactite);
