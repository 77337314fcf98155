// The charts of one round.
// A chart's key is its labels, then its kind of output, then the date of a pmf or cdf.
// `page` says which charts there are. It comes from the round's charts.js, which rounds.py writes.
"use strict";

const charts = new Map(page.targets);
const observationFiles = new Map(page.observations);
const defaults = new Map(page.defaults);
const OUTPUT = page.dimensions.length;
const HISTORY_DAYS = 84;
const DAY = 864e5;

const isOurs = (series) => series.kind.startsWith("computed");
const labelOf = (series) => series.model + (isOurs(series) ? " (computed)" : "");
const noteOf = (series) => series.note.replace(/^against (.*),/, (_, id) => `against ${scenarioName(id)},`);
const withNote = (name, series) => name + (series.note ? ` (${noteOf(series)})` : "");
const modelName = (series) => (isOurs(series) ? ownName(series.model) : series.model);
const nameOf = (series) => withNote(modelName(series), series);
// What readers see of the result of `labelOf`.
const shownLabel = (label) => (label.endsWith(" (computed)") ? ownName(label.replace(/ \(computed\)$/, "")) : label);
const inSentence = (label) => shownLabel(label).replace(/^(Combined|Flat) /, (start) => `the ${start.toLowerCase()}`);
const ofKind = (all, what) => all.filter((series) => (series.kind.split(" ")[1] ?? "") === what);
const isTimeless = (all) => all.every((series) => series.points[0][0] === null);
const scaled = (series, factor) => ({
  ...series, points: series.points.map(([x, ...values]) => [x, ...values.map((v) => v && v * factor)]),
});
const median = (series, line, more = {}, name = null) => curve(name ?? withNote(series.model, series),
  column(series, 0), column(series, 3), line, { shown: name ?? nameOf(series), ...more });

// How many models are behind an ensemble's lines in this very chart.
function membersNote(all) {
  return distinct(all.filter((series) => series.members.length).map((series) => series.model)).map((model) => {
    const counts = distinct(all.filter((series) => series.model === model).flatMap((series) => series.members));
    return ` ${ownName(model)}: ${describeSpan(counts)} model${Math.max(...counts) > 1 ? "s" : ""} here.`;
  }).join("");
}

// One interval for each series, for what has no date.
function plotIntervals(id, all, labels, title, note = "", more = {}) {
  const y = labels.map(plain);
  const at = (n) => all.map((series) => series.points[0][n]);
  const colour = all.map((series) => COLOURS[isOurs(series) ? 1 : 0]);
  const bar = (low, high, name, opacity) => ({
    type: "bar", orientation: "h", y, base: at(low), x: at(high).map((value, n) => value - at(low)[n]),
    name, meta: name, width: 0.5, marker: { color: colour }, opacity,
    hovertext: all.map((series) => describePoint(series.points[0])), hovertemplate: "%{y}<br>%{hovertext}<extra></extra>",
  });
  const marker = { color: INK, size: 8 };
  const traces = [bar(1, 5, "95% interval", 0.2), bar(2, 4, "50% interval", 0.45),
    { x: at(3), y, name: "median", meta: "median", mode: "markers", marker }];
  return plot(id, all.length ? traces : [], {
    xaxis: axis(title, { rangemode: "tozero", ...more }), yaxis: categories(labels, { autorange: "reversed" }, true),
    height: 90 + 28 * all.length,
  }, note + membersNote(all));
}

async function observed(target, key, forecasts, factor = 1) {
  const file = observationFiles.get(target) ?? observationFiles.get("");
  const wanted = page.observedDimensions.map((name) => key[page.dimensions.indexOf(name)]);
  const found = file && (await load(file)).find((series) =>
    series.key.every((label, n) => series.free[n] || label === wanted[n]));
  const times = distinct(forecasts.flatMap((series) => column(series, 0))).map(Date.parse);
  const [first, last] = [Math.min(...times) - HISTORY_DAYS * DAY, Math.max(...times) + 14 * DAY];
  const isNear = (_, n) => Date.parse(found.x[n]) >= first && Date.parse(found.x[n]) <= last;
  if (!found || !found.x.some(isNear)) return [];
  const [x, y] = [found.x.filter(isNear), found.y.filter(isNear).map((value) => value * factor)];
  return observedTraces(x, y, found.anomalies);
}

// The members of the highlighted ensemble, or of any ensemble if a team's model is highlighted.
const membersOf = (highlighted, target) => new Set(page.members.filter(([ensemble, own]) => own.includes(target) &&
  (!isOurs(highlighted) || ensemble === highlighted.model)).flatMap(([, , models]) => models));

function fan(forecasts, highlighted, target) {
  const members = membersOf(highlighted, target);
  const others = forecasts.filter((series) => series !== highlighted);
  const group = (meta, line, belongs) => others
    .filter((series) => !isOurs(series) && members.has(series.model) === belongs)
    .map((series) => median(series, line, { meta }));
  return [
    ...bands(highlighted, COLOURS[0]),
    ...group("members", { color: GREY, width: 1 }, true),
    ...group("models left out", { color: COLOURS[1], width: 1.6, dash: "dot" }, false),
    ...others.filter(isOurs).map((series, n) => median(series, lineOf(n + 2))),
    withIntervals(median(highlighted, lineOf(0, 3)), highlighted),
  ];
}

// A rate needs a count of the location's whole population.
function chooseFactor(target, key) {
  const labels = new Map(page.dimensions.map((name, n) => [name, key[n]]));
  const population = locations.get(labels.get(hubNames.location))?.[1];
  const isWhole = [...labels].every(([name, label]) =>
    [hubNames.location, page.scenario].includes(name) || label === null || TOTALS.includes(label));
  if (!population || !isWhole || !targets.get(target)?.isCount || idsOf(target, key)) return 1;
  return choose("scale", ["count", "per 100,000"], { form: "chart-choices", text: (one) => one.replace("count", "in total") }) === "count" ? 1 : 1e5 / population;
}

const idsOf = (target, key) => page.categories.find(([t, kind]) => t === target && kind === key[OUTPUT])?.[2];

function chooseChart(target) {
  let candidates = charts.get(target);
  const narrow = (label, n, options) => {
    const values = candidates.map(([key]) => key[n]);
    if (label === hubNames.location) values.sort((a, b) => String(placeName(a)).localeCompare(placeName(b)));
    const value = choose(label, values, options);
    candidates = candidates.filter(([key]) => key[n] === value);
  };
  const outputs = candidates.map(([key]) => key[OUTPUT]);
  narrow("output", OUTPUT, { fallback: ["all parts", "quantile"].find((one) => outputs.includes(one)), hideSingle: true });
  page.dimensions.forEach((name, n) => narrow(name, n, {
    text: new Map([[hubNames.location, placeName], [page.scenario, scenarioName]]).get(name), fallback: defaults.get(name),
    ...(name === page.scenario && { stem: scenarioStem }),
  }));
  narrow("date", OUTPUT + 1);
  return candidates[0];
}

// The inverse of chart_data.py's packing: four-byte floats, stored byte by byte.
// Nine columns of a number for each row come first, and then the values of all pmfs and cdfs.
async function unpack(file, nRows, numbers) {
  const packed = Uint8Array.from(atob(numbers), (character) => character.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const floats = new Float32Array(bytes.map((_, i) => bytes[(i % 4) * (bytes.length / 4) + (i >> 2)]).buffer);
  let next = 9 * nRows;
  return Array.from({ length: nRows }, (_, row) => {
    const [chart, line, place, ...values] = Array.from({ length: 9 }, (_, c) => floats[c * nRows + row]);
    const [members, x] = [values.pop(), file.x[place]];
    const points = Array.isArray(x) ? x.map((id) => [id, NaN, NaN, floats[next++], NaN, NaN]) : [[x, ...values]];
    return { chart, line, members, points };
  });
}

async function seriesOf(target, [key, fileNumber, number], factor) {
  const [file, ...packed] = await load(`${page.folder}/${fileNumber}.js`);
  const rounded = (value) => (isFinite(value) ? Number(value.toPrecision(6)) : null);
  const series = [];
  for (const { chart, line, members, points } of await (file.unpacked ??= unpack(file, ...packed))) {
    if (chart !== number) continue;
    const [kind, model, note] = file.series[line];
    if (series.at(-1)?.line !== line) series.push({ line, kind, model, note: note ?? "", points: [], members: [] });
    series.at(-1).points.push(...points.map(([x, ...values]) => [x, ...values.map(rounded)]));
    if (members) series.at(-1).members.push(members);
  }
  const ids = idsOf(target, key);
  return series.map((one) => {
    if (!ids) return scaled(one, one.kind.endsWith("share") ? 100 : factor);
    const points = [...one.points].sort(([a], [b]) => ids.indexOf(a) - ids.indexOf(b));
    return { ...one, points: points.map(([x, ...values]) => [plain(x), ...values]) };
  });
}

async function drawParts({ target, key, forecasts, highlight }) {
  const own = forecasts.filter((series) => labelOf(series) === highlight);
  if (isTimeless(own)) return plotIntervals("fan", own, own.map((series) => series.note), "share");
  const traces = await Promise.all(own.map(async (series, n) => {
    const seen = await observed(target, key.with(page.dimensions.indexOf(page.parts), series.note), own);
    const marker = { color: lineOf(n).color, size: 4 };
    return [...seen.map((trace) => (trace.name === "observed" ? { ...trace, meta: null, marker, opacity: 0.6 } : trace)), median(series, lineOf(n), {}, series.note)];
  }));
  const note = `Lines are the mean shares of ${inSentence(highlight)}. Dots are observed shares.`;
  return plot("fan", traces.flat(), { yaxis: axis("share", { range: [0, 1.02] }) }, note + membersNote(own));
}

async function drawForecasts({ target, key, forecasts, highlight, factor, units, layout }) {
  if (isTimeless(forecasts)) return plotIntervals("fan", forecasts, forecasts.map(nameOf), units, `${targetName(target)}.`);
  const highlighted = forecasts.find((series) => labelOf(series) === highlight);
  const traces = fan(forecasts, highlighted, target);
  if (key[OUTPUT] === "pmf") {
    const { x, y, name, meta, marker } = traces.pop();
    traces.unshift({ x, y, name, meta, marker, type: "bar", opacity: 0.6 });
  }
  const seen = idsOf(target, key) ? [] : await observed(target, key, forecasts, factor);
  const note = key[OUTPUT] === "quantile" ? ` Lines are medians, and the bands are those of ${inSentence(highlight)}.` : "";
  const scenario = key[page.dimensions.indexOf(page.scenario)];
  const title = targetName(target) + (scenario ? `, under ${scenarioName(scenario)}` : "");
  // One absurd model must not flatten all the others.
  const tops = [...traces, ...seen].map((trace) => Math.max(...trace.y));
  const own = Math.max(...highlighted.points.flatMap(([, ...values]) => values), ...seen.flatMap((trace) => trace.y));
  const top = Math.max(own, ...tops.filter((value) => value <= 20 * own));
  const isCut = own > 0 && !idsOf(target, key) && tops.some((value) => value > top);
  const yaxis = { ...layout.yaxis, ...(isCut && { range: [0, 1.05 * top] }) };
  const cut = isCut ? " Some models go far beyond the top of the chart." : "";
  return plot("fan", [...traces, ...seen], { ...layout, yaxis }, `${title}.${note}${membersNote(forecasts)}${cut}`);
}

// One small chart for each scenario: the highlighted bands, and each team's median in a colour of its own.
async function drawPanels(scenarios, { target, key, highlight, factor, units }) {
  const isTeams = (series) => !isOurs(series) && labelOf(series) !== highlight;
  const teams = distinct(scenarios.flatMap(({ all }) => all.filter(isTeams).map((series) => series.model))).sort();
  const seen = await observed(target, key, scenarios.flatMap(({ all }) => all), factor);
  const panels = scenarios.map(({ name, all, highlighted }) => {
    const members = highlighted && isOurs(highlighted) ? membersOf(highlighted, target) : null;
    const lines = all.filter(isTeams).map((series) => median(series, teamLine(teams.indexOf(series.model)), {},
      series.model + (members && !members.has(series.model) ? " (not a member)" : "")));
    const own = highlighted ? [median(highlighted, { color: INK, width: 2.5 })] : [];
    return [name, [...(highlighted ? bands(highlighted, GREY) : []), ...lines.reverse(), ...own, ...seen.map(asSmallDots)]];
  });
  const counts = membersNote(scenarios.map(({ highlighted }) => highlighted).filter(Boolean));
  return plotPanels("panels", panels, units, `${targetTitle(target)}. Lines are medians, and the bands are those of ${inSentence(highlight)}.${counts}`);
}

async function drawScenarios(view) {
  const { target, key, highlight, factor, units, layout } = view;
  const place = page.dimensions.indexOf(page.scenario);
  const siblings = charts.get(target).filter(([other]) => other.every((label, n) => n === place || label === key[n]));
  const scenarios = await Promise.all(siblings.map(async (chart) => {
    const all = ofKind(await seriesOf(target, chart, factor), "").filter((series) => !series.note);
    return { name: scenarioName(String(chart[0][place])), all, highlighted: all.find((series) => labelOf(series) === highlight) };
  }));
  const shown = scenarios.filter(({ highlighted }) => highlighted);
  const found = shown.map(({ highlighted }) => highlighted);
  if (!isTimeless(found) && !idsOf(target, key)) {
    await plot("scenarios", []);
    return drawPanels(scenarios, view);
  }
  await plotPanels("panels", []);
  if (isTimeless(found)) return plotIntervals("scenarios", found, shown.map(({ name }) => name), units, `${shownLabel(highlight)}.`);
  const lines = shown.map(({ name, highlighted }, n) => median(highlighted, lineOf(n), {}, name)).reverse();
  return plot("scenarios", lines, layout, `${shownLabel(highlight)}.${membersNote(found)}`);
}

function contrastLabels(all) {
  const references = distinct(all.map((series) => series.note.replace(/, (not )?paired$/, "")));
  return all.map((series) => (references.length > 1 ? nameOf(series)
    : modelName(series) + (series.note.endsWith("not paired") ? " (not paired)" : "")));
}

// What a scenario averts in its last week alone says little, so the running total's share is drawn.
async function drawShares(all, { target, key, highlight }) {
  const total = target.replace(/^inc /, "cum ");
  const twin = charts.get(total)?.find(([other]) => other.every((label, n) => label === key[n]));
  const ofTotal = twin && total.startsWith("cum ") ? ofKind(await seriesOf(total, twin, 1), "share") : [];
  const shares = ofTotal.length ? ofTotal : ofKind(all, "share");
  const span = (when) => (ofTotal.length ? `, in all until ${when}` : `, in the step that ends at ${when} alone`);
  const pooled = shares.filter(isOurs);
  const headline = shares.find((series) => labelOf(series) === highlight) ?? pooled[0];
  const [when, low, , middle, , high] = headline?.points[0] ?? [];
  const percent = (value) => value?.toLocaleString("en", { maximumFractionDigits: Math.abs(high) < 10 ? 1 : 0 });
  const interval = low !== null && high !== null ? ` (95% interval ${percent(low)} to ${percent(high)})` : "";
  const note = headline && middle !== null
    ? `${nameOf(headline)}: ${percent(middle)}% averted${interval}${when ? span(when) : ""}. ` : "";
  // Scenarios that are not paired can give intervals so wide that they would hide all others.
  const range = shares.some((series) => series.points[0][1] < -100) ? { range: [-100, 100] } : {};
  const pools = pooled.length ? "Orange bars pool the members' differences." : "";
  return plotIntervals("share", shares, contrastLabels(shares), "percent averted", note + pools, { ticksuffix: "%", ...range });
}

function drawContrasts(contrasts, { highlight, units }) {
  const title = `averted (${units})`;
  if (isTimeless(contrasts)) return plotIntervals("contrast", contrasts, contrastLabels(contrasts), title);
  const own = contrasts.filter((series) => labelOf(series) === highlight);
  const traces = [
    ...own.flatMap((series, n) => bands(series, lineOf(n).color)),
    ...contrasts.filter((series) => !own.includes(series))
      .map((series) => median(series, { color: GREY, width: 1 }, { meta: "other models and ensembles" })),
    ...own.map((series, n) => median(series, lineOf(n, 3))),
  ];
  const note = own.length ? `The range of what could be averted, ${own.map(noteOf).join(" and ")}.` : `${shownLabel(highlight)} has no contrast here.`;
  return plot("contrast", traces, { yaxis: axis(title, { rangemode: "tozero" }) }, note + membersNote(own));
}

start(async () => {
  const names = [...charts.keys()];
  const usual = defaults.get("target") ?? names.find((name) => /^(wk )?inc /.test(name)) ?? names.find((name) => name === "deaths");
  const target = choose("target", names, { fallback: usual, text: targetName });
  const chart = chooseChart(target);
  const [key] = chart;
  const factor = chooseFactor(target, key);
  const all = await seriesOf(target, chart, factor);
  const forecasts = ofKind(all, "");
  const ensemble = page.members.flatMap(([id]) => forecasts.filter((series) => isOurs(series) && series.model === id))[0];
  const highlight = forecasts.length && choose("highlight", forecasts.map(labelOf), { fallback: ensemble && labelOf(ensemble), text: shownLabel, form: "chart-choices" });
  const ids = idsOf(target, key);
  const measure = (targets.get(target)?.units || target) + (factor === 1 ? "" : " per 100,000");
  const units = ids ? `${key[OUTPUT] === "cdf" ? "cumulative " : ""}probability` : measure;
  const xaxis = ids ? { type: "category", automargin: true, categoryorder: "array", categoryarray: ids.map(plain), nticks: 14 } : {};
  const view = { target, key, forecasts, highlight, factor, units, layout: { xaxis, yaxis: axis(units, { rangemode: "tozero" }) } };
  if (page.results) {
    await drawResults(target, (name) => key[page.dimensions.indexOf(name)]);
    await drawPeaks(target, key);
  }
  if (page.scenario) await drawScenarios(view);
  // The front page of a scenario hub has only the results above.
  if (!element("fan")) return;
  await (key[OUTPUT] === "all parts" ? drawParts(view) : drawForecasts(view));
  if (!page.scenario) return;
  await drawShares(all, view);
  await drawContrasts(ofKind(all, "contrast"), view);
  element("no-contrast").hidden = ofKind(all, "contrast").length > 0;
});
