// The leaderboard's table and charts, and those on a model's own page.
"use strict";

const LABELS = {
  n_forecasts: `${capitalised(hubNames.noun)}s`, share: "Share of tasks", n_late: "Late", n_revised: "Revised", ratioToBest: "WIS over the best's",
};
const ownModel = element("choices").dataset.model;
let modelPages;
// The catalogue of scores, which evaluations/index.js brings.
let catalogue;
const labelOf = (metric) => catalogue.labels[metric] ?? LABELS[metric];
const isCoverage = (metric) => metric in catalogue.coverages;
const isRelative = (metric) => metric.startsWith("relative_");
// A number by which the best model sorts first.
function badness(metric, value) {
  if (value === null) return Number.MAX_VALUE;
  if (metric === "standardized_rank") return -value;
  return catalogue.signed.includes(metric) ? Math.abs(value) : value;
}

const hasHindsight = (row) => row.n_late > 0 || row.n_revised > 0;
const hindsightOf = (row) => `Of its ${row.n_forecasts} ${hubNames.noun}s, ${row.n_late} came late and ${row.n_revised} were revised after the cut-off.`;

function shown(metric, value) {
  if (value === null) return "";
  // Down, so that no model that is set apart shows 50%, and none with a gap 100%.
  if (metric === "share") return `${Math.floor(100 * value + 1e-9)}%`;
  if (isCoverage(metric)) return `${Math.round(100 * value)}%`;
  if (Math.abs(value) >= 1e7 && Number.isFinite(value)) return value.toExponential(1).replace("+", "");
  const isWhole = metric.startsWith("n_") || Math.abs(value) >= 100;
  return isWhole && Number.isFinite(value) ? Math.round(value).toLocaleString("en") : value.toPrecision(3);
}

function parsed(rows, metrics) {
  return rows.map(([target, by, value, model, isOurs, isBaseline, extent, ...scores]) => ({
    target, by, value, model, isOurs, isBaseline, name: model + (isOurs ? " (computed)" : ""), shown: isOurs ? ownName(model) : model,
    share: extent?.[0], n_late: extent?.[1], partial: extent?.[2], n_revised: extent?.[3], isAbsurd: extent?.[4],
    ...Object.fromEntries(metrics.map((metric, n) => [metric, scores[n]])),
  }));
}

// `pairs` are the comparisons with the best: its id, a model's, their ratio and its interval.
function ratioToBest(row, pairs) {
  if (row.model === pairs[0]?.[0]) return "best";
  const [, , ratio, lower, upper] = pairs.find(([, model]) => model === row.model) ?? [];
  if (!lower) return "";
  const [middle, low, high] = [ratio, lower, upper].map((value) => value.toFixed(2));
  return `${lower <= 1 && upper >= 1 ? "≈ " : ""}${middle} (${low} to ${high})`;
}

function drawTable(rows, scores, pairs, enough) {
  const [count, ...means] = scores;
  const hasIntervals = pairs.some(([, , , lower]) => lower);
  const metrics = [count, "share", means[0], ...(hasIntervals ? ["ratioToBest"] : []), ...means.slice(1),
    ...["n_late", "n_revised"].filter((name) => rows.some((row) => row[name]))];
  const table = element("board");
  element("board-section").hidden = false;
  table.replaceChildren();
  table.createTHead().insertRow().append(create("th", { textContent: "Model" }),
    ...metrics.map((metric) => create("th", { textContent: labelOf(metric), className: "n" })));
  const lineOfRow = (row) => {
    const line = create("tr", { className: row.isOurs ? "ours" : "" });
    const name = create("td", { className: "name" });
    name.append(row.isOurs ? row.shown : create("a", { textContent: row.name, href: modelPages.get(row.model) }));
    if (hasHindsight(row)) name.append(create("sup", { textContent: "‡", title: hindsightOf(row) }));
    if (row.isAbsurd) name.append(create("sup", { textContent: "§" }));
    const text = (metric) => (metric === "ratioToBest" ? ratioToBest(row, pairs)
      : shown(metric, row[metric]) + (row.partial.includes(metric) ? "†" : ""));
    line.append(name, ...metrics.map((metric) => create("td", { textContent: text(metric), className: "n" })));
    return line;
  };
  table.createTBody().append(...rows.filter((row) => row.share >= enough).map(lineOfRow));
  const apart = rows.filter((row) => row.share < enough);
  if (apart.length) {
    const textContent = "With under half of the tasks";
    table.createTBody().insertRow().append(create("th", { textContent, colSpan: metrics.length + 1, className: "apart" }));
    Object.assign(table.createTBody(), { id: "apart" }).append(...apart.map(lineOfRow));
  }
  element("board-key").textContent = [
    apart.length && "The tasks of those with under half may have been easier or harder than the rest.",
    hasIntervals && "≈ cannot be told from the best: the rough 95% interval of their ratio, on the tasks that both have, holds 1."
      + " Under 12 shared rounds there is none.",
    !hasIntervals && pairs.length && "With under 12 shared rounds, it cannot be said who really differs from the best.",
    rows.some((row) => means.some((metric) => row.partial.includes(metric))) && `† is a mean over only some of the row's ${hubNames.noun}s.`,
    rows.some((row) => row.isAbsurd) && "§ has errors over 100 times the usual, and so counts in no other model's relative scores.",
    rows.some(hasHindsight) && `‡ has ${hubNames.noun}s that came late or were revised after the cut-off, and so may have seen later data.`,
  ].filter(Boolean).join(" ");
}

function drawCalibration(found) {
  const [, , n, levels, shares] = found ?? [];
  const traces = found ? [curve("ideal", [0, 1], [0, 1], { color: GREY, dash: "dot", width: 1 }),
    curve(ownModel, levels, shares, lineOf(0, 3), { mode: "lines+markers" })] : [];
  const range = { range: [-0.02, 1.02], tickformat: ".0%" };
  return plot("calibration", traces, { xaxis: axis("quantile level", range), yaxis: axis("observations at or below it", range) },
    `Over ${n?.toLocaleString("en")} ${hubNames.noun}s. Above the dotted line, it predicts too much. A flatter line means too narrow intervals.`);
}

function drawReliability(found) {
  const lines = found.map(([, ensemble, stated, shares, counts], n) => curve(ensemble, stated, shares, lineOf(n), {
    shown: ownName(ensemble), mode: "lines+markers", text: counts, hovertemplate: `${plain(ownName(ensemble))}<br>%{y} of %{text} cases rose<extra></extra>`,
  }));
  const ideal = curve("ideal", [0, 1], [0, 1], { color: GREY, dash: "dot", width: 1 });
  const range = { range: [-0.02, 1.02], tickformat: ".0%" };
  return plot("reliability", lines.length ? [ideal, ...lines] : [], {
    xaxis: axis("stated chance of a rise", range), yaxis: axis("share that rose", range), height: 300,
  }, "Over all rounds, horizons and locations. On the dotted line, a rise comes as often as was forecast.");
}

// The axis ends where the values become absurd, so that one model cannot flatten all the others.
function valueAxis(metric, values) {
  if (isCoverage(metric)) return axis(labelOf(metric), { range: [0, 1.03], tickformat: ".0%" });
  const usual = withoutAbsurd(values.filter((value) => value > 0));
  const isCut = values.some((value) => value > usual.at(-1));
  if (!isRelative(metric)) return axis(labelOf(metric), isCut ? { range: [0, 1.05 * usual.at(-1)] } : { rangemode: "tozero" });
  const range = isCut ? { range: [Math.log10(usual[0] / 1.2), Math.log10(1.2 * usual.at(-1))] } : {};
  return axis(labelOf(metric), { type: "log", tickformat: ".2~f", dtick: "D2", ...range });
}

function drawCurves(id, rows, metric, highlight, title, note = "") {
  const names = distinct(rows.filter((row) => row[metric] !== null).map((row) => row.name));
  const values = distinct(rows.map((row) => row.value));
  let nComputed = 0;
  const traces = names.flatMap((name) => {
    const own = new Map(rows.filter((row) => row.name === name).map((row) => [row.value, row]));
    const some = [...own.values()];
    const { shown } = some[0];
    const trace = (line, order, more = { mode: "lines+markers" }) =>
      [{ order, ...curve(name, values.map(plain), values.map((value) => own.get(value)?.[metric] ?? null), line, { shown, ...more }) }];
    if (name === highlight) return trace(lineOf(0, 3), 3);
    if (some.some((row) => row.isBaseline)) return trace({ color: INK, dash: "dash", width: 2 }, 1, { meta: `${shown} (baseline)` });
    if (some[0].isOurs) return trace(lineOf(++nComputed), 2);
    return ownModel ? [] : trace({ color: themed("pale"), width: 1 }, 0, { meta: "other models" });
  }).sort((a, b) => a.order - b.order);
  const isDated = values.length > 4 && values.every((value) => /^\d{4}-\d\d-\d\d$/.test(value));
  const aim = isCoverage(metric) ? catalogue.coverages[metric] : null;
  const shapes = aim ? [{ type: "line", xref: "paper", x0: 0, x1: 1, y0: aim, y1: aim, line: { dash: "dot", width: 1 } }] : [];
  return plot(id, traces, { xaxis: axis(title, isDated ? {} : { type: "category" }), yaxis: valueAxis(metric, traces.flatMap((trace) => trace.y)), shapes }, note);
}

function drawPlaces(rows, metric, ranked) {
  const models = ranked.map((row) => row.name);
  const labels = ranked.map((row) => row.shown + (hasHindsight(row) ? " ‡" : ""));
  const codes = distinct(rows.map((row) => row.value)).sort((a, b) => placeName(a).localeCompare(placeName(b)));
  const names = codes.map(placeName);
  const places = distinct(names).length === codes.length ? names : codes;
  const cells = new Map(rows.map((row) => [`${row.name}/${row.value}`, row[metric]]));
  const values = models.map((model) => codes.map((code) => cells.get(`${model}/${code}`) ?? null));
  const isRatio = isRelative(metric);
  const scale = isRatio
    ? { zmin: -1, zmax: 1, colorscale: [[0, COLOURS[0]], [0.5, "#f7f7f7"], [1, COLOURS[1]]] } : { colorscale: "Cividis", zmin: Math.min(0, ...values.flat()), zmax: withoutAbsurd(values.flat().filter((value) => value > 0)).at(-1) };
  const trace = {
    type: "heatmap", x: places.map(plain), y: labels.map(plain), customdata: values, ...scale, xgap: 1, ygap: 1,
    z: values.map((row) => row.map((value) => (isRatio && value !== null ? Math.log2(value) : value))),
    hoverongaps: false, hovertemplate: "%{y}<br>%{x}: %{customdata}<extra></extra>",
    colorbar: { thickness: 10, len: 200, lenmode: "pixels", ...(isRatio && { tickvals: [-1, 0, 1], ticktext: ["0.5", "1", "2"] }) },
  };
  element("places").style.minWidth = `${260 + 14 * codes.length}px`;
  return plot("places", rows.length ? [trace] : [], {
    xaxis: categories(places, { side: "top", tickangle: -90, showgrid: false }), height: 220 + 16 * models.length,
    yaxis: categories(labels, { autorange: "reversed", showgrid: false }), plot_bgcolor: themed("pale"),
  }, `${labelOf(metric)}${isRatio ? ": blue is better" : ""}. Grey cells have no score.`);
}

function showNoScores(evaluation, nScores) {
  for (const section of document.querySelectorAll("section[id$=-section]")) section.hidden = true;
  if (element("notes")) element("notes").open = true;
  if (!ownModel) return;
  element("no-scores").textContent = nScores
    ? `This model has no scores in ${evaluation ? `the evaluation "${evaluation}"` : "any evaluation"}, but ${nScores.toLocaleString("en")} outside it.`
    : "This model has no scores yet.";
}

// A model is ranked among the teams' models that have enough of the tasks.
function showRank(rows, metric, enough) {
  const own = rows.find((row) => row.name === ownModel);
  const peers = rows.filter((row) => !row.isOurs && row[metric] !== null && (row.share >= enough || row === own));
  element("rank-section").hidden = !peers.includes(own);
  if (!peers.includes(own)) return;
  const rank = 1 + peers.filter((row) => badness(metric, row[metric]) < badness(metric, own[metric])).length;
  element("rank").textContent = `Rank ${rank} of ${peers.length} (${labelOf(metric)} ${shown(metric, own[metric])}), on ${shown("share", own.share)} of the tasks.`
    + (own.share < enough ? " With under half of them, it may have had easier or harder ones than the rest." : "");
}

start(async () => {
  const [index] = await load("evaluations/index.js");
  catalogue = index;
  const evaluations = new Map(index.evaluations);
  const evaluation = evaluations.size && choose("evaluation", [...evaluations.keys()], { fallback: index.evaluations[0][0] });
  const file = evaluations.get(evaluation);
  const [table, pairs, calibration] = file ? await load(file) : [[]];
  const all = parsed(table, index.metrics);
  modelPages = new Map(index.pages);
  const own = all.filter((row) => !ownModel || row.name === ownModel);
  element("no-scores").hidden = own.length > 0;
  if (!own.length) return showNoScores(evaluation, new Map(index.nScores).get(ownModel));
  const usual = own.find((row) => row.relative_wis !== null)?.target;
  const target = choose("target", own.map((row) => row.target), { text: targetName, fallback: usual });
  const by = (name) => all.filter((row) => row.target === target && row.by === name);
  const metrics = index.metrics.filter((metric) => by(null).some((row) => row[metric] !== null));
  // A team without a rival has no relative score, and ours would be compared with that team alone.
  const teams = own.filter((row) => row.target === target && row.by === null && !row.isOurs);
  const fallback = metrics.slice(1).find((name) => teams.some((row) => row[name] !== null));
  const metric = choose("score", metrics.slice(1), { text: labelOf, fallback });
  const base = by(null).find((row) => row.isBaseline);
  const conditional = index.scenario ? " Projections are scored as if their scenario came about." : "";
  const explanation = "Relative WIS compares each pair of models on the tasks that both have. Lower is better"
    + (base ? `, and ${base.shown} has 1.` : ".") + (index.logarithmic.includes(evaluation) ? " This evaluation compares them on the log scale." : "");
  const rank = isCoverage(metric) ? metrics[1] : metric;
  if (ownModel) {
    showRank(by(null), rank, index.enough);
    const hindsight = teams.filter(hasHindsight).map((row) => ` ${hindsightOf(row)}`).join("");
    await drawCurves("rounds", by("round_id"), metric, ownModel, "round", (metric === "relative_wis" ? explanation : "") + conditional + hindsight);
    await drawCalibration(calibration.find(([own, model]) => own === target && model === ownModel));
    const coverages = metrics.filter(isCoverage).reverse();
    if (!coverages.length) return plot("coverage", []);
    const note = "The share of observations within the interval. The dotted line is the aim.";
    return drawCurves("coverage", by("round_id"), choose("coverage", coverages, { text: labelOf }), ownModel, "round", note);
  }
  const scenario = index.scenario && choose("table for", [null, ...by(index.scenario).map((row) => row.value)], { none: "all scenarios", text: scenarioName });
  const rows = scenario ? by(index.scenario).filter((row) => row.value === scenario) : by(null);
  const isApart = (row) => row.share < index.enough;
  rows.sort((a, b) => isApart(a) - isApart(b) || badness(rank, a[rank]) - badness(rank, b[rank]));
  const highlight = choose("highlight", rows.map((row) => row.name), { text: (name) => rows.find((row) => row.name === name)?.shown ?? name });
  drawTable(rows, metrics, scenario ? [] : pairs.filter(([own]) => own === target).map(([, ...pair]) => pair), index.enough);
  element("board-note").textContent = `${metrics.includes("relative_wis") ? explanation : "Lower is better."}`
    + ` A standardized rank of 1 is always the best, and a bias above 0 is too high. Other scores are means over a model's own tasks.${conditional} A heading sorts the table.`;
  await drawCurves("horizons", index.horizon ? by(index.horizon) : [], metric, highlight, "horizon");
  await drawCurves("rounds", by("round_id"), metric, highlight, "round");
  await drawPlaces(hubNames.location ? by(hubNames.location) : [], metric, rows);
  await drawReliability(index.reliability.filter(([own]) => own === target));
});
