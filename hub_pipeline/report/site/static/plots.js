// Drawing with Plotly. Legends are HTML below each chart, so that they take none of its width.
"use strict";

// The style sheet has the colours for the reader's light or dark mode.
const themed = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const [INK, GREY, FAINT_LINE, PAPER] = ["ink", "grey", "line", "paper"].map(themed);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => location.reload());
// Okabe and Ito's colours, which differ for every common kind of colour blindness.
const COLOURS = [themed("blue"), themed("orange"), "#009e73", "#cc79a7", "#e69f00", themed("other-blue"), INK];
const DASHES = ["solid", "dash", "dot", "dashdot"];
const lineOf = (n, width = 2) => ({
  color: COLOURS[n % COLOURS.length], dash: DASHES[Math.floor(n / COLOURS.length) % DASHES.length], width,
});

// Black is left to the ensemble.
const teamLine = (n) => lineOf(n + Math.floor(n / (COLOURS.length - 1)), 1.3);

// Plotly reads some HTML tags in its labels.
const plain = (text) => String(text).replace(/[&<>%]/g, (c) => `&#${c.charCodeAt(0)};`);
const isNarrow = () => window.innerWidth < 600;
const axis = (title, more = {}) => ({ title: { text: plain(title) }, automargin: true, ...more });

// A long label is broken into two lines where `wraps` is set, and is never cut off.
function categories(labels, more = {}, wraps = false) {
  const most = isNarrow() ? 20 : 45;
  const broken = (label) => {
    const middle = label.lastIndexOf(" ", label.length / 2 + 5) + 1 || Math.ceil(label.length / 2);
    return wraps && label.length > most ? `${plain(label.slice(0, middle))}<br>${plain(label.slice(middle))}` : plain(label);
  };
  return {
    type: "category", automargin: true, categoryorder: "array", categoryarray: labels.map(plain),
    tickvals: labels.map(plain), ticktext: labels.map(broken), ...more,
  };
}

// `meta` is the trace's entry in the legend. Traces that share one are listed once.
// `shown` is what readers see in place of the name.
function curve(name, x, y, line, { shown = name, ...more } = {}) {
  return {
    x, y, line, name: plain(name), meta: shown, mode: x.length > 1 ? "lines" : "markers",
    marker: { color: line.color }, hovertemplate: `${plain(shown)}<br>%{x}: %{y}<extra></extra>`, ...more,
  };
}

function legendEntry(trace) {
  const swatch = create("i");
  const isLine = trace.mode?.startsWith("lines");
  swatch.className = isLine ? `line ${trace.line.dash ?? ""}` : trace.mode === "markers" && !trace.fill ? "point" : "";
  swatch.style.color = trace.fillcolor ?? trace.line?.color ?? [trace.marker.color].flat().at(-1);
  swatch.style.opacity = trace.opacity ?? 1;
  const entry = create("li");
  entry.append(swatch, trace.meta);
  return entry;
}

// Traces that share a `meta` have one entry.
function fillLegend(id, traces) {
  const named = new Map(traces.filter((trace) => trace.meta).map((trace) => [trace.meta, trace]));
  element(`${id}-legend`).replaceChildren(...[...named.values()].reverse().map(legendEntry));
}

function drawInto(chart, traces, { height = isNarrow() ? 320 : 430, ...layout }) {
  chart.style.height = `${height}px`;
  Object.assign(chart, { role: "img", ariaLabel: `A chart of ${distinct(traces.map((trace) => trace.meta).filter(Boolean)).join(", ") || "scores"}` });
  const lines = { gridcolor: FAINT_LINE, zerolinecolor: GREY, linecolor: GREY };
  const common = {
    margin: { t: 15, r: 10, b: 35, l: 40 }, hovermode: "closest", barmode: "overlay", showlegend: false, height,
    font: { family: "system-ui, sans-serif", size: isNarrow() ? 11 : 12, color: INK }, dragmode: isNarrow() ? false : "zoom",
    paper_bgcolor: PAPER, plot_bgcolor: PAPER, hoverlabel: { bgcolor: PAPER, bordercolor: GREY, font: { color: INK } },
    // A finger is less exact than a mouse, and a band is wide.
    hoverdistance: 150,
    template: { layout: { xaxis: lines, yaxis: lines, shapedefaults: { line: { color: INK } } } },
  };
  return Plotly.react(chart, traces, { ...common, ...layout }, { displayModeBar: false, responsive: true });
}

async function plot(id, traces, layout = {}, note = "") {
  if (!element(id)) return;
  element(`${id}-section`).hidden = !traces.length;
  if (!traces.length) return Plotly.purge(id);
  element(`${id}-note`).textContent = note;
  fillLegend(id, traces);
  await drawInto(element(id), traces, layout);
}

// Small charts on one scale, with one legend. `panels` are [heading, traces] pairs.
async function plotPanels(id, panels, units = "", note = "") {
  for (const chart of element(id).querySelectorAll(".chart")) Plotly.purge(chart);
  element(`${id}-section`).hidden = !panels.length;
  element(`${id}-note`).textContent = note;
  const everything = panels.flatMap(([, traces]) => traces);
  fillLegend(id, everything);
  const values = everything.flatMap((trace) => trace.y);
  const range = [Math.min, Math.max].map((extreme) => 1.04 * values.reduce((a, b) => extreme(a, b), 0));
  const figures = panels.map(([heading]) => {
    const figure = create("figure");
    figure.append(create("figcaption", { textContent: heading }), create("div", { className: "chart" }));
    return figure;
  });
  element(id).replaceChildren(...figures);
  await Promise.all(panels.map(([, traces], n) => drawInto(figures[n].lastChild, traces, { height: 260, yaxis: axis(units, { range }) })));
}

// A point of a series is [x, 2.5%, 25%, median, 75%, 97.5%].
const column = (series, n) => series.points.map((point) => point[n]);

function describePoint([, lowest, low, middle, high, highest]) {
  const interval = (name, from, to) => (from === null || to === null ? "" : `<br>${name} interval ${formatNumber(from)} to ${formatNumber(to)}`);
  return `median ${formatNumber(middle)}${interval("50%", low, high)}${interval("95%", lowest, highest)}`;
}

// Makes a median's curve show its intervals too.
const withIntervals = (trace, series) => ({
  ...trace, text: series.points.map(describePoint), hovertemplate: `${plain(trace.meta)}<br>%{x}<br>%{text}<extra></extra>`,
});

function bands(series, colour, which = [[1, 5, "95%", 0.15], [2, 4, "50%", 0.28]]) {
  const x = column(series, 0);
  const texts = series.points.map(describePoint);
  return which.filter(([low, high]) => series.points.every((p) => p[low] !== null && p[high] !== null))
    .map(([low, high, name, opacity]) => ({
      x: [...x, ...[...x].reverse()], y: [...column(series, low), ...column(series, high).reverse()],
      name: `${name} interval`, meta: name && `${name} interval`,
      mode: "markers", marker: { opacity: 0 }, fill: "toself", fillcolor: colour, opacity, hoveron: "points",
      text: [...texts, ...[...texts].reverse()], hovertemplate: "%{x}<br>%{text}<extra></extra>",
    }));
}

// `anomalies` are [date, reason] pairs. Those observations are drawn as crosses.
function observedTraces(x, y, anomalies) {
  const reasons = new Map(anomalies);
  const trace = (name, isAnomaly, marker) => {
    const isOwn = (_, n) => reasons.has(x[n]) === isAnomaly;
    const text = x.filter(isOwn).map((day) => plain(reasons.get(day) ?? ""));
    return { x: x.filter(isOwn), y: y.filter(isOwn), text, name, meta: name, mode: "markers", marker };
  };
  return [
    trace("observed", false, { color: INK, size: 6 }),
    trace("anomaly, not scored", true, { color: COLOURS[1], size: 10, symbol: "x" }),
  ].filter((one) => one.x.length);
}

const asSmallDots = (trace) => ({ ...trace, marker: { ...trace.marker, size: 0.7 * trace.marker.size } });
