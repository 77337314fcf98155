// The front page's chart, and the order of its small ones.
"use strict";

const front = JSON.parse(element("front").textContent);

// The page may be opened months after it was written.
if (element("past")) element("past").hidden = element("past").dataset.lastDate >= new Date().toISOString().slice(0, 10);

function startTrace(day, value) {
  const marker = { color: COLOURS[1], size: 12, symbol: "circle-open", line: { width: 2 } };
  return { x: [day], y: [value], name: "start", meta: "start, as known then", mode: "markers", marker };
}

function drawOutlook() {
  const isAlone = front.lines.length === 1;
  const all = front.lines.map(({ name, x, quantiles }) => ({ name, points: x.map((one, n) => [one, ...quantiles[n]]) }));
  const seen = { x: front.observed.map(([x]) => x), y: front.observed.map(([, y]) => y) };
  const traces = [
    ...all.flatMap((series, n) => (isAlone ? bands(series, COLOURS[0]) : bands(series, lineOf(n).color, [[2, 4, "", 0.13]]))),
    ...all.map((series, n) => curve(series.name || "expected", column(series, 0), column(series, 3), lineOf(n, 3))).reverse(),
    ...observedTraces(seen.x, seen.y, front.anomalies),
    ...(front.start ? [startTrace(...front.start)] : []),
  ];
  const yaxis = axis(front.units, { rangemode: "tozero", ...(front.isShare && { tickformat: ".0%" }) });
  const note = isAlone ? "" : "Expected shares.";
  return plot("outlook", traces, { yaxis, height: isNarrow() ? 280 : 380 }, note);
}

element("order")?.addEventListener("change", ({ target: { value } }) => {
  const byName = (a, b) => a.dataset.name.localeCompare(b.dataset.name);
  const byBalance = (a, b) => !a.dataset.balance - !b.dataset.balance
    || (value === "rise" ? -1 : 1) * (a.dataset.balance - b.dataset.balance);
  element("places").append(...[...element("places").children].sort(value === "name" ? byName : byBalance));
});
drawOutlook().then(() => (document.body.dataset.drawn = "true"));
