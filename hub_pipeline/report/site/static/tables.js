// Tables can be sorted and scrolled, also with the keyboard alone.
// The choice `sort-<id>` names the heading that a table is sorted by, after a minus sign if it descends.
"use strict";

function comparison(heading, sign) {
  const text = (row) => row.cells[heading.cellIndex]?.textContent.trim() ?? "";
  const number = (row) => parseFloat(text(row).replace(/[,≈]/g, "").replace("best", "0").replace(/^inf.*/i, "Infinity"));
  const compare = heading.classList.contains("n") ? (a, b) => number(a) - number(b) : (a, b) => text(a).localeCompare(text(b));
  // Empty cells stay last.
  return (a, b) => !text(a) - !text(b) || sign * compare(a, b);
}

function sortTable(table) {
  const chosen = address.get(`sort-${table.id}`);
  let compare = () => 0;
  for (const heading of table.tHead?.rows[0].cells ?? []) {
    const name = heading.textContent;
    const sign = chosen === name ? 1 : chosen === `-${name}` ? -1 : 0;
    heading.ariaSort = sign ? (sign > 0 ? "ascending" : "descending") : null;
    if (sign) compare = comparison(heading, sign);
    if (heading.querySelector("button")) continue;
    const onclick = () => {
      address.set(`sort-${table.id}`, heading.ariaSort === "ascending" ? `-${name}` : name);
      sortTable(table);
    };
    heading.replaceChildren(Object.assign(document.createElement("button"), { type: "button", textContent: name, onclick }));
  }
  for (const body of table.tBodies) {
    [...body.rows].forEach((row, n) => (row.dataset.place ??= n));
    body.append(...[...body.rows].sort((a, b) => compare(a, b) || a.dataset.place - b.dataset.place));
  }
}

// Call this whenever a table has been drawn anew.
function prepareTables() {
  document.querySelectorAll("table.sortable").forEach(sortTable);
  for (const box of document.querySelectorAll("table, .scroll, section[id$=-section]")) {
    if (box.scrollWidth > box.clientWidth || box.scrollHeight > box.clientHeight) box.tabIndex = 0;
    else box.removeAttribute("tabindex");
  }
}

address.onChange(prepareTables);
window.addEventListener("resize", prepareTables);
document.addEventListener("toggle", prepareTables, true);
prepareTables();
