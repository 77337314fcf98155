// The leaderboard's table and charts, and those on a model's own page.
"use strict";

const LABELS = {
  n_forecasts: "Forecasts", relative_wis: "Relative WIS", wis: "WIS", ae_median: "Error of median",
  crps: "CRPS", se_mean: "Squared error", log_score: "Log score", rps: "RPS",
  coverage_50: "50% coverage", coverage_95: "95% coverage",
};
const ownModel = element("choices").dataset.model;
const isCoverage = (metric) => metric.startsWith("coverage");

function shown(metric, value) {
  if (value === null) return "";
  if (isCoverage(metric)) return `${Math.round(100 * value)}%`;
  const isWhole = metric === "n_forecasts" || Math.abs(value) >= 100;
  return isWhole && Number.isFinite(value) ? Math.round(value).toLocaleString("en") : value.toPrecision(3);
}

async function rowsOf(file, metrics) {
  return (await load(file)).map(([target, by, value, model, isOurs, isBaseline, ...scores]) => ({
    target, by, value, isOurs, isBaseline, name: model + (isOurs ? " (computed)" : ""),
    ...Object.fromEntries(metrics.map((metric, n) => [metric, scores[n]])),
  }));
}

function drawTable(rows, metrics) {
  const table = element("board");
  table.replaceChildren();
  table.createTHead().insertRow().append(create("th", { textContent: "Model" }),
    ...metrics.map((metric) => create("th", { textContent: LABELS[metric], className: "n" })));
  table.createTBody().append(...rows.map((row) => {
    const line = create("tr", { className: row.isOurs ? "ours" : "" });
    line.append(create("td", { textContent: row.name, className: "name" }),
      ...metrics.map((metric) => create("td", { textContent: shown(metric, row[metric]), className: "n" })));
    return line;
  }));
}

function valueAxis(metric) {
  if (isCoverage(metric)) return axis(LABELS[metric], { range: [0, 1.03], tickformat: ".0%" });
  return axis(LABELS[metric], metric === "relative_wis" ? { type: "log", tickformat: ".2~f", dtick: "D2" } : { rangemode: "tozero" });
}

function drawCurves(id, rows, metric, highlight, title, note = "") {
  const names = distinct(rows.filter((row) => row[metric] !== null).map((row) => row.name));
  const values = distinct(rows.map((row) => row.value));
  let nComputed = 0;
  const traces = names.flatMap((name) => {
    const own = new Map(rows.filter((row) => row.name === name).map((row) => [row.value, row]));
    const trace = (line, order, more = { mode: "lines+markers" }) =>
      [{ order, ...curve(name, values.map(plain), values.map((value) => own.get(value)?.[metric] ?? null), line, more) }];
    const some = [...own.values()];
    if (name === highlight) return trace(lineOf(0, 3), 3);
    if (some.some((row) => row.isBaseline)) return trace({ color: "#000", dash: "dash", width: 2 }, 1, { meta: `${name} (baseline)` });
    if (some[0].isOurs) return trace(lineOf(++nComputed), 2);
    return ownModel ? [] : trace({ color: "#c5cbd2", width: 1 }, 0, { meta: "other models" });
  }).sort((a, b) => a.order - b.order);
  const isDated = values.length > 4 && values.every((value) => /^\d{4}-\d\d-\d\d$/.test(value));
  const aim = isCoverage(metric) ? Number(metric.slice(-2)) / 100 : null;
  const shapes = aim ? [{ type: "line", xref: "paper", x0: 0, x1: 1, y0: aim, y1: aim, line: { dash: "dot", width: 1 } }] : [];
  return plot(id, traces, { xaxis: axis(title, isDated ? {} : { type: "category" }), yaxis: valueAxis(metric), shapes }, note);
}

function drawPlaces(rows, metric, models) {
  const codes = distinct(rows.map((row) => row.value)).sort((a, b) => placeName(a).localeCompare(placeName(b)));
  const names = codes.map(placeName);
  const places = distinct(names).length === codes.length ? names : codes;
  const cells = new Map(rows.map((row) => [`${row.name}/${row.value}`, row[metric]]));
  const values = models.map((model) => codes.map((code) => cells.get(`${model}/${code}`) ?? null));
  const isRelative = metric === "relative_wis";
  const scale = isRelative
    ? { zmin: -1, zmax: 1, colorscale: [[0, COLOURS[0]], [0.5, "#f7f7f7"], [1, COLOURS[1]]] } : { colorscale: "Cividis" };
  const trace = {
    type: "heatmap", x: places.map(plain), y: models.map(plain), customdata: values, ...scale, xgap: 1, ygap: 1,
    z: values.map((row) => row.map((value) => (isRelative && value !== null ? Math.log2(value) : value))),
    hoverongaps: false, hovertemplate: "%{y}<br>%{x}: %{customdata}<extra></extra>",
    colorbar: { thickness: 10, len: 200, lenmode: "pixels", ...(isRelative && { tickvals: [-1, 0, 1], ticktext: ["0.5", "1", "2"] }) },
  };
  element("places").style.minWidth = `${200 + 14 * codes.length}px`;
  return plot("places", rows.length ? [trace] : [], {
    xaxis: categories(places, { side: "top", tickangle: -90, showgrid: false }), height: 190 + 16 * models.length,
    yaxis: categories(models, { autorange: "reversed", showgrid: false }), plot_bgcolor: "#dfe3e8",
  }, `${LABELS[metric]}${isRelative ? ": blue is better" : ""}. Grey cells have no score.`);
}

start(async () => {
  const [index] = await load("evaluations/index.js");
  const evaluations = new Map(index.evaluations);
  const file = evaluations.size && evaluations.get(choose("evaluation", [...evaluations.keys()]));
  const all = file ? await rowsOf(file, index.metrics) : [];
  const own = all.filter((row) => !ownModel || row.name === ownModel);
  element("no-scores").hidden = own.length > 0;
  if (!own.length) return Promise.all(["rounds", "coverage"].map((id) => plot(id, [])));
  const usual = own.find((row) => row.relative_wis !== null)?.target;
  const target = choose("target", own.map((row) => row.target), { text: targetName, fallback: usual });
  const by = (name) => all.filter((row) => row.target === target && row.by === name);
  const metrics = index.metrics.filter((metric) => by(null).some((row) => row[metric] !== null));
  const metric = choose("score", metrics.slice(1), { text: (name) => LABELS[name] });
  const base = by(null).find((row) => row.isBaseline);
  const conditional = index.scenario ? " Projections are scored as if their scenario came about." : "";
  const meaning = "Relative WIS compares each pair of models on the tasks that both forecast. Lower is better"
    + (base ? `, and ${base.name} has 1.` : ".");
  if (ownModel) {
    await drawCurves("rounds", by("round_id"), metric, ownModel, "round", (metric === "relative_wis" ? meaning : "") + conditional);
    const coverages = metrics.filter(isCoverage).reverse();
    if (!coverages.length) return plot("coverage", []);
    const note = "The share of observations within the interval. The dotted line is the aim.";
    return drawCurves("coverage", by("round_id"), choose("coverage", coverages, { text: (name) => LABELS[name] }), ownModel, "round", note);
  }
  const scenario = index.scenario && choose("table for", [null, ...by(index.scenario).map((row) => row.value)], { none: "all scenarios" });
  const rows = scenario ? by(index.scenario).filter((row) => row.value === scenario) : by(null);
  const rank = isCoverage(metric) ? metrics[1] : metric;
  rows.sort((a, b) => (a[rank] ?? Number.MAX_VALUE) - (b[rank] ?? Number.MAX_VALUE));
  const highlight = choose("highlight", rows.map((row) => row.name));
  drawTable(rows, metrics);
  element("board-note").textContent = `${metrics.includes("relative_wis") ? meaning : "Lower is better."}`
    + ` Other scores are means over a model's own tasks.${conditional} Click a heading to sort.`;
  await drawCurves("horizons", index.horizon ? by(index.horizon) : [], metric, highlight, "horizon");
  await drawCurves("rounds", by("round_id"), metric, highlight, "round");
  await drawPlaces(hubNames.location ? by(hubNames.location) : [], metric, rows.map((row) => row.name));
});
