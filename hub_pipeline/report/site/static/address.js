// Every choice of the reader lives in the page's address, after the #. All pages use this module.
"use strict";

const address = {
  // A fragment without an equals sign names a place on the page, and holds no choice.
  choices: () => new URLSearchParams(location.hash.includes("=") ? location.hash.slice(1) : ""),
  get: (name) => address.choices().get(name),
  // The fragment with some choices changed, which are [name, value] pairs.
  with: (changes) => `#${new URLSearchParams([...new Map([...address.choices(), ...changes])])}`,
  set(name, value) {
    history.replaceState(null, "", address.with([[name, value]]));
    address.carryIntoLinks();
  },
  // Calls a function whenever the reader follows a link to other choices, or goes back.
  onChange: (listener) => window.addEventListener("hashchange", listener),
  // Links to other pages of the report keep the choices, unless they name a place or choices of their own.
  carryIntoLinks() {
    for (const link of document.querySelectorAll('a[href$=".html"]')) link.dataset.page = link.getAttribute("href");
    const choices = String(address.choices());
    for (const link of document.querySelectorAll("a[data-page]")) link.setAttribute("href", link.dataset.page + (choices && `#${choices}`));
  },
};

// A link to a place on this page would replace the choices, so it only moves there.
document.addEventListener("click", (event) => {
  const id = event.target.closest('a[href^="#"]')?.getAttribute("href").slice(1);
  const place = id && document.getElementById(id);
  if (!place || !String(address.choices())) return;
  event.preventDefault();
  place.tabIndex = -1;
  place.focus();
  place.scrollIntoView();
});
address.onChange(address.carryIntoLinks);
address.carryIntoLinks();
