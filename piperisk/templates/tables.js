// Sorting, filtering and searching for every table that has an id. The page is whole without it.
"use strict";
(() => {
  const words = document.getElementById("words").dataset;
  const make = (tag, properties) => Object.assign(document.createElement(tag), properties);
  const rowsOf = (table) => [...table.tBodies[0].rows];

  function sort(table, heading) {
    const column = heading.cellIndex;
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const order = new Intl.Collator(document.documentElement.lang, { numeric: true });
    const keyed = rowsOf(table).map((row) => {
      const cell = row.cells[column];
      return [cell && "v" in cell.dataset ? parseFloat(cell.dataset.v) : cell?.textContent ?? "", row];
    });
    // An unknown value goes last, whichever way the column runs.
    keyed.sort(([a], [b]) =>
      Number.isNaN(a) - Number.isNaN(b) || sign * (typeof a === "number" ? a - b || 0 : order.compare(a, b)));
    table.tBodies[0].append(...keyed.map(([, row]) => row));
  }

  function addFilters(table) {
    const search = make("input", { type: "search", placeholder: words.search, ariaLabel: words.search });
    const count = make("output", { className: "quiet" });
    const kinds = [...new Set(rowsOf(table).map((row) => row.dataset.kind).filter(Boolean))];
    const choice = make("select", { ariaLabel: words.filter, hidden: !kinds.length });
    choice.append(new Option(words.all, ""), ...kinds.map((kind) => new Option(kind, kind)));
    const only = make("input", { type: "checkbox" });
    const label = make("label");
    const onlyText = rowsOf(table).find((row) => row.dataset.only)?.dataset.only;
    label.append(only, ` ${onlyText}`);
    const apply = () => {
      const wanted = search.value.toLowerCase().split(/\s+/);
      for (const row of rowsOf(table)) {
        const text = [...row.cells].map((cell) => cell.textContent).join(" ").toLowerCase();
        row.hidden = !wanted.every((part) => text.includes(part)) || !["", row.dataset.kind].includes(choice.value);
        row.hidden ||= only.checked && !row.dataset.only;
      }
      const shown = rowsOf(table).filter((row) => !row.hidden).length;
      count.value = shown < rowsOf(table).length ? `${shown} / ${rowsOf(table).length}` : "";
    };
    const bar = make("div", { className: "filters", id: `${table.id}-filters` });
    bar.append(search, choice, ...(onlyText ? [label] : []), count);
    bar.addEventListener("input", apply);
    table.parentNode.before(bar);
  }

  for (const table of document.querySelectorAll("table[id]")) {
    for (const heading of table.tHead.rows[0].cells) {
      const button = make("button", { type: "button", className: "plain", onclick: () => sort(table, heading) });
      button.append(...heading.childNodes);
      heading.append(button);
    }
    if (rowsOf(table).length > 8 || table.querySelector("[data-only]")) addFilters(table);
  }

  // Paper has no clicks: what is folded away is printed open.
  let folded = [];
  addEventListener("beforeprint", () => {
    folded = [...document.querySelectorAll("details:not([open]):not(.screen)")];
    for (const details of folded) details.open = true;
  });
  addEventListener("afterprint", () => folded.forEach((details) => (details.open = false)));
})();
