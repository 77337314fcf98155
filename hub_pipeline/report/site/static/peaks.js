// The size and the time of each scenario's peak, read from the ensemble's charts of a round.
"use strict";

const incidentTargetOf = (target) => target.replace(/^(cum|peak size|peak time) /, "inc ");

// A time is a date, the label of a week, or a horizon.
function describeTime(time) {
  const day = new Map(page.results.weeks).get(time) ?? String(time);
  if (!/^\d{4}-\d\d-\d\d$/.test(day)) return /^\d+$/.test(day) ? `horizon ${day}` : day;
  return new Date(day).toLocaleDateString("en-GB", { day: "numeric", month: "short", year: "numeric", timeZone: "UTC" });
}

// The ensemble's series of a target in one scenario, for the labels of the chart `key`. It may be undefined.
async function ensembleSeries(target, output, key, scenario) {
  const wanted = key.slice(0, OUTPUT).with(page.dimensions.indexOf(page.scenario), scenario);
  const chart = charts.get(target)?.find(([other]) => other[OUTPUT] === output && isSame(wanted, other));
  const all = chart ? ofKind(await seriesOf(target, chart, 1), "") : [];
  return all.find((series) => isOurs(series) && series.model === page.results.ensemble);
}

// The first times by which the peak has come with a chance of 2.5%, 50% and 97.5%.
function peakTimes(cdf, pmf) {
  let sum = 0;
  const points = cdf?.points.map(([time, , , p]) => [time, p]) ?? pmf.points.map(([time, , , p]) => [time, (sum += p)]);
  return [0.025, 0.5, 0.975].map((level) => {
    // The chart's data keep six digits.
    const reached = points.find(([, p]) => p >= level - 1e-6);
    return reached ? describeTime(reached[0]) : `after ${describeTime(points.at(-1)[0])}`;
  });
}

async function peakOf(incident, key, scenario) {
  const outcome = incident.replace(/^inc /, "");
  const [weekly, size, cdf, pmf] = await Promise.all([
    [incident, "quantile"], [`peak size ${outcome}`, "quantile"], [`peak time ${outcome}`, "cdf"], [`peak time ${outcome}`, "pmf"],
  ].map(([target, output]) => ensembleSeries(target, output, key, scenario)));
  const medians = weekly?.points.filter(([time, , , middle]) => time !== null && middle !== null) ?? [];
  const hasTop = distinct(medians.map((point) => point[3])).length > 1;
  const top = hasTop ? medians.reduce((highest, point) => (point[3] > highest[3] ? point : highest)) : null;
  const members = [size ?? weekly, cdf ?? pmf ?? weekly].flatMap((series) => series?.members ?? []);
  return { scenario, top, members, size: size && [1, 3, 5].map((n) => size.points[0][n]), times: (cdf || pmf) && peakTimes(cdf, pmf) };
}

// Where the round asks for no peak, the top of the median curve is shown, under its own name.
async function drawPeaks(target, key) {
  const incident = incidentTargetOf(target);
  const place = page.dimensions.indexOf(page.scenario);
  const scenarios = distinct(charts.get(target).map(([other]) => other[place])).sort();
  const peaks = (await Promise.all(scenarios.map((scenario) => peakOf(incident, key, scenario))))
    .filter((peak) => peak.top || peak.size || peak.times);
  const [hasSize, hasTimes] = [peaks.some((peak) => peak.size), peaks.some((peak) => peak.times)];
  const isCount = targets.get(incident)?.isCount;
  const rows = peaks.map(({ scenario, top, members, size, times }) => [
    textCell(scenarioName(scenario)),
    hasSize ? intervalCell(size && formatEstimate(size, isCount))
      : textCell(top ? formatEstimate([top[1], top[3], top[5]], isCount)[1] : "", "n"),
    hasTimes ? intervalCell(times) : textCell(top ? describeTime(top[0]) : "", "n"),
    textCell(describeSpan(members), "n"),
  ]);
  const headings = [["Scenario"], [hasSize ? "Peak size" : "Top of the median curve", "n"], [hasTimes ? "Peak time" : "Time of that curve's top", "n"], ["Models", "n"]];
  const population = describePopulation(page.results.dimensions.map((name) => key[page.dimensions.indexOf(name)]));
  const notes = [
    `${[targetTitle(incident), population].filter(Boolean).join(", ")}.`,
    (hasSize || hasTimes) && "Medians and 95% projection intervals.",
    !hasSize && "The round has no projection of the peak's size here. Trajectories peak at different times, so their peaks tend to be higher than the top of the median curve.",
    !hasTimes && "The round has no projection of the peak's time here.",
    distinct(peaks.map((peak) => describeSpan(peak.members))).length > 1 && "The scenarios have different models, so their peaks cannot be compared.",
    "A date is the last day of its period.",
  ];
  fillTable("peaks", headings, rows, notes.filter(Boolean).join(" "));
}
