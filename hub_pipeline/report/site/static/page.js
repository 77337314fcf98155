// What every page with charts has: data files, names, and choices that live in the URL.
"use strict";

const element = (id) => document.getElementById(id);
const create = (tag, properties = {}) => Object.assign(document.createElement(tag), properties);
const distinct = (values) => [...new Set(values)];
const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);
// A column's name in words: `age_group` is "age group", and `scenario_id` is "scenario".
const plainName = (column) => column.replace(/_id$/, "").replaceAll("_", " ");
const countNoun = (n, noun) => `${n} ${noun}${n === 1 ? "" : "s"}`;
// Some counts as "3" or as "3 to 5".
const describeSpan = (counts) => (counts.length ? distinct([Math.min(...counts), Math.max(...counts)]).join(" to ") : "");
const locations = new Map(hubNames.locations);
const targets = new Map(hubNames.targets);
const placeName = (code) => locations.get(code)?.[0] || code;
const scenarioName = (id) => new Map(hubNames.scenarios).get(id) ?? id;
const targetTitle = (name) => capitalised(targets.get(name)?.title.trim() || name);
const targetName = (name) => (targets.get(name)?.title && targets.get(name).title !== name
  ? `${targets.get(name).title} (${name})` : name);

// Data files are scripts that call `receive`, because a page on disk may not fetch.
const files = new Map();
window.hubReport = { receive: (name, content) => files.get(name).resolve(content) };

function load(name) {
  if (!files.has(name)) {
    const file = {};
    file.content = new Promise((resolve) => (file.resolve = resolve));
    files.set(name, file);
    document.head.append(create("script", { src: document.body.dataset.root + name }));
  }
  return files.get(name).content;
}

const TOTALS = hubNames.totals;
let chosen = new URLSearchParams(location.hash.includes("=") ? location.hash.slice(1) : "");
let redraw;

// The page's address with some choices changed, which are [label, value] pairs.
const addressWith = (choices) => `#${new URLSearchParams([...new Map([...chosen, ...choices])])}`;

// Adds a menu to the form with the id `form`, or else to the page's first form, and returns its value.
function choose(label, values, {
  fallback, text = (value) => value, none = "(none)", hideSingle = false, caption = plainName(label), form = "choices",
} = {}) {
  const parent = element(form) ?? element("choices");
  const options = distinct(values);
  const wanted = options.find((value) => chosen.has(label) && (value ?? "") === chosen.get(label));
  const usual = options.find((value) => value === fallback) ?? options.find((value) => TOTALS.includes(value)) ?? options[0];
  const value = wanted === undefined ? usual : wanted;
  if (options.length > 1 || (options[0] !== null && !hideSingle)) {
    const select = create("select", { name: label });
    select.append(...options.map((one) => new Option(one === null ? none : text(one), one ?? "")));
    select.selectedIndex = options.indexOf(value);
    select.onchange = async () => {
      chosen.set(label, select.value);
      history.replaceState(null, "", `#${chosen}`);
      await redraw();
      parent.elements.namedItem(label)?.focus();
    };
    const wrapper = create("label");
    wrapper.append(caption, select);
    parent.append(wrapper);
  }
  return value;
}

function start(draw) {
  // One drawing at a time, since each adds to the form as its data arrive.
  let latest = Promise.resolve();
  redraw = () => {
    document.body.dataset.drawn = "false";
    const own = (latest = latest.then(async () => {
      // Emptied menus would let the page jump while the data load.
      const forms = [...document.querySelectorAll("form.choices")];
      for (const form of forms) form.style.minHeight = `${form.offsetHeight}px`;
      for (const form of forms) form.replaceChildren();
      for (const link of document.querySelectorAll("a.keeps-choices")) link.hash = String(chosen);
      await draw();
      for (const form of forms) form.style.minHeight = "";
      document.body.dataset.drawn = String(own === latest);
    }));
    return own;
  };
  window.addEventListener("hashchange", () => {
    if (!location.hash.includes("=")) return;
    chosen = new URLSearchParams(location.hash.slice(1));
    redraw();
  });
  redraw();
}
