// The tables: their look, reloading their rows, and marking a cell.
"use strict";

((page) => {
  window.dashAgGridFunctions = {
    gridTheme: (quartz) =>
      quartz.withParams({
        fontFamily: "inherit",
        fontSize: 12,
        headerFontSize: 12,
        headerFontWeight: 600,
        accentColor: "#17505f",
        foregroundColor: "#1c2530",
        borderColor: "#e1e6eb",
        headerBackgroundColor: "#f5f7f8",
        cellHorizontalPadding: 10,
        wrapperBorderRadius: 6,
      }),
  };

  /** The cell that has, or last had, the focus. */
  page.focusedCell = (grid) => {
    const api = window.dash_ag_grid.getApi(grid);
    const cell = api.getFocusedCell();
    const row = cell && api.getDisplayedRowAtIndex(cell.rowIndex)?.data?.row;
    return Number.isInteger(row) ? { row, field: cell.column.getColId() } : null;
  };

  const toggle = () => document.getElementById("toggle-cell").click();
  page.on("dblclick", "[data-grid=data-grid] .ag-cell", toggle);
  page.on("keydown", "[data-grid=data-grid] .ag-cell", (_, event) => {
    if (event.key.toLowerCase() === "m" && !event.ctrlKey && !event.metaKey) toggle();
  });

  // Rows are reloaded in place, so that the scroll position and the sort survive a change.
  page.watch(() => {
    for (const holder of page.all("[data-grid]")) {
      const stale = holder.version !== undefined && holder.version !== holder.dataset.version;
      holder.version = holder.dataset.version;
      if (!stale) continue;
      window.dash_ag_grid.getApiAsync(holder.dataset.grid).then((api) => {
        api.setRowCount(api.getDisplayedRowCount() || 1, false);
        api.refreshInfiniteCache();
      });
    }
  });
})(window.stalactite);
