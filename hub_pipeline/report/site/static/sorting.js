// A click on a heading of a sortable table sorts it. Empty cells stay last.
"use strict";

document.addEventListener("click", ({ target }) => {
  const heading = target.closest("table.sortable thead th");
  if (!heading) return;
  const sign = heading.ariaSort === "ascending" ? -1 : 1;
  for (const other of heading.parentElement.cells) other.ariaSort = null;
  heading.ariaSort = sign > 0 ? "ascending" : "descending";
  const text = (row) => row.cells[heading.cellIndex].textContent.trim();
  const number = (row) => parseFloat(text(row).replace(/[,≈]/g, "").replace("best", "0").replace(/^inf.*/i, "Infinity"));
  const compare = heading.classList.contains("n")
    ? (a, b) => number(a) - number(b)
    : (a, b) => text(a).localeCompare(text(b));
  for (const body of heading.closest("table").tBodies) {
    body.append(...[...body.rows].sort((a, b) => !text(a) - !text(b) || sign * compare(a, b)));
  }
});
