// What every page with charts has: names, data files and menus.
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
// What one of the pipeline's own models is called, such as "Combined forecast".
const ownName = (id) => new Map(hubNames.ownModels).get(id) ?? id;

// The page may be opened months after it was written.
function markIfPast(lastDate = element("past")?.dataset.lastDate) {
  if (element("past")) element("past").hidden = !(lastDate < new Date().toISOString().slice(0, 10));
}
markIfPast();

class LoadError extends Error {}

// Data files are scripts that call `receive`, because a page on disk may not fetch.
const files = new Map();
window.hubReport = { receive: (name, content) => files.get(name).resolve(content) };

function load(name) {
  if (!files.has(name)) {
    const file = {};
    const script = create("script", { src: document.body.dataset.root + name });
    file.content = new Promise((resolve, reject) => {
      file.resolve = resolve;
      // A sound script has called `receive` by now, and rejecting then does nothing.
      script.onload = script.onerror = () => reject(new LoadError(name));
    });
    file.content.catch(() => files.delete(name));
    files.set(name, file);
    document.head.append(script);
  }
  return files.get(name).content;
}

const TOTALS = hubNames.totals;
// The menus and the notices of the drawing that is under way.
let drawing;
let redraw;

const say = (notice) => drawing.notices.push(notice);

// A menu stays the same element from one drawing to the next, so that typing in it can go on.
function showMenu(form, label, caption, options, selected) {
  let select = form.elements.namedItem(label);
  if (!select) {
    select = create("select", { name: label });
    select.onchange = () => {
      address.set(label, select.value);
      redraw();
    };
    const wrapper = create("label");
    wrapper.append(caption, select);
    const previous = drawing.menus.findLast((other) => other.parentElement === form);
    previous ? previous.after(wrapper) : form.prepend(wrapper);
  }
  const listed = [...select.options].map((option) => [option.text, option.value]);
  if (JSON.stringify(listed) !== JSON.stringify(options)) select.replaceChildren(...options.map((one) => new Option(...one)));
  if (select.selectedIndex !== selected) select.selectedIndex = selected;
  drawing.menus.push(select.parentElement);
}

// Shows a menu in the form with the id `form`, or else in the page's first form, and returns its value.
// `stem` gives what a value has in common with its counterpart in another round.
function choose(label, values, {
  fallback, text = (value) => value, none = "(none)", hideSingle = false, caption = plainName(label), form = "choices", stem = (value) => value,
} = {}) {
  const options = distinct(values);
  const asked = address.get(label);
  const alike = options.filter((value) => asked && value && stem(value) === stem(asked));
  const exact = options.findIndex((value) => (value ?? "") === asked);
  const found = exact < 0 && alike.length === 1 ? options.indexOf(alike[0]) : exact;
  const usual = options.find((value) => value === fallback) ?? options.find((value) => TOTALS.includes(value)) ?? options[0];
  const value = found < 0 ? usual : options[found];
  const shown = (one) => String(one === null ? none : text(one));
  if (asked && found < 0 && value) say(`There are no data for ${shown(asked)} here, so the page shows ${shown(value)}.`);
  if (options.length > 1 || (options[0] !== null && !hideSingle)) {
    showMenu(element(form) ?? element("choices"), label, caption, options.map((one) => [shown(one), one ?? ""]), options.indexOf(value));
  }
  return value;
}

// Scenario ids carry their round's date, as in A-2024-09-20.
const scenarioStem = (id) => id.replace(/-\d{4}-\d\d-\d\d$/, "");

async function drawOnce(draw) {
  drawing = { menus: [], notices: [] };
  try {
    await draw();
  } catch (error) {
    // What was drawn before must not stand under the new choices.
    for (const section of document.querySelectorAll("section[id$=-section]")) section.hidden = true;
    say(error instanceof LoadError ? `The file ${error.message} could not be loaded, so nothing is shown. Try to reload the page.` : "This choice could not be drawn.");
    if (!(error instanceof LoadError)) console.error(error);
  }
  for (const menu of document.querySelectorAll("form.choices > label")) if (!drawing.menus.includes(menu)) menu.remove();
  element("notice").textContent = distinct(drawing.notices).join(" ");
  address.carryIntoLinks();
  prepareTables();
}

function start(draw) {
  // One drawing at a time, since each adds to the forms as its data arrive.
  let latest = Promise.resolve();
  redraw = () => {
    document.body.dataset.drawn = "false";
    const own = (latest = latest.then(async () => {
      await drawOnce(draw);
      document.body.dataset.drawn = String(own === latest);
    }));
    return own;
  };
  address.onChange(redraw);
  redraw();
}
