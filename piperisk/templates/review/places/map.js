// The map. Its units are decimetres east and south; marks and names are drawn over it in pixels.
const map = data.map && (() => {
  const FINEST = 0.5, NEAR = 50, CLOSE_UP = 8; // units to a pixel: at most zoom, where streets are named, and to show one pipe
  const REACH_PX = 16, MOST_NAMES = 150;
  const root = byId("network-map"), part = (selector) => root.querySelector(selector), svg = part(".map");
  const { edges, bars, names, looks } = data.map, count = edges.x.length;
  const [left, top, width, height] = data.map.frame.map((metres) => 10 * metres);
  const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
  const view = { x: left + width / 2, y: top + height / 2, scale: Infinity, across: 700, down: 640 };
  const widest = () => Math.max(width / view.across, height / view.down, FINEST);
  const isWhole = () => view.scale >= widest();
  const corner = () => [view.x - (view.across * view.scale) / 2, view.y - (view.down * view.scale) / 2];
  const shape = (tag, attributes, words = "") => {
    const made = document.createElementNS(svg.namespaceURI, tag);
    for (const name in attributes) made.setAttribute(name, attributes[name]);
    made.textContent = words;
    return made;
  };
  const edgePath = (i) => `M${edges.x[i]} ${edges.y[i]}L${edges.to_x[i]} ${edges.to_y[i]}`;
  const opens = (i) => (edges.opensKm[i] ? { kind: "km", row: edges.km[i] } : { kind: "segment", row: edges.segment[i] });
  const years = all(".for-year li", root).slice(0, -1).map((key) => key.textContent);
  // In the order in which they are drawn.
  const styles = ["faint", ...looks, ...years.map((_, n) => `year year${n % 10}`).reverse()];
  const lookOf = new Uint8Array(count);
  let chosen = null, chosenEdges = [], spots = [], marks = [], settling = 0, drag = null, dragged = false, scrolled = -Infinity;

  function edgesOf(one) {
    const byKm = one.kind === "km" || (one.kind !== "segment" && records[one.kind].links.km);
    const segments = belonging(one, "segment"), kms = byKm && belonging(one, "km"), found = [];
    for (let i = 0; i < count; i++) if (segments[edges.segment[i]] && (!kms || kms[edges.km[i]])) found.push(i);
    return found;
  }

  function colour() {
    const segments = passing("segment"), kms = state.year && passing("km"), first = styles.indexOf("within");
    for (let i = 0; i < count; i++) {
      let look = 1 + edges.look[i];
      if (state.colour === "year") {
        const { kind, row } = opens(i), year = years.indexOf(state.year || text(kind, row, "year"));
        look = year < 0 ? 1 : styles.length - 1 - year;
      } else if (edges.opensKm[i] && inYear(edges.km[i]) >= 0) {
        const log = data.years.logs[inYear(edges.km[i])] / 1000;
        look = log > Math.log10(data.map.farOver) ? first + 3 : log > 0 ? first + 2 : Math.min(look, first + 1);
      }
      lookOf[i] = (segments && !segments[edges.segment[i]]) || (kms && edges.opensKm[i] && !kms[edges.km[i]]) ? 0 : look;
    }
    const layer = (kind, on, style) => {
      const { rows, x, y } = data.map[kind], mask = passing(kind), own = chosen && spotOf(chosen) && belonging(chosen, kind);
      const isChosen = (row) => own && own[row] && (chosen.kind === "leak") === (kind === "leak");
      return [...rows.entries()].filter(([, row]) => isChosen(row) || (on(row) && (!mask || mask[row])))
        .map(([i, row]) => ({ kind, row, x: x[i], y: y[i], style: style(row, i) }));
    };
    const digStyle = (row) => (text("dig", row, "now") ? "now" : !text("dig", row, "to_dig") ? "evaluate" : text("dig", row, "later") ? "later" : "soon");
    const [leaks, sites, later] = ["leaks", "sites", "later"].map((name) => part(`[name="${name}"]`)?.checked);
    spots = [
      ...layer("leak", () => leaks, (_, i) => (data.map.leak.exact[i] ? "exact" : "rough")),
      ...layer("dig", (row) => sites && (later || state.year || digStyle(row) !== "later"), digStyle).reverse(),
    ];
  }

  // What lies within a screen of the view. Where pipes crowd into one pixel, the worst is drawn.
  function drawPipes() {
    const [west, north] = corner(), { across, down, scale } = view, wide = 3 * across;
    const taken = new Uint8Array(wide * 3 * down), paths = styles.map(() => []), crowded = [];
    let inSight = 0;
    for (let i = 0; i < count; i++) {
      const x = (edges.x[i] - west) / scale, y = (edges.y[i] - north) / scale, toX = (edges.to_x[i] - west) / scale, toY = (edges.to_y[i] - north) / scale;
      if (Math.max(x, toX) < -across || Math.min(x, toX) > 2 * across || Math.max(y, toY) < -down || Math.min(y, toY) > 2 * down) continue;
      inSight += x > 0 && x < across && y > 0 && y < down;
      if (Math.abs(x - toX) + Math.abs(y - toY) > 2 || count < 20000) paths[lookOf[i]].push(edgePath(i));
      else {
        const cell = 2 * Math.floor((y + down) / 2) * wide + 2 * Math.floor((x + across) / 2);
        if (taken[cell] <= lookOf[i]) crowded.push([cell, i]), (taken[cell] = lookOf[i] + 1);
      }
    }
    for (const [cell, i] of crowded) if (taken[cell] === lookOf[i] + 1) paths[lookOf[i]].push(edgePath(i));
    svg.classList.toggle("dense", inSight > 3000);
    part(".map-pipes").replaceChildren(...styles.map((style, n) => shape("path", { class: `pipe ${style}`, d: paths[n].join("") })));
  }

  function drawMarks() {
    const [west, north] = corner(), paths = new Map(), taken = new Set();
    marks = spots.map((one) => ({ ...one, px: (one.x - west) / view.scale, py: (one.y - north) / view.scale }))
      .filter(({ px, py }) => px >= 0 && py >= 0 && px <= view.across && py <= view.down);
    const r = marks.length > 3000 ? 1 : marks.length > 300 ? 1.8 : 3;
    const outlines = { now: "m0-2l-8-14h16z", soon: "m0-2l-7-12h14z", later: "m0-2l-4-7h8z", evaluate: "m0-2l-5-6l5-6l5 6z" };
    for (const { kind, style, px, py } of marks) {
      const css = `${kind} ${style}`, at = `M${Math.round(px)} ${Math.round(py)}`;
      if (taken.size < taken.add(css + at).size) paths.set(css, (paths.get(css) ?? "") + at + (outlines[style] ?? `m-${r} 0a${r} ${r} 0 1 0 0-.01z`));
    }
    const ring = spotOf(chosen);
    if (ring) paths.set("ring", `M${(ring[0] - west) / view.scale - 15} ${(ring[1] - north) / view.scale}a15 15 0 1 0 0-.01z`);
    const ordered = [...paths].sort(([a], [b]) => (a === "dig now") - (b === "dig now"));
    part(".map-marks").replaceChildren(...ordered.map(([css, d]) => shape("path", { class: css, d })));
  }

  function yearNames() {
    const found = new Map(), cell = 70 * view.scale;
    for (let i = 0; state.colour === "year" && i < count; i++) {
      const year = years[styles.length - 1 - lookOf[i]], x = (edges.x[i] + edges.to_x[i]) / 20, y = (edges.y[i] + edges.to_y[i]) / 20;
      if (year) found.set(`${year} ${Math.floor((10 * x) / cell)} ${Math.floor((10 * y) / cell)}`, [year, x, y, 0]);
    }
    return [...found.values()];
  }

  function writeNames() {
    const [west, north] = corner(), near = view.scale <= NEAR;
    const wanted = [["years", yearNames(), 16], ["streets", near ? names.streets : [], -7], ["districts", near && names.streets.length ? [] : names.districts, 0]];
    const taken = [[0, 0, 170, 66]], written = [];
    for (const [kind, anchors, drop] of wanted) {
      for (const [words, east, south, turn] of anchors) {
        const x = (10 * east - west) / view.scale, y = (10 * south - north) / view.scale;
        if (x < 0 || y < 0 || x > view.across || y > view.down || written.length >= MOST_NAMES) continue;
        const cos = Math.cos((turn * Math.PI) / 180), sin = Math.sin((turn * Math.PI) / 180);
        const half = 4 * (words.length + (words.match(/[^\u0000-\u10ff]/g)?.length ?? 0)) + 6;
        const dx = half * Math.abs(cos) + 9 * Math.abs(sin), dy = half * Math.abs(sin) + 9 * Math.abs(cos);
        const cx = x - (drop - 4) * sin, cy = y + (drop - 4) * cos, box = [cx - dx, cy - dy, cx + dx, cy + dy];
        if (box[0] < 0 || box[1] < 0 || box[2] > view.across || box[3] > view.down) continue;
        if (taken.some((other) => box[0] < other[2] && other[0] < box[2] && box[1] < other[3] && other[1] < box[3])) continue;
        taken.push(box);
        written.push(shape("text", { class: kind, transform: `translate(${x} ${y}) rotate(${turn}) translate(0 ${drop})` }, words));
      }
    }
    part(".map-names").replaceChildren(...written);
  }

  // The picture follows the pointer at once, and is drawn afresh when that rests.
  function frame() {
    svg.setAttribute("viewBox", `${corner().join(" ")} ${view.across * view.scale} ${view.down * view.scale}`);
    svg.classList.toggle("zoomed", !isWhole());
  }

  function draw() {
    clearTimeout(settling);
    frame();
    part(".map-overlay").setAttribute("transform", `translate(${corner().join(" ")}) scale(${view.scale})`);
    const [metres, name] = bars.findLast(([length]) => 10 * length <= 140 * view.scale) ?? bars[0];
    part(".map-bar").setAttribute("d", `M14 14v7h${(10 * metres) / view.scale}v-7`);
    part(".map-scale").textContent = name;
    part(".map-cross").setAttribute("d", `M${view.across / 2 - 12} ${view.down / 2}h24m-12-12v24`);
    drawPipes();
    drawMarks();
    writeNames();
    const off = all("[type='checkbox']", root).filter((box) => box.defaultChecked && !box.checked).map((box) => box.parentNode.textContent.trim());
    byId("map-state").textContent = [
      filtersInWords() && filled(phrases.mapFiltered, { filters: filtersInWords() }),
      off.length && filled(phrases.layersOff, { layers: off.join(", ") }),
      !isWhole() && phrases.zoomed,
    ].filter(Boolean).join(" ");
  }

  function lookAt(x, y, scale) {
    view.scale = clamp(scale, FINEST, widest());
    view.x = isWhole() ? left + width / 2 : clamp(x, left, left + width);
    view.y = isWhole() ? top + height / 2 : clamp(y, top, top + height);
  }

  const where = () => (isWhole() ? "whole" : [Math.round(view.x), Math.round(view.y), view.scale.toPrecision(4)].join("_"));

  function move(x, y, scale) {
    lookAt(x, y, scale);
    frame();
    clearTimeout(settling);
    settling = setTimeout(() => {
      remember({ near: where() });
      draw();
      if (svg.matches(":focus-visible")) point(nearest(view.across / 2, view.down / 2, Infinity));
    }, 70);
  }

  function spotOf(one) {
    const spot = one?.kind === "anomaly" ? { kind: "dig", row: belonging(one, "dig").indexOf(1) } : one;
    const layer = ["dig", "leak"].includes(spot?.kind) && data.map[spot.kind], i = layer ? layer.rows.indexOf(spot.row) : -1;
    return i < 0 ? null : [layer.x[i], layer.y[i]];
  }

  function fitChosen() {
    const spot = spotOf(chosen), box = [Infinity, Infinity, -Infinity, -Infinity];
    for (const [x, y] of spot ? [spot] : chosenEdges.flatMap((i) => [[edges.x[i], edges.y[i]], [edges.to_x[i], edges.to_y[i]]])) {
      box.splice(0, 4, Math.min(box[0], x), Math.min(box[1], y), Math.max(box[2], x), Math.max(box[3], y));
    }
    const scale = 1.3 * Math.max((box[2] - box[0]) / view.across, (box[3] - box[1]) / view.down);
    if (box[0] < Infinity) lookAt((box[0] + box[2]) / 2, (box[1] + box[3]) / 2, Math.max(scale, CLOSE_UP));
    else lookAt(0, 0, Infinity);
  }

  // What a click at this pixel opens: a dig's mark, else the nearest pipe within reach, else a leak.
  function nearest(px, py, reach) {
    const closest = (kind, above, within) => marks.filter((one) => one.kind === kind)
      .map((one) => [Math.hypot(one.px - px, one.py - above - py), one]).filter(([gap]) => gap <= within).sort(([a], [b]) => a - b)[0]?.[1];
    const [west, north] = corner(), x = west + px * view.scale, y = north + py * view.scale;
    let best = -1, least = (reach * view.scale) ** 2;
    for (let i = 0; i < count; i++) {
      if (!lookOf[i]) continue;
      const dx = edges.to_x[i] - edges.x[i], dy = edges.to_y[i] - edges.y[i], fromX = x - edges.x[i], fromY = y - edges.y[i];
      const along = clamp((fromX * dx + fromY * dy) / (dx * dx + dy * dy || 1), 0, 1), gap = (fromX - along * dx) ** 2 + (fromY - along * dy) ** 2;
      if (gap < least || (gap === least && lookOf[i] > lookOf[best])) [best, least] = [i, gap];
    }
    return closest("dig", 10, 7) ?? (best < 0 ? closest("leak", 0, 8) : opens(best));
  }

  let pointedAt = "";
  function point(one) {
    if (pointedAt === (pointedAt = one ? addressOf(one.kind, one.row) : "")) return;
    svg.classList.toggle("pointing", Boolean(one));
    part(".map-pointed").textContent = one ? ["name", "place", "where"].map((name) => text(one.kind, one.row, name)).filter(Boolean).join(" · ") : "";
    part(".map-hover").setAttribute("d", one && !spotOf(one) ? edgesOf(one).map(edgePath).join("") : "");
  }

  function choose(one) {
    const by = one && byId(`ranking`).querySelector(`[data-ranking="${one.kind}"]`) ? one.kind : state.by;
    if (one) go({ open: addressOf(one.kind, one.row), pick: null, q: null, near: where(), by });
  }

  const pixelOf = (event) => [event.clientX - svg.getBoundingClientRect().left - svg.clientLeft, event.clientY - svg.getBoundingClientRect().top - svg.clientTop];
  const pan = (right, down) => move(view.x + right * view.scale, view.y + down * view.scale, view.scale);

  // The point under the pointer stays under it.
  function zoom(factor, [px, py] = [view.across / 2, view.down / 2]) {
    const scale = clamp(view.scale / factor, FINEST, widest()), shift = view.scale - scale;
    move(view.x + (px - view.across / 2) * shift, view.y + (py - view.down / 2) * shift, scale);
  }

  const zooms = { in: () => zoom(2), out: () => zoom(0.5), whole: () => move(0, 0, Infinity) };
  const keys = {
    "+": zooms.in, "=": zooms.in, "-": zooms.out, 0: zooms.whole, Enter: () => choose(nearest(view.across / 2, view.down / 2, Infinity)),
    ArrowLeft: () => pan(-30, 0), ArrowRight: () => pan(30, 0), ArrowUp: () => pan(0, -30), ArrowDown: () => pan(0, 30),
  };
  for (const button of all("[data-zoom]", root)) button.onclick = zooms[button.dataset.zoom];
  svg.addEventListener("keydown", (event) => {
    if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
  });

  // A reader who is scrolling past the map is let through.
  addEventListener("scroll", (event) => (scrolled = event.timeStamp));
  svg.addEventListener("wheel", (event) => {
    if (event.timeStamp - scrolled < 300 || (event.deltaY > 0 && isWhole())) return;
    event.preventDefault();
    zoom(2 ** clamp(-event.deltaY / (event.deltaMode ? 6 : 200), -1, 1), pixelOf(event));
  }, { passive: false });

  const fingers = new Map(), spread = ([a, b] = [...fingers.values()]) => Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY);
  svg.addEventListener("pointerdown", (event) => {
    fingers.set(event.pointerId, event);
    drag = event.isPrimary && !event.button ? event : null;
    dragged = !event.isPrimary;
  });
  svg.addEventListener("pointermove", (event) => {
    if (fingers.size === 2 && fingers.has(event.pointerId)) {
      const before = spread();
      fingers.set(event.pointerId, event);
      return zoom(spread() / before);
    }
    if (!drag || !event.buttons) return point(nearest(...pixelOf(event), REACH_PX));
    const right = drag.clientX - event.clientX, down = drag.clientY - event.clientY;
    if (!dragged && Math.hypot(right, down) < 5) return;
    svg.setPointerCapture(event.pointerId);
    [dragged, drag] = [true, event];
    pan(right, down);
  });
  for (const name of ["pointerup", "pointercancel"]) addEventListener(name, (event) => (fingers.delete(event.pointerId), (drag = null)));
  svg.addEventListener("pointerleave", () => point(null));
  svg.addEventListener("click", (event) => dragged || choose(nearest(...pixelOf(event), REACH_PX)));

  function measure() {
    if (svg.clientWidth && !matchMedia("print").matches) Object.assign(view, { across: svg.clientWidth, down: svg.clientHeight });
  }

  // With no place of its own in the address, the map goes to what is chosen.
  function update(one) {
    chosen = one;
    chosenEdges = one && !spotOf(one) ? edgesOf(one) : [];
    root.classList.toggle("by-year", state.colour === "year");
    part(".map-chosen").replaceChildren(shape("path", { d: chosenEdges.map(edgePath).join("") }));
    measure();
    colour();
    const near = (state.near ?? "").split("_").map(Number);
    if (near.length === 3 && near.every(Number.isFinite)) lookAt(...near);
    else if (state.near) lookAt(0, 0, Infinity);
    else fitChosen();
    draw();
  }

  new ResizeObserver(() => {
    const resized = svg.clientWidth && (svg.clientWidth !== view.across || svg.clientHeight !== view.down);
    if (resized && !matchMedia("print").matches) update(chosen);
  }).observe(svg);
  return { update, svg };
})();
