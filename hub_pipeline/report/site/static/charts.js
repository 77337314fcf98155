// Fan charts for one round. A point is [x, 2.5%, 25%, median, 75%, 97.5%].
"use strict";

const page = JSON.parse(document.getElementById("charts").textContent);
const charts = new Map(page.targets);
const observationFiles = new Map(page.observations);
const COLOURS = ["#1559a8", "#d1651b", "#1d8a5b", "#8e4bb5", "#b8336a", "#7a6a1d", "#178a99", "#555"];
const PREFERRED = ["US", "0-130", "overall", "all_ages", "both", "deaths"];
const HISTORY_DAYS = 84;
const DAY = 864e5;
const chosen = new Map();

// Data files are scripts that call `receive`, because a page on disk may not fetch.
const files = new Map();
window.hubReport = { receive: (name, content) => files.get(name).resolve(content) };

function load(name) {
  if (!files.has(name)) {
    const file = {};
    file.content = new Promise((resolve) => (file.resolve = resolve));
    files.set(name, file);
    document.head.append(Object.assign(document.createElement("script"), { src: "../../" + name }));
  }
  return files.get(name).content;
}

// Plotly reads some HTML tags in its labels.
const plain = (text) => String(text).replace(/[&<>%]/g, (c) => `&#${c.charCodeAt(0)};`);
const column = (series, n) => series.points.map((point) => point[n]);
const nameOf = (series) => plain(series.model + (series.note ? ` (${series.note})` : ""));

function choose(label, values, fallback) {
  const options = [...new Set(values)];
  if (!options.includes(chosen.get(label))) {
    chosen.set(label, options.find((value) => PREFERRED.includes(value)) ?? fallback ?? options[0]);
  }
  if (options.length > 1 || options[0] !== null) {
    const select = document.createElement("select");
    select.name = label;
    select.append(...options.map((value) => new Option(value ?? "(none)")));
    select.selectedIndex = options.indexOf(chosen.get(label));
    select.onchange = async () => {
      chosen.set(label, options[select.selectedIndex]);
      await draw();
      document.getElementById("choices").elements.namedItem(label)?.focus();
    };
    const wrapper = document.createElement("label");
    wrapper.append(label, select);
    document.getElementById("choices").append(wrapper);
  }
  return chosen.get(label);
}

function bands(series, colour) {
  const x = column(series, 0);
  return [[1, 5, "95%", 0.15], [2, 4, "50%", 0.28]].map(([low, high, name, opacity]) => ({
    x: [...x, ...[...x].reverse()],
    y: [...column(series, low), ...column(series, high).reverse()],
    name: `${name} interval`, mode: "none", fill: "toself", fillcolor: colour, opacity, hoverinfo: "skip",
  }));
}

function median(series, line, more = {}) {
  return {
    x: column(series, 0), y: column(series, 3), name: nameOf(series), line,
    mode: series.points.length > 1 ? "lines" : "markers", marker: { color: line.color },
    hovertemplate: `${nameOf(series)}<br>%{x}: %{y}<extra></extra>`, ...more,
  };
}

// For targets without a date: one interval for each model.
function intervals(everything) {
  const y = everything.map(nameOf);
  const at = (n) => everything.map((series) => series.points[0][n]);
  const colour = everything.map((series) => COLOURS[series.kind === "ensemble" ? 1 : 0]);
  const bar = (low, high, name, opacity) => ({
    type: "bar", orientation: "h", y, base: at(low), x: at(high).map((value, n) => value - at(low)[n]),
    name, width: 0.5, marker: { color: colour }, opacity, hoverinfo: "skip",
  });
  const marker = { color: "#1d2733", symbol: "line-ns-open", size: 14, line: { width: 2 } };
  return [
    bar(1, 5, "95% interval", 0.2), bar(2, 4, "50% interval", 0.45),
    { x: at(3), y, name: "median", mode: "markers", marker },
  ];
}

function plot(id, traces, title, isTimeless) {
  const valueAxis = { title: { text: plain(title) }, rangemode: "tozero", automargin: true };
  const layout = {
    margin: { t: 25, r: 10, b: 45 }, hovermode: "closest", barmode: "overlay",
    font: { family: "system-ui, sans-serif" }, legend: { traceorder: "reversed" },
    xaxis: isTimeless ? valueAxis : {},
    yaxis: isTimeless ? { type: "category", automargin: true, autorange: "reversed" } : valueAxis,
  };
  return Plotly.react(id, traces, layout, { displayModeBar: false, responsive: true });
}

async function observed(target, key, forecasts) {
  if (!observationFiles.has(target)) return [];
  const wanted = page.observedDimensions.map((name) => key[page.dimensions.indexOf(name)]);
  const found = (await load(observationFiles.get(target))).find((series) =>
    series.key.every((label, n) => label === null || label === wanted[n]));
  const times = forecasts.flatMap((series) => column(series, 0)).map(Date.parse);
  const [first, last] = [Math.min(...times) - HISTORY_DAYS * DAY, Math.max(...times) + 14 * DAY];
  const isNear = (_, n) => Date.parse(found.x[n]) >= first && Date.parse(found.x[n]) <= last;
  if (!found) return [];
  const marker = { color: "#111", size: 7 };
  return [{ x: found.x.filter(isNear), y: found.y.filter(isNear), name: "observed", mode: "markers", marker }];
}

function fan(forecasts, highlighted, target) {
  const members = new Set(page.members.filter(([e, t]) => t === target &&
    (highlighted.kind !== "ensemble" || e === highlighted.model)).map(([, , model]) => model));
  const others = forecasts.filter((series) => series !== highlighted);
  const group = (name, line, belongs) => others
    .filter((series) => series.kind === "model" && members.has(series.model) === belongs)
    .map((series, n) => median(series, line, { name, legendgroup: name, showlegend: n === 0 }));
  return [
    ...bands(highlighted, COLOURS[0]),
    ...group("other models", { color: "#b9c0c9", width: 1, dash: "dot" }, false),
    ...group("members", { color: "#8b95a1", width: 1 }, true),
    ...others.filter((series) => series.kind === "ensemble")
      .map((series, n) => median(series, { color: COLOURS[(n + 1) % COLOURS.length], width: 2 })),
    median(highlighted, { color: COLOURS[0], width: 3 }),
  ];
}

async function drawContrasts(contrasts, target, highlighted, isTimeless) {
  const element = document.getElementById("contrast");
  if (!element) return;
  element.hidden = !contrasts.length;
  document.getElementById("no-contrast").hidden = !element.hidden;
  if (element.hidden) return;
  const colour = (series) => COLOURS[contrasts.indexOf(series) % COLOURS.length];
  const banded = contrasts.find((series) => series.model === highlighted?.model) ?? contrasts[0];
  const traces = isTimeless ? intervals(contrasts) : [
    ...bands(banded, colour(banded)),
    ...contrasts.map((series) => median(series, { color: colour(series), width: series === banded ? 3 : 1.5 })),
  ];
  await plot("contrast", traces, `${target} averted`, isTimeless);
}

let latestDrawing = 0;

async function draw() {
  const drawing = ++latestDrawing;
  document.body.dataset.drawn = "false";
  document.getElementById("choices").replaceChildren();
  const names = [...charts.keys()];
  const target = choose("target", names, names.find((name) => /^(wk )?inc /.test(name)));
  let candidates = charts.get(target);
  page.dimensions.forEach((name, n) => {
    const value = choose(name, candidates.map(([key]) => key[n]));
    candidates = candidates.filter(([key]) => key[n] === value);
  });
  const [key, file] = candidates[0];
  const { series } = (await load(`${page.folder}/${file}.js`)).find((chart) =>
    chart.target === target && chart.key.every((label, n) => label === key[n]));
  const forecasts = series.filter((one) => one.kind !== "contrast");
  const isTimeless = series.every((one) => one.points[0][0] === null);
  const observations = isTimeless ? [] : await observed(target, key, forecasts);
  if (drawing !== latestDrawing) return;
  const label = (one) => one.model + (one.kind === "ensemble" ? " (our ensemble)" : "");
  const name = isTimeless ? null : choose("highlight", forecasts.map(label));
  const highlighted = forecasts.find((one) => label(one) === name);
  const traces = highlighted ? [...fan(forecasts, highlighted, target), ...observations] : intervals(forecasts);
  document.getElementById("fan-hint").hidden = isTimeless;
  await plot("fan", traces, target, isTimeless);
  await drawContrasts(series.filter((one) => one.kind === "contrast"), target, highlighted, isTimeless);
  document.body.dataset.drawn = "true";
}

draw();
