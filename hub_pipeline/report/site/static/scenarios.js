// A scenario round's totals and effects: the forest plot, and the tables by group and by location.
// A population is the labels of `page.results.dimensions`, such as a location and an age group.
"use strict";

const isSame = (labels, others) => labels.every((label, n) => label === others[n]);
const textCell = (textContent, className = "") => create("td", { textContent, className });

// The inverse of the packing in scenarios/results.py, where an effect has more fields than a total.
const readEffect = ([labels, scenario, reference, model, averted, share, paired, note, members]) =>
  ({ labels, scenario, reference, model, averted, share, paired, note, members });

async function loadResults(file) {
  const rows = await load(file);
  const isTotal = (row) => row.length === 5;
  return {
    totals: rows.filter(isTotal).map(([labels, scenario, quantiles, nModels, members]) => ({ labels, scenario, quantiles, nModels, members })),
    effects: rows.filter((row) => !isTotal(row)).map(readEffect),
  };
}

// `headings` are [text, class] pairs, and each row is a list of cells. A table without rows is hidden.
function fillTable(id, headings, rows, note) {
  element(`${id}-section`).hidden = !rows.length;
  element(`${id}-note`).textContent = note;
  element(id).replaceChildren();
  if (!rows.length) return;
  element(id).createTHead().insertRow().append(...headings.map(([textContent, className = ""]) => create("th", { textContent, className })));
  const body = element(id).createTBody();
  for (const cells of rows) body.insertRow().append(...cells);
}

function describePopulation(labels, isShown = () => true) {
  const words = page.results.dimensions.map((name, n) => {
    if (!isShown(name) || labels[n] === null) return null;
    return name === hubNames.location ? placeName(labels[n]) : `${plainName(name)} ${labels[n]}`;
  });
  return words.filter(Boolean).join(", ");
}

// One interval, drawn on a scale from `least` to `most` that has a line at 0.
function intervalBar([low, middle, high], [least, most]) {
  const place = (value) => `${(100 * (value - least)) / (most - least || 1)}%`;
  const bar = create("div", { className: "bar", ariaHidden: "true" });
  const mark = (className, style) => {
    const shape = create("i", { className });
    Object.assign(shape.style, style);
    bar.append(shape);
  };
  mark("zero", { left: place(0) });
  if (low !== null) mark("interval", { left: place(low), width: place(least + high - low) });
  if (middle !== null) mark("estimate", { left: place(middle) });
  const cell = create("td", { className: "drawn" });
  cell.append(bar);
  return cell;
}

function forestRow(effect, pooled, scales, isCount) {
  const isLeftOut = effect !== pooled && !pooled?.members.includes(effect.model);
  const name = textCell(effect === pooled ? `Pooled, from ${countNoun(pooled.members.length, "model")}` : effect.model);
  const remarks = [isLeftOut && "not pooled", !effect.paired && effect !== pooled && "not paired"].filter(Boolean);
  if (remarks.length) name.append(" ", create("span", { className: "hint", textContent: `(${remarks.join(", ")})` }));
  name.className = effect === pooled ? "pooled" : isLeftOut ? "left-out" : "";
  return [
    name,
    intervalCell(formatEstimate(effect.averted, isCount)), intervalBar(effect.averted, scales.averted),
    intervalCell(formatPercents(effect.share)), intervalBar(effect.share, scales.share),
  ];
}

async function drawForest({ target, population, scenario, reference, results, isCount, hasEffects }) {
  const location = hubNames.location ? population[0] : null;
  const file = page.results.models.find(([name, place]) => name === target && place === location)?.[2];
  const isChosen = (effect) => isSame(effect.labels, population) && effect.scenario === scenario && effect.reference === reference;
  const models = file && reference ? (await loadResults(file)).effects.filter(isChosen) : [];
  const pooled = results.effects.find(isChosen);
  const all = [...models, ...(pooled ? [pooled] : [])];
  const scaleOf = (name) => [Math.min, Math.max].map((extreme) => extreme(0, ...all.flatMap((effect) => effect[name])));
  const scales = { averted: scaleOf("averted"), share: scaleOf("share") };
  const remarks = all.filter((effect) => effect.note).map((effect) => (effect === pooled ? effect.note : `${effect.model}: ${effect.note}`));
  const pair = `${scenarioName(scenario)}, compared with ${scenarioName(reference)}`;
  let note = [`${[targets.get(target)?.totalTitle, describePopulation(population)].filter(Boolean).join(", ")}: ${pair}.`, ...remarks].join(" ");
  if (!all.length) note = reference ? `No model has trajectories of ${pair}, here.` : "To see what a scenario averts, choose another to compare it with.";
  const headings = [["Model"], ["Averted", "n"], [""], ["Percent averted", "n"], [""]];
  fillTable("forest", headings, all.map((effect) => forestRow(effect, pooled, scales, isCount)), note);
  element("forest-section").hidden = !hasEffects;
  element("forest-hint").hidden = !all.length;
}

// The whole population goes first, then ages by their start, then names.
function compareLabels(one, other) {
  const [a, b] = [one ?? "", other ?? ""];
  return TOTALS.includes(b) - TOTALS.includes(a) || parseFloat(a) - parseFloat(b) || a.localeCompare(b, "en", { numeric: true });
}

// A table with a row for each population that differs from the chosen one only where `varies(name)` is true.
function drawBreakdown(id, heading, varies, { target, population, scenario, reference, results, isCount }) {
  const { dimensions } = page.results;
  const isNear = ({ labels }) => dimensions.every((name, n) => varies(name) || labels[n] === population[n]);
  const [totals, effects] = [results.totals.filter(isNear), results.effects.filter(isNear)];
  const shown = (labels) => dimensions.flatMap((name, n) => (varies(name) ? [name === hubNames.location ? placeName(labels[n]) : labels[n]] : []));
  const populations = [...new Map(totals.map(({ labels }) => [JSON.stringify(labels), labels])).values()];
  populations.sort((a, b) => shown(a).reduce((order, label, n) => order || compareLabels(label, shown(b)[n]), 0));
  const scenarios = reference ? [scenario, reference] : distinct(totals.map((total) => total.scenario)).sort();
  const rows = populations.map((labels) => {
    const name = textCell("", isSame(labels, population) ? "name chosen" : "name");
    const choices = dimensions.map((dimension, n) => [dimension, labels[n] ?? ""]);
    name.append(create("a", { href: address.with(choices), textContent: shown(labels).map((label) => label ?? "(none)").join(", ") }));
    const own = scenarios.map((one) => totals.find((total) => total.scenario === one && isSame(total.labels, labels)));
    const effect = effects.find((one) => one.scenario === scenario && one.reference === reference && isSame(one.labels, labels));
    const counts = [...own.filter(Boolean).map((total) => total.nModels), ...(effect ? [effect.members.length] : [])];
    if (distinct(own.filter(Boolean).map((total) => total.members)).length > 1) name.append(" †");
    const averted = [intervalCell(effect && formatEstimate(effect.averted, isCount)), intervalCell(effect && formatPercents(effect.share))];
    return [
      name, ...(reference ? averted : []),
      ...own.map((total) => intervalCell(total && formatEstimate(total.quantiles, isCount))),
      textCell(describeSpan(counts), "n"),
    ];
  });
  const headings = [
    [heading], ...(reference ? [["Averted", "n"], ["Percent averted", "n"]] : []),
    ...scenarios.map((one) => [`Total under ${scenarioName(one)}`, "n"]), ["Models", "n"],
  ];
  const subject = [targets.get(target)?.totalTitle, describePopulation(population, (name) => !varies(name))].filter(Boolean).join(", ");
  const intervals = `${reference ? "What is averted has its 95% confidence interval, and a" : "A"} total is a median with its 95% projection interval.`;
  const caveat = rows.some(([name]) => name.childNodes.length > 1) ? " † Its totals come from different models, and cannot be compared." : "";
  element(id).classList.toggle("stacked", scenarios.length > 3);
  fillTable(id, headings, rows.length > 1 ? rows : [], `${subject}, over the whole period. ${intervals} Each row is projected by itself, so the rows need not add up.${caveat}`);
}

// `labelOfDimension(name)` gives the label that the menus have chosen for a task id.
async function drawResults(chosenTarget, labelOfDimension) {
  const target = incidentTargetOf(chosenTarget);
  const file = new Map(page.results.targets).get(target);
  const results = file ? await loadResults(file) : { totals: [], effects: [] };
  const scenario = labelOfDimension(page.scenario);
  const others = distinct(results.effects.map((effect) => effect.reference)).filter((one) => one !== scenario).sort();
  const usual = page.results.references.find(([own]) => own === scenario)?.[1];
  const reference = others.length
    ? choose("reference", [null, ...others], { fallback: usual, text: scenarioName, stem: scenarioStem, none: "(choose a scenario)", caption: "compared with" })
    : null;
  // The two menus of the pair belong side by side.
  const [own, other] = [page.scenario, "reference"].map((name) => element("choices").elements.namedItem(name)?.parentElement);
  if (own && other && own.nextElementSibling !== other) own.after(other);
  const view = {
    target, scenario, reference, results, hasEffects: others.length > 0,
    population: page.results.dimensions.map(labelOfDimension), isCount: targets.get(target)?.isCount,
  };
  await drawForest(view);
  const strata = page.results.dimensions.filter((name) => name !== hubNames.location);
  drawBreakdown("by-stratum", capitalised(strata.map(plainName).join(", ")), (name) => strata.includes(name), view);
  drawBreakdown("by-location", "Location", (name) => name === hubNames.location, view);
}
