// If a panel's request is lost, what it shows may be stale: say so, and ask again once the server is back.
// Every request is also marked as this page's own: see callbacks/services/gate.py.
"use strict";

((page) => {
  const send = window.fetch;
  let lost = false;

  async function recover() {
    lost = true;
    document.body.classList.add("offline");
    page.showProblem("The server does not answer. This page will catch up by itself when it does.");
    for (let back = false; !back; ) {
      await new Promise((resolve) => setTimeout(resolve, 1500));
      back = await send("health").then((response) => response.ok, () => false);
    }
    lost = false;
    document.body.classList.remove("offline");
    page.closeProblem();
    page.askAgain();
  }

  window.fetch = async (address, options) => {
    const forPanel = String(address).includes("_dash-update-component");
    try {
      const headers = new Headers(options?.headers);
      headers.set("X-Stalactite", "page");
      const response = await send(address, { ...options, headers });
      if (forPanel && response.status > 500 && !lost) recover();
      return response;
    } catch (error) {
      if (forPanel && error.name !== "AbortError" && !lost) recover();
      throw error;
    }
  };
})(window.stalactite);
