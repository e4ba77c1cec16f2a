// What every page does: tables that sort, filter and fit the window, and charts that the keyboard can read.
"use strict";
const make = (tag, properties, ...children) => {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
};
const filled = (phrase, values) => phrase.replace(/\{(\w+)\}/g, (_, name) => values[name].toLocaleString("en"));
const inOrder = new Intl.Collator(document.documentElement.lang, { numeric: true }).compare;

function sortButton(heading, onclick) {
  if (heading.textContent.trim()) heading.append(make("button", { type: "button", className: "plain", onclick }, ...heading.childNodes));
}

// A table that is wider than its place is set tighter, and failing that is stacked, so that no number is cut short.
function fitTables(within = document) {
  const boxes = [...within.querySelectorAll(".table")].filter((box) => box.offsetParent);
  const tooWide = () => boxes.filter((box) => box.scrollWidth > box.clientWidth + 1);
  for (const box of boxes) box.classList.remove("tight", "stacked");
  for (const box of tooWide()) box.classList.add("tight");
  for (const box of tooWide()) {
    const headings = [...box.querySelector("thead tr").cells].map((cell) => cell.textContent.trim());
    for (const cell of box.querySelectorAll("tbody td:not([colspan])")) {
      if (headings[cell.cellIndex]) cell.dataset.label = headings[cell.cellIndex];
    }
    box.classList.replace("tight", "stacked");
  }
}

(() => {
  const words = document.getElementById("words").dataset;
  const rowsOf = (table) => [...table.tBodies[0].rows];

  function sort(table, heading) {
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const keyed = rowsOf(table).map((row) => {
      const cell = row.cells[heading.cellIndex];
      return [cell && "v" in cell.dataset ? parseFloat(cell.dataset.v) : cell?.textContent ?? "", row];
    });
    // An unknown value goes last, whichever way the column runs.
    keyed.sort(([a], [b]) =>
      Number.isNaN(a) - Number.isNaN(b) || sign * (typeof a === "number" ? a - b || 0 : inOrder(a, b)));
    table.tBodies[0].append(...keyed.map(([, row]) => row));
  }

  function addFilters(table) {
    const search = make("input", { type: "search", placeholder: words.search, ariaLabel: words.search });
    const state = make("output", { className: "state" });
    const kinds = [...new Set(rowsOf(table).map((row) => row.dataset.kind).filter(Boolean))];
    const choice = make("select", { ariaLabel: words.filter, hidden: !kinds.length }, new Option(words.all, ""), ...kinds.map((kind) => new Option(kind)));
    const oninput = () => {
      const wanted = search.value.toLowerCase().split(/\s+/), rows = rowsOf(table);
      for (const row of rows) {
        const text = [...row.cells].map((cell) => cell.textContent).join(" ").toLowerCase();
        row.hidden = !wanted.every((part) => text.includes(part)) || !["", row.dataset.kind].includes(choice.value);
      }
      const count = rows.filter((row) => !row.hidden).length, filters = [search.value, choice.value].filter(Boolean).join(", ");
      state.value = count < rows.length ? filled(words.filtered, { filters, count, total: rows.length }) : "";
    };
    table.parentNode.before(make("div", { className: "filters", id: `${table.id}-filters`, oninput }, search, choice, state));
  }

  for (const table of document.querySelectorAll("table[id]")) {
    for (const heading of table.tHead.rows[0].cells) sortButton(heading, () => sort(table, heading));
    if (rowsOf(table).length > 12) addFilters(table);
  }

  // The arrows step through the marks of a chart that a mouse would point at, and Enter follows a mark's link.
  for (const plot of document.querySelectorAll(".plot")) {
    const marks = [...plot.querySelectorAll("title")].map((title) => title.parentNode);
    if (!marks.length) continue;
    const told = make("p", { className: "pointed", ariaLive: "polite" });
    let at = -1;
    plot.tabIndex = 0;
    plot.parentNode.append(told);
    plot.addEventListener("keydown", (event) => {
      const step = { ArrowRight: 1, ArrowLeft: -1 }[event.key];
      if (event.key === "Enter") marks[at]?.dispatchEvent(new MouseEvent("click", { bubbles: true, cancelable: true }));
      if (!step) return;
      event.preventDefault();
      marks[at]?.classList.remove("marked-by-key");
      at = Math.min(Math.max(at + step, 0), marks.length - 1);
      marks[at].classList.add("marked-by-key");
      told.textContent = marks[at].querySelector("title").textContent;
    });
  }

  let width = 0;
  new ResizeObserver(() => {
    if (width !== (width = document.body.clientWidth) && !matchMedia("print").matches) requestAnimationFrame(() => fitTables());
  }).observe(document.body);
  document.addEventListener("toggle", (event) => event.target.open && fitTables(event.target), true);

  // Paper has no clicks: what is folded away is printed open.
  let folded = [];
  addEventListener("beforeprint", () => {
    folded = [...document.querySelectorAll("details:not([open])")];
    for (const details of folded) details.open = true;
  });
  addEventListener("afterprint", () => folded.forEach((details) => (details.open = false)));
})();
