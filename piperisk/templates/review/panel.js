// What the panel holds: one record, from its card in panel.html, or the results of a search.
const KINDS = all("template[id^='card-']").map((card) => card.id.slice(5));

function tableOf(kind, rows) {
  const box = byId(`table-${kind}`).content.firstElementChild.cloneNode(true);
  fillTable(box, rows);
  return box;
}

function everyFactor(card, row) {
  const [registerRow, lines] = data.explained.segments[row] ?? [];
  card.querySelector(lines ? ".unexplained" : ".explained").remove();
  for (const [depth, label, value, origin] of lines?.map((number) => data.explained.lines[number]) ?? []) {
    const cells = depth < 0 ? [make("td", { colSpan: 3, className: "heading" }, label)] : [
      make("td", { style: `padding-left: ${8 + 14 * depth}px` }, label),
      make("td", { className: "n" }, value),
      make("td", { className: "quiet" }, origin.replace("{row}", registerRow)),
    ];
    card.querySelector(".explained tbody").append(make("tr", {}, ...cells));
  }
}

function cardOf(chosen) {
  const { kind, row } = chosen, template = byId(`card-${kind}`), card = template.content.cloneNode(true);
  for (const part of all("[data-if]", card)) if (!part.dataset.if.split(" ").every((name) => text(kind, row, name))) part.remove();
  for (const part of all("[data-text]", card)) write(part, text(kind, row, part.dataset.text) || (part.dataset.blank ?? ""));
  for (const part of all("[data-links]", card)) {
    const other = part.dataset.links, rows = [...rowsIn(other, belonging(chosen, other))];
    const links = rows.slice(0, 6).flatMap((one) => [", ", linkTo(other, one)]).slice(1);
    part.lastElementChild.append(...links, rows.length > 6 ? ` ${filled(phrases.more, { count: rows.length - 6 })}` : "");
    if (!rows.length) part.remove();
  }
  for (const part of all("[data-related]", card)) {
    const other = part.dataset.related, rows = rowsIn(other, belonging(chosen, other)), none = part.querySelector(".none");
    if (rows.length) part.replaceChildren(part.firstElementChild, tableOf(other, rows));
    else if (!none) part.remove();
  }
  if (kind === "segment") everyFactor(card, row);
  if (kind === "dig") {
    const sheet = `sheet-${records.dig.columns.excavation[1][row]}`;
    card.querySelector(".to-sheet").href = `#${sheet}`;
    card.querySelector(byId(sheet) ? ".no-sheet" : ".to-sheet").remove();
  }
  return [[make("small", {}, template.dataset.one), text(kind, row, "name")], card];
}

// As it would be typed: in any case, and with the keyboard's dash and dots.
const plain = (words) => words.toLowerCase().replace(/[–−]/g, "-").replaceAll("…", "...").replace(/\s+/g, " ").trim();
const SEARCHED = ["name", "id", "place", "leak_id", "address", "where", "job", "joint", "sheet"], plainTexts = new Map();

// For each row, 2 if its name or id is these words, 1 if any of its names holds them, and else 0.
function matches(kind, words) {
  const found = new Uint8Array(size(kind));
  const own = ["dig", "anomaly"].includes(kind) ? ["why"] : [];
  for (const name of [...SEARCHED, ...own].filter((name) => name in records[kind].columns && !(kind === "leak" && name === "id"))) {
    const [texts, codes] = records[kind].columns[name], whole = ["name", "id", "leak_id", "sheet"].includes(name) ? 2 : 1;
    if (!plainTexts.has(texts)) plainTexts.set(texts, texts.map(plain));
    const fits = plainTexts.get(texts).map((one) => (one === words ? whole : Number(one.includes(words))));
    for (let row = 0; row < found.length; row++) found[row] = Math.max(found[row], fits[codes[row]]);
  }
  const repeated = records[kind].columns.repeated?.[1];
  return repeated ? found.map((fit, row) => (repeated[row] ? 0 : fit)) : found;
}

// All else that the report prints, in pieces that can be gone to.
let passages = null;
const allPassages = () => (passages ??= all(".view :is(tbody tr, li, dt, h2, h3, summary, figcaption, section > p)")
  .filter((one) => !one.closest(".records, .legend, .sheet dl, #ranking"))
  .map((one) => [one, (one.cells ? [...one.cells].map((cell) => cell.textContent).join(" · ") : one.textContent).replace(/\s+/g, " ")])
  .map(([element, words]) => ({ element, words, plain: plain(words) })));

function resultsFor(typed) {
  const words = plain(typed), exact = [], others = [];
  for (const kind of KINDS) {
    const found = matches(kind, words), rows = [...rowsIn(kind, found)].sort((a, b) => found[b] - found[a]);
    if (!rows.length) continue;
    const part = make("section", {}, make("h3", {}, `${byId(`card-${kind}`).dataset.many} (${rows.length.toLocaleString("en")})`), tableOf(kind, rows));
    (found[rows[0]] > 1 ? exact : others).push(part);
  }
  exact[0]?.querySelector("a").classList.add("exact");
  const lines = [...allPassages().entries()].filter(([, one]) => one.plain.includes(words));
  const items = lines.slice(0, 30).map(([number, { element, words: line }]) => {
    const place = element.closest(".sheet, section"), from = Math.max(plain(line).indexOf(words) - 50, 0);
    const link = make("a", { href: `#${place.id}?at=${number}` }, place.querySelector("h2, h3")?.textContent ?? "");
    return make("li", {}, link, `: ${from ? "…" : ""}${line.slice(from, from + 160)}`);
  });
  if (lines.length > items.length) items.push(make("li", {}, filled(phrases.more, { count: lines.length - items.length })));
  if (items.length) others.push(make("section", {}, make("h3", {}, phrases.elsewhere), make("ul", {}, ...items)));
  const parts = [...exact, ...others];
  const body = make("div", { className: "results" }, ...(parts.length ? parts : [make("p", {}, phrases.nothing)]), make("p", { className: "note" }, phrases.leftOut));
  return [[filled(phrases.results, { words: typed })], body];
}
