// The front page of a forecast hub: the answer for the chosen location and target, and a tile for each location.
"use strict";

const PLACE = hubNames.location;
let places = [];
// The locations of all targets, each with its target, since some have only another target.
let everyPlace = [];

function startTrace(day, value) {
  const marker = { color: COLOURS[1], size: 12, symbol: "circle-open", line: { width: 2 } };
  return { x: [day], y: [value], name: "start", meta: "start, as known then", mode: "markers", marker };
}

function drawOutlook(chart) {
  const isAlone = chart.lines.length === 1;
  const all = chart.lines.map(({ name, x, quantiles }) => ({ name, points: x.map((one, n) => [one, ...quantiles[n]]) }));
  const middle = (series, n) => withIntervals(curve(series.name || "expected", column(series, 0), column(series, 3), lineOf(n, 3)), series);
  const traces = [
    ...all.flatMap((series, n) => (isAlone ? bands(series, COLOURS[0]) : bands(series, lineOf(n).color, [[2, 4, "", 0.13]]))),
    ...all.map(middle).reverse(),
    ...observedTraces(chart.observed.map(([x]) => x), chart.observed.map(([, y]) => y), chart.anomalies),
    ...(chart.start ? [startTrace(...chart.start)] : []),
  ];
  const yaxis = axis(chart.units, { rangemode: "tozero", ...(chart.isShare && { tickformat: ".0%" }) });
  return plot("outlook", traces, { yaxis, height: isNarrow() ? 270 : 380 }, isAlone ? "" : "Expected shares.");
}

function showAnswer(answer) {
  element("sentence").textContent = answer.sentence;
  element("details").textContent = answer.details;
  element("record").hidden = !answer.record;
  element("record-text").textContent = answer.record;
  element("source").textContent = answer.source;
  const link = element("full-chart");
  link.setAttribute("href", link.getAttribute("href").split("#")[0] + address.with(answer.choices));
  delete link.dataset.page;
  markIfPast(answer.lastDate ?? "9999");
}

function sketchOf({ band, observed, middle }) {
  const shape = (tag, attributes) => {
    const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    return node;
  };
  const svg = shape("svg", { viewBox: "-2 -2 164 60", "aria-hidden": "true" });
  svg.append(shape("polygon", { points: band }), shape("polyline", { points: observed }), shape("polyline", { points: middle, class: "middle" }));
  return svg;
}

function tileOf({ place, name, tile }) {
  const link = create("a", { href: address.with([[PLACE, place]]) });
  link.append(
    create("span", { textContent: name }), create("b", { className: tile.direction, textContent: tile.text }),
    sketchOf(tile.sketch), create("small", { textContent: tile.remarks }),
  );
  link.onclick = () => {
    element("answer").tabIndex = -1;
    element("answer").focus({ preventScroll: true });
    window.scrollTo(0, 0);
  };
  return link;
}

function drawTiles(leader) {
  element("places-section").hidden = places.length < 2;
  if (places.length < 2) return;
  const hasChances = places.some(({ tile }) => tile.balance !== null);
  const text = (order) => (order === "name" ? order : `chance of a ${order}`);
  const order = hasChances ? choose("order", ["rise", "fall", "name"], { text, caption: "sort by", form: "place-choices" }) : "size";
  const byChance = (a, b) => (a.balance === null) - (b.balance === null) || a.isSlight - b.isSlight
    || (order === "fall" ? 1 : -1) * (a.balance - b.balance);
  const byTile = (a, b) => (order === "name" ? 0 : (hasChances && byChance(a, b)) || b.size - a.size);
  const sorted = [...places].sort((a, b) => byTile(a.tile, b.tile) || a.name.localeCompare(b.name));
  element("places-heading").textContent = `All locations${leader ? `: the share of ${leader}` : ""}`;
  element("places-note").textContent = (leader ? "Each from 0 to 100%." : "Each on its own scale, from 0.")
    + (hasChances ? " A rise or a fall is named where its chance is 75% or more. Changes between very small values come after the others." : "");
  element("places").replaceChildren(...sorted.map(tileOf));
}

// The search moves to a location once its name is complete, or to the first that fits on Enter.
function find(isFinal) {
  const simple = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").trim().toLowerCase();
  const typed = simple(element("find").value);
  const tests = [(name) => name === typed, ...(isFinal ? [(name) => name.startsWith(typed), (name) => name.includes(typed)] : [])];
  const among = (some) => typed && tests.map((fits) => some.find(({ name }) => fits(simple(name)))).find(Boolean);
  const found = among(places) || among(everyPlace);
  if (found) location.hash = address.with([[PLACE, found.place], ...(found.target ? [["target", found.target]] : [])]);
  else if (typed && isFinal) element("notice").textContent = `No location here is called ${element("find").value}.`;
}

element("find").addEventListener("input", () => find(false));
element("finder").addEventListener("submit", (event) => {
  event.preventDefault();
  find(true);
});

start(async () => {
  const byTarget = new Map(await load("outlooks.js"));
  const names = [...byTarget.keys()];
  const answers = byTarget.get(choose("target", names, { fallback: names[0], text: targetTitle, hideSingle: true }));
  places = [...answers.places].sort((a, b) => a.name.localeCompare(b.name));
  everyPlace = [...byTarget].flatMap(([target, own]) => own.places.map(({ place, name }) => ({ place, name, target })));
  const placeNames = distinct(everyPlace.map(({ name }) => name)).sort();
  element("finder").hidden = placeNames.length < 2;
  element("place-names").replaceChildren(...placeNames.map((name) => new Option(name, name)));
  const asked = PLACE && address.get(PLACE);
  const answer = places.find(({ place }) => asked && place === asked);
  if (asked && !answer) say(`There are no data for ${placeName(asked)} here.`);
  if (document.activeElement !== element("find")) element("find").value = "";
  showAnswer(answer ?? answers.opening);
  await drawOutlook((answer ?? answers.opening).chart);
  drawTiles(answers.leader);
});
