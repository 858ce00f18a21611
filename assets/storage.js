// A browser's storage is small. What does not fit is held in memory, so the page goes on, and says so.
// dcc.Store writes without a guard and then reads back, so the guard has to be in the storage itself.
"use strict";

((page) => {
  const { getItem, setItem, removeItem } = Storage.prototype;
  const unkept = new Map();
  const WARNINGS = {
    analysis: "This browser has no room to keep the analysis. You can go on working, but a reload would lose it: save it from the Report tab.",
    selection: "This browser has no room to keep the selection, so a reload would clear it.",
  };

  function stored(key, value) {
    try {
      setItem.call(sessionStorage, key, value);
      return true;
    } catch {
      return false;
    }
  }

  /** An older value must not come back on a reload as if it were the latest. */
  function holdInMemory(key, value) {
    removeItem.call(sessionStorage, key);
    unkept.set(key, value);
  }

  Storage.prototype.setItem = function (key, value) {
    if (this !== sessionStorage) return setItem.call(this, key, value);
    unkept.delete(key);
    if (!stored(key, value)) {
      const selection = getItem.call(this, "selection");
      if (key === "analysis" && selection?.length > 100) holdInMemory("selection", selection); // it matters less
      if (!stored(key, value)) holdInMemory(key, String(value));
    }
    page.refresh();
  };

  Storage.prototype.getItem = function (key) {
    return this === sessionStorage && unkept.has(key) ? unkept.get(key) : getItem.call(this, key);
  };

  Storage.prototype.removeItem = function (key) {
    if (this === sessionStorage) unkept.delete(key);
    removeItem.call(this, key);
  };

  page.watch(() => {
    const banner = document.getElementById("storage-problem");
    const warning = WARNINGS[Object.keys(WARNINGS).find((key) => unkept.has(key))] ?? "";
    if (banner && banner.textContent !== warning) banner.textContent = warning;
  });
})(window.stalactite);
