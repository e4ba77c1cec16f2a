// The address is the whole state: #section?open=kind/id&material=…. Every control changes it, and the page follows.
// A link of the form #kind/id opens that record, in the view that the reader is in.
const HOMES = { dig: "digs", anomaly: "digs", project: "programme" };
const LASTING = [...filters.map(({ name }) => name), "in", "by", "colour", "leaks", "sites", "later"];
const panel = byId("panel"), searchBox = document.querySelector("#search input");
const controls = all("#filters select, #years input, .map-tools [name]");
let opener = null;

function decoded(words) {
  try {
    return decodeURIComponent(words);
  } catch {
    return words;
  }
}

function parsed(hash) {
  const [, path, query] = hash.match(/^#?([^?]*)\??(.*)$/s), found = Object.fromEntries(new URLSearchParams(query));
  if (!path.includes("/")) return { ...found, anchor: byId(decoded(path))?.closest(".view") ? decoded(path) : "now" };
  return { ...found, anchor: HOMES[path.split("/")[0]] ?? "map", open: decoded(path) };
}

function hashOf({ anchor, ...rest }) {
  const query = String(new URLSearchParams(Object.entries(rest).filter(([, value]) => value)));
  return `#${anchor}${query && `?${query.replaceAll("%2F", "/")}`}`;
}

// A change that Back should pass over.
function remember(changes) {
  state = parsed(hashOf({ ...state, ...changes }));
  history.replaceState(history.state, "", hashOf(state));
}

function go(changes, from = state) {
  const before = state, next = { ...from, ...changes };
  if (hashOf(next) !== location.hash) {
    history.replaceState({ scroll: scrollY }, "");
    history.pushState(null, "", hashOf(next));
  }
  state = parsed(hashOf(next));
  render(before, "anchor" in changes);
}

const chosenNow = () => atAddress(state.open || state.pick);

function fillTables(within, toPrint) {
  const [sortedId, column, sign] = (state.sort ?? "").split(".");
  for (const box of all(".records[id]", within).filter((box) => !box.closest("[data-ranking][hidden]"))) {
    const { kind, list } = box.dataset, mask = passing(kind), total = records[kind].lists[list].length;
    let rows = rowsIn(kind, mask, list);
    for (const heading of all("thead th", box)) {
      const sorts = box.id === sortedId && heading.dataset.column === column && column in records[kind].columns;
      if (sorts) rows = sorted(kind, rows, heading, sign === "down" ? -1 : 1);
      heading.ariaSort = sorts ? (sign === "down" ? "descending" : "ascending") : null;
    }
    const filtered = mask ? filled(phrases.filtered, { filters: filtersInWords(), count: rows.length, total }) : "";
    const most = Math.max(box.dataset.shown, toPrint ? box.dataset.printed : 0);
    fillTable(box, rows, { most, filtered, chosen: chosenNow() });
  }
}

function showYear() {
  const year = chosenYear(), chosen = chosenNow();
  document.body.classList.toggle("later", year > 0);
  for (const name of all(".year-name")) name.textContent = data.years?.names[year] ?? "";
  for (const line of all(".year-state")) line.textContent = year ? filled(phrases.inYear, { year: state.in, length: data.years.over[year] }) : "";
  for (const bar of all(".bar[data-km]")) {
    const km = Number(bar.dataset.km), at = inYear(km), title = bar.parentNode.querySelector("title");
    const first = (bar.first ??= { y: bar.getAttribute("y"), height: bar.getAttribute("height"), class: bar.getAttribute("class"), title: title.textContent });
    for (const name of ["y", "height", "class"]) bar.setAttribute(name, first[name]);
    title.textContent = first.title + (at < 0 ? "" : `; ${state.in}: ${text("km", km, "in_year")}`);
    if (at >= 0) {
      const { floor, ceiling, top, bottom } = bar.ownerSVGElement.dataset, log = data.years.logs[at] / 1000;
      const height = Math.min(Math.max((log + Math.log10(bar.dataset.limit / floor)) / Math.log10(ceiling / floor), 0), 1) * (bottom - top);
      bar.setAttribute("height", height);
      bar.setAttribute("y", bottom - height);
      bar.classList.toggle("exceeds", log > 0);
      bar.classList.toggle("within", log <= 0);
    }
    bar.classList.toggle("selected", chosen?.kind === "km" && chosen.row === km);
  }
}

function showPanel(before) {
  const chosen = atAddress(state.open), typed = state.q?.trim();
  const missing = state.open && !chosen && state.open.slice(state.open.indexOf("/") + 1);
  panel.hidden = !(chosen || typed || missing);
  if (panel.hidden) return;
  if (["open", "q", "in"].some((name) => state[name] !== before[name])) {
    const [title, body] = chosen ? cardOf(chosen) : resultsFor(missing || typed);
    byId("panel-title").replaceChildren(...title);
    byId("panel-body").replaceChildren(body);
    panel.classList.toggle("card", Boolean(chosen));
    panel.scrollTop = 0;
  }
  fitTables(panel);
}

function placePanel() {
  const bar = byId("top").getBoundingClientRect();
  document.documentElement.style.setProperty("--top", `${bar.height}px`);
  panel.style.setProperty("--under-top", `${Math.max(bar.bottom, innerWidth < 1000 ? 0 : byId("filters").getBoundingClientRect().bottom + 4)}px`);
}

function scrollToState(view, target) {
  const found = state.at && allPassages()[state.at]?.element, place = found || target;
  for (let folded = place.closest("details"); folded; folded = folded.parentNode.closest("details")) folded.open = true;
  if (found) found.classList.add("found-here"), (found.hidden = false);
  if (place === view || place.matches(".sheet")) scrollTo(0, Math.min(scrollY, document.querySelector("main").offsetTop - byId("top").offsetHeight - 10));
  else place.scrollIntoView({ block: found ? "center" : "start" });
  place.tabIndex = -1;
  place.focus({ preventScroll: true });
}

function render(before, moved) {
  const target = byId(state.anchor), view = target.closest(".view"), sheet = target.closest(".sheet");
  for (const one of all(".view, .sheet.current")) one.classList.remove("current");
  for (const one of [view, sheet]) one?.classList.add("current");
  for (const one of all(".found-here")) one.classList.remove("found-here");
  for (const link of all("#top nav a")) link.ariaCurrent = link.hash === `#${view.id}` ? "page" : null;
  document.body.dataset.view = view.id;
  document.body.classList.toggle("on-sheet", Boolean(sheet));
  for (const control of controls) {
    if (control.type === "checkbox") control.checked = state[control.name] ? state[control.name] === "on" : control.defaultChecked;
    else control.value = control.type === "range" ? chosenYear() : state[control.name] ?? "";
    control.classList.toggle("set", Boolean(state[control.name]));
  }
  byId("clear").hidden = !filtersInWords();
  if (document.activeElement !== searchBox) searchBox.value = state.q ?? "";
  const by = all("[data-by]").some((button) => button.dataset.by === state.by) ? state.by : "km";
  for (const button of all("[data-by]")) button.ariaPressed = button.dataset.by === by;
  for (const ranking of all("[data-ranking]")) ranking.hidden = ranking.dataset.ranking !== by;

  // Typing in the search box changes nothing but the panel.
  if (hashOf({ ...state, q: "" }) !== hashOf({ ...before, q: "" })) {
    fillTables(view);
    if (view.id === "map") map?.update(chosenNow());
    fitTables(view);
  }
  showPanel(before);
  showYear();
  document.title = [panel.hidden ? sheet?.querySelector("h3").textContent ?? view.dataset.title : byId("panel-title").lastChild.textContent, document.querySelector("h1").textContent].join(" · ");
  if (moved) scrollToState(view, target);
  if (state.open && state.open !== before.open) {
    if (!before.open) opener = document.activeElement;
    if (view.id === "map" && !opener?.closest("#lines, #groups, #risk")) showMap();
    panel.focus({ preventScroll: true });
  }
  placePanel();
}

function showMap() {
  const box = map?.svg.getBoundingClientRect();
  if (box && (box.top < byId("top").offsetHeight || box.bottom > (innerWidth < 1000 ? 0.57 : 1) * innerHeight)) {
    (innerWidth < 1000 ? map.svg : byId("ranking")).scrollIntoView();
  }
}

// What was open stays marked on the map and in its table.
function closePanel() {
  if (panel.hidden) return;
  go({ pick: state.open || state.pick, open: null, q: null });
  searchBox.value = "";
  const row = document.querySelector(".view.current .records tr.selected a");
  (opener !== document.body && opener?.getClientRects().length ? opener : row ?? searchBox).focus({ preventScroll: true });
  if (row && (innerWidth >= 1000 || opener !== map?.svg) && !opener?.closest(".plot")) row.scrollIntoView({ block: "nearest" });
}

function follow(link) {
  const href = link.getAttribute("href"), next = parsed(href), lasting = Object.fromEntries(LASTING.map((name) => [name, state[name]]));
  if (link.matches(".show-on-map")) {
    go({ anchor: "map", near: null, at: null });
    return showMap();
  }
  if (!next.open) return go(next, lasting);
  const kind = next.open.split("/")[0], by = link.closest(".results") && document.querySelector(`[data-by="${kind}"]`) ? kind : state.by;
  go({ open: next.open, pick: null, q: null, near: null, by, ...(link.closest(".results") && { anchor: next.anchor, at: null }) });
}

document.addEventListener("click", (event) => {
  const inRow = !getSelection().toString() && event.target.closest(".records tbody tr")?.querySelector("a");
  const link = event.target.closest('a[href^="#"]') ?? inRow;
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  follow(link);
});
document.addEventListener("keydown", (event) => {
  if (event.key === "Escape") closePanel();
  if (event.key === "/" && !event.target.matches("input, select")) event.preventDefault(), searchBox.focus();
});
byId("panel-close").onclick = closePanel;

// A run of keystrokes, or of steps of the slider, is one step back.
function adjust(changes, again) {
  if (!again) return go(changes);
  const before = state;
  remember(changes);
  render(before, false);
}
searchBox.oninput = () => adjust({ q: searchBox.value, open: null }, state.q);
searchBox.onkeydown = (event) => {
  if (event.key === "ArrowDown" && !panel.hidden) event.preventDefault(), panel.querySelector("a")?.focus();
};
byId("search").onsubmit = (event) => {
  event.preventDefault();
  searchBox.oninput();
  const links = all(".results a", panel), sure = links.length === 1 ? links[0] : panel.querySelector(".exact");
  if (panel.hidden) return;
  if (sure) searchBox.blur(), follow(sure);
  else (links[0] ?? panel).focus();
};
for (const control of controls) {
  control.oninput = () => {
    const { name, type, checked, defaultChecked, value } = control;
    if (type === "range") return adjust({ in: Number(value) ? data.years.names[value] : null }, state.in);
    go({ [name]: type !== "checkbox" ? value : checked === defaultChecked ? null : checked ? "on" : "off" });
  };
}
byId("clear").onclick = () => (go(Object.fromEntries(filters.map(({ name }) => [name, null]))), filters.find((one) => one.isConnected).focus());
for (const button of all("[data-by]")) button.onclick = () => go({ by: button.dataset.by });
for (const heading of all(".records[id] thead th:not([data-column='in_year'])")) {
  const key = `${heading.closest(".records").id}.${heading.dataset.column}`;
  sortButton(heading, () => go({ sort: `${key}.${state.sort === `${key}.up` ? "down" : "up"}` }));
}

for (const filter of filters) {
  const { name } = filter, kinds = name === "year" ? ["project", "dig"] : ["segment"];
  const values = [...new Set(kinds.flatMap((kind) => records[kind].columns[name]?.[0].slice(1) ?? []))];
  if (["district", "year"].includes(name)) values.sort(inOrder);
  for (const value of values) filter.append(new Option(value));
  if (values.length < (name === "due" ? 1 : 2)) filter.parentNode.remove();
}

// A print holds every view, as the filters and the year leave it. Each table and the map say what those have done.
for (const button of all("[data-print]")) {
  button.onclick = () => {
    document.body.classList.toggle("sheets-only", button.dataset.print === "sheets");
    print();
  };
}
addEventListener("beforeprint", () => {
  fillTables(document, true);
  map?.update(chosenNow());
});
addEventListener("afterprint", () => {
  document.body.classList.remove("sheets-only");
  fillTables(document);
  fitTables();
});

function arrive(before = state) {
  state = parsed(location.hash);
  searchBox.value = state.q ?? "";
  const scroll = history.state?.scroll;
  render(before, scroll === undefined && Boolean(location.hash));
  if (scroll !== undefined) scrollTo(0, scroll);
}
history.scrollRestoration = "manual";
addEventListener("popstate", () => arrive());
for (const name of ["scroll", "resize"]) addEventListener(name, placePanel, { passive: true });
placePanel();
arrive({});
document.body.dataset.ready = "yes";
