// The records that report/records.py packs: their texts, how they belong together, the filters, and their tables.
const byId = (id) => document.getElementById(id);
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const phrases = JSON.parse(byId("phrases").textContent);

async function unpack(base64) {
  const letters = atob(base64), bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  const buffer = await new Response(new Response(bytes).body.pipeThrough(new DecompressionStream("deflate"))).arrayBuffer();
  const length = new DataView(buffer).getUint32(0, true);
  const revived = (value) => {
    if (value?.$) return new window[`${value.$[0]}Array`](buffer, 4 + length + value.$[1], value.$[2]);
    if (value && typeof value === "object" && typeof value[0] !== "string") for (const key in value) value[key] = revived(value[key]);
    return value;
  };
  return revived(JSON.parse(new TextDecoder().decode(new Uint8Array(buffer, 4, length))));
}

const data = await unpack(byId("data").textContent);
const { records } = data;
// What the address says. views.js keeps it.
let state = {};

const size = (kind) => records[kind].lists.all.length;
const columnText = ([texts, codes], row) => (texts ? texts[codes[row]] : codes[row] ? codes[row].toLocaleString("en") : "");

// A kilometre's ratio in the year of the slider: its place among the yearly figures, or −1 if it does not change.
const changing = new Map(data.years?.kms.map((km, place) => [km, place]));
const chosenYear = () => Math.max(data.years?.names.indexOf(state.in) ?? 0, 0);
const inYear = (km) => (chosenYear() && changing.has(km) ? changing.get(km) * data.years.names.length + chosenYear() : -1);

function text(kind, row, name) {
  if (name !== "in_year") return name in records[kind].columns ? columnText(records[kind].columns[name], row) : "";
  if (kind !== "km" || !chosenYear() || !text(kind, row, "judged")) return "";
  return inYear(row) < 0 ? text(kind, row, "ratio") : columnText(data.years.ratios, inYear(row));
}

const addressOf = (kind, row) => `${kind}/${text(kind, row, "id")}`;
const linkTo = (kind, row) => make("a", { href: `#${kind}/${encodeURIComponent(text(kind, row, "id"))}` }, text(kind, row, "name"));

function atAddress(address = "") {
  const [, kind, id] = address.match(/^(\w+)\/(.*)$/s) ?? [];
  if (!Object.hasOwn(records, kind ?? "")) return null;
  const [texts, codes] = records[kind].columns.id, row = codes.indexOf(texts.indexOf(id, 1));
  return row < 0 ? null : { kind, row };
}

// A mask has 1 for each chosen row of a kind. `through` carries it to the rows of another kind that belong with those.
function through(kind, mask, other) {
  if (kind === other) return mask;
  const [from, to] = records[kind].links[other] ?? records[other].links[kind]?.toReversed() ?? [];
  if (!from && [kind, other].includes("segment")) return new Uint8Array(size(other));
  if (!from) return through("segment", through(kind, mask, "segment"), other);
  const found = new Uint8Array(size(other));
  for (let i = 0; i < from.length; i++) if (mask[from[i]]) found[to[i]] = 1;
  return found;
}

function belonging({ kind, row }, other) {
  const mask = new Uint8Array(size(kind));
  mask[row] = 1;
  return through(kind, mask, other);
}

const rowsIn = (kind, mask, list = "all") => (mask ? records[kind].lists[list].filter((row) => mask[row]) : records[kind].lists[list]);
const both = (a, b) => (a && b ? a.map((chosen, row) => chosen & b[row]) : a ?? b);

function having(kind, name, wanted) {
  const [texts, codes] = records[kind].columns[name] ?? [[], []], fits = texts.map(wanted);
  return Uint8Array.from({ length: size(kind) }, (_, row) => fits[codes[row]]);
}

const filters = all("#filters select");
const filtersInWords = () => filters.filter((one) => state[one.name]).map((one) => `${one.previousElementSibling.textContent}: ${state[one.name]}`).join("; ");

// The rows that the filters let through, or null if none is set. A place passes if any of its pipe does. The year is
// that of work in the ground. A dig that is not in the programme has the year in which it is to be done.
function passing(kind) {
  const masks = filters.filter(({ name }) => state[name] && name !== "year").map(({ name }) => having("segment", name, (one) => one === state[name]));
  const pipe = masks.reduce(both, null), own = pipe && through("segment", pipe, kind);
  if (!state.year) return own;
  const ofYear = (one) => having(one, "year", (year) => year === state.year);
  if (["dig", "anomaly", "project"].includes(kind)) return both(own, ofYear(kind));
  const projects = both(ofYear("project"), records.project.columns.in_ground?.[1]);
  if (kind === "km") return both(own, through("project", projects, kind));
  return through("segment", both(pipe, through("project", projects, "segment")), kind);
}

const TAGS = { "▲": "exceeds", "◆": "cautioned", "●": "within", "○": "indicative", "■": "urgent" };

function write(element, words) {
  element.replaceChildren(...words.split("\n").flatMap((line, number, lines) =>
    line[1] === " " && TAGS[line[0]] ? [make("span", { className: `tag ${TAGS[line[0]]}` }, line), " "]
      : number < lines.length - 1 ? [line, make("br")] : line ? [line] : []));
  return element;
}

// Blank goes last, whichever way the column runs.
function sorted(kind, rows, heading, sign) {
  const [texts, codes] = records[kind].columns[heading.dataset.column];
  let places = null;
  if (texts && !heading.matches(".n")) {
    places = [];
    [...texts.keys()].sort((a, b) => inOrder(texts[a], texts[b])).forEach((code, place) => (places[code] = place));
  }
  const key = (row) => (codes[row] ? sign * (places ? places[codes[row]] : codes[row]) : Infinity);
  return [...rows].sort((a, b) => key(a) - key(b) || 0);
}

// Shows the first of these rows in a table of records.html, and the chosen one however far down it is.
function fillTable(box, rows, { most = Number(box.dataset.shown), filtered = "", chosen = null } = {}) {
  const { kind } = box.dataset, headings = all("thead th", box), shown = [...rows.slice(0, most)], first = shown.length;
  if (chosen?.kind === kind && !shown.includes(chosen.row) && rows.includes(chosen.row)) shown.push(chosen.row);
  for (const heading of headings) heading.hidden = shown.length > 0 && shown.every((row) => !text(kind, row, heading.dataset.column));
  box.querySelector("tbody").replaceChildren(...shown.map((row) =>
    make("tr", { className: chosen?.kind === kind && chosen.row === row ? "selected" : "" }, ...headings.map(({ dataset: { column }, className, hidden }) =>
      column === "name" ? make("th", { scope: "row" }, linkTo(kind, row)) : write(make("td", { className, hidden }), text(kind, row, column))))));
  box.querySelector(".state").textContent = filtered;
  box.querySelector(".count").textContent = rows.length > first ? filled(phrases.first, { shown: first, count: rows.length }) : "";
  Object.assign(box.querySelector(".more"), {
    hidden: rows.length <= most,
    onclick() {
      box.dataset.shown = most + 100;
      fillTable(box, rows, { filtered, chosen });
      fitTables(box);
      box.querySelector("tbody").rows[most].querySelector("a").focus({ preventScroll: true });
    },
  });
}
