// Estimates are rounded here as pages.py rounds them, so that a page never shows one number in two ways.
// An interval is [lower limit, estimate, upper limit], any of which may be null.
"use strict";

function roundTo(value, place) {
  const decimals = Math.min(20, Math.max(0, -place));
  const rounded = place > 0 ? Math.round(value / 10 ** place) * 10 ** place : Number(value.toFixed(decimals));
  // Adding 0 turns a negative zero into a plain one.
  return (rounded + 0).toLocaleString("en", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
}

function formatNumber(value) {
  if (value === null) return "";
  if (Math.abs(value) >= 1e12) return value.toExponential(1).replace("+", "");
  return Math.abs(value) >= 100 || Number.isInteger(value)
    ? roundTo(value, 0) : value.toLocaleString("en", { maximumSignificantDigits: 3 });
}

// The last digit shown is the second of the interval's width. A smaller number keeps two digits.
function formatEstimate(interval, isCount) {
  const [low, , high] = interval;
  const magnitude = (value) => Math.floor(Math.log10(Math.abs(value)));
  return interval.map((value) => {
    if (!value || low === null || high === null || high <= low) return formatNumber(isCount && value ? Math.round(value) : value);
    const place = Math.min(magnitude(high - low), magnitude(value)) - 1;
    return roundTo(value, isCount ? Math.max(place, 0) : place);
  });
}

// Shares get a decimal below 10%, or where they could not be told apart without one.
function formatPercents(interval) {
  const percent = (share, isFine) => {
    if (share === null) return "";
    const text = roundTo(100 * share, isFine || Math.abs(share) < 0.0995 ? -1 : 0);
    return `${isFine ? text : text.replace(/\.0$/, "")}%`;
  };
  const isFine = !interval.includes(null) && distinct(interval.map((share) => percent(share, false))).length < interval.length;
  return interval.map((share) => percent(share, isFine));
}

// A table's cell, from the three texts of an interval.
function intervalCell([low, middle, high] = ["", "", ""]) {
  const cell = create("td", { className: "n", textContent: middle });
  if (low && high) cell.append(" ", create("span", { className: "hint", textContent: `(${low} to ${high})` }));
  return cell;
}

// Positive numbers in rising order, without those over 100 times their median.
function withoutAbsurd(values) {
  const sorted = [...values].sort((a, b) => a - b);
  return sorted.filter((value) => value <= 100 * sorted[Math.floor((sorted.length - 1) / 2)]);
}
