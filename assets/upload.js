// Opens a file that is chosen, dropped, pasted or named on the command line.
// Its bytes go straight to the server: dcc.Upload would hold several copies as text.
"use strict";

((page) => {
  const input = document.getElementById("file-input");
  const problem = () => document.getElementById("open-problem");

  /** With `upload`, the reading options are offered, to try that file again. */
  page.showProblem = (message, upload) => {
    document.getElementById("open-message").textContent = message;
    document.getElementById("retry-submit").dataset.argument = JSON.stringify(upload || null);
    problem().dataset.shown = upload ? "options" : "message";
    return message;
  };
  page.closeProblem = () => delete problem().dataset.shown;

  async function open(sent, name) {
    const reply = await sent;
    if (reply.error) return page.showProblem(reply.error);
    for (const field of page.all("[name]", problem())) field.value = "";
    const upload = { source: reply.source, name: reply.name ?? name };
    const error = await page.act("open-file", upload, null);
    if (error) page.showProblem(error, /\.stalactite$/i.test(upload.name) ? null : upload);
  }

  function upload(file, name) {
    const { limit, refusal } = document.getElementById("drop-zone").dataset;
    if (file.size > Number(limit)) return page.showProblem(refusal);
    return open(page.inTurn("Uploading…", () => page.post("_upload", file, "application/octet-stream")), name);
  }

  page.on("click", "[data-browse]", () => input.click());
  page.on("click", "[data-dismiss]", page.closeProblem);
  input.addEventListener("change", async () => {
    const [file] = input.files;
    if (file) await upload(file, file.name);
    input.value = ""; // so that the same file can be chosen again
  });

  const dragging = (active) => document.body.classList.toggle("dragging", active);
  document.addEventListener("dragover", (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    dragging(true);
  });
  document.addEventListener("dragleave", (event) => event.relatedTarget || dragging(false));
  document.addEventListener("drop", (event) => {
    const { files } = event.dataTransfer;
    dragging(false);
    if (!files.length) return;
    event.preventDefault();
    if (files.length > 1) page.showProblem("Drop one file at a time.");
    else upload(files[0], files[0].name);
  });

  // Only on the start page, where a stray paste cannot replace an analysis unasked.
  document.addEventListener("paste", (event) => {
    const text = event.clipboardData.getData("text/plain");
    if (document.body.dataset.view !== "start" || event.target.closest?.("textarea") || !text.trim()) return;
    upload(new Blob([text]), "pasted table");
  });

  let offer = new URLSearchParams(location.search).get("open");
  page.watch(() => {
    if (!offer || !page.ready) return;
    const route = `_offer/${encodeURIComponent(offer)}`;
    offer = null;
    history.replaceState(null, "", location.pathname);
    open(page.post(route, "", "application/octet-stream"));
  });
})(window.stalactite);
