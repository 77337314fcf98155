// The front page's chart, and the order of its small ones.
"use strict";

const front = JSON.parse(element("front").textContent);

function drawOutlook() {
  const isAlone = front.lines.length === 1;
  const all = front.lines.map(({ name, x, quantiles }) => ({ name, points: x.map((one, n) => [one, ...quantiles[n]]) }));
  const seen = { x: front.observed.map(([x]) => x), y: front.observed.map(([, y]) => y) };
  const traces = [
    ...all.flatMap((series, n) => (isAlone ? bands(series, COLOURS[0]) : bands(series, lineOf(n).color, [[2, 4, "", 0.13]]))),
    ...all.map((series, n) => curve(series.name || "expected", column(series, 0), column(series, 3), lineOf(n, 3))).reverse(),
    ...(seen.x.length ? [{ ...seen, name: "observed", meta: "observed", mode: "markers", marker: { color: "#111", size: 6 } }] : []),
  ];
  const yaxis = axis(front.units, { rangemode: "tozero", ...(front.isShare && { tickformat: ".0%" }) });
  const note = isAlone ? "" : `${front.isShare ? "Expected shares" : "Medians and 50% intervals"}.`;
  return plot("outlook", traces, { yaxis, height: isNarrow() ? 280 : 380 }, note);
}

element("order")?.addEventListener("change", ({ target: { value } }) => {
  const byName = (a, b) => a.dataset.name.localeCompare(b.dataset.name);
  const byChange = (a, b) => !a.dataset.change - !b.dataset.change
    || (value === "rise" ? -1 : 1) * (a.dataset.change - b.dataset.change);
  element("places").append(...[...element("places").children].sort(value === "name" ? byName : byChange));
});
drawOutlook().then(() => (document.body.dataset.drawn = "true"));
