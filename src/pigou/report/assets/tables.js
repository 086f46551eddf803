"use strict";
// Sortable tables. Users' text enters the page only as textContent.

function element(tag, text = "", parent = null) {
  const made = document.createElement(tag);
  made.textContent = text;
  if (parent) parent.append(made);
  return made;
}

function figure(value) {
  if (typeof value !== "number") return value;
  if (Number.isNaN(value)) return "–";
  if (!Number.isFinite(value)) return "closed";
  const size = Math.abs(value);
  const digits = size >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 };
  return size > 0 && size < 1e-3 ? value.toExponential(1) : value.toLocaleString("en-US", digits);
}

// Row numbers in the order of their keys. Missing values come last either way.
function ordered(keys, falling) {
  const collate = new Intl.Collator("en", { numeric: true }).compare;
  return Array.from(keys, (_, row) => row).sort((one, other) => {
    const a = keys[one], b = keys[other];
    if (a !== a || b !== b) return (a !== a) - (b !== b);
    const order = typeof a === "number" && typeof b === "number" ? (a > b) - (a < b) : collate(a, b);
    return falling ? -order : order;
  });
}

// Calls sort(column, falling) when a heading is chosen.
function sortable(headings, sort) {
  headings.forEach((heading, column) => {
    heading.tabIndex = 0;
    heading.onkeydown = (event) => { if (event.key === "Enter") heading.click(); };
    heading.onclick = () => {
      const falling = heading.getAttribute("aria-sort") !== "descending";
      headings.forEach((other) => other.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", falling ? "descending" : "ascending");
      sort(column, falling);
    };
  });
}

// Shows the first rows of some columns, each {name, values}, and sorts over all of them.
function showTop(table, columns, first, most) {
  table.replaceChildren();
  const top = table.createTHead().insertRow(), body = table.createTBody();
  const headings = columns.map((column) => element("th", column.name, top));
  sortable(headings, (column, falling) => {
    body.replaceChildren();
    for (const row of ordered(columns[column].values, falling).slice(0, most)) {
      const line = body.insertRow();
      for (const { values } of columns) element("td", figure(values[row]), line);
    }
  });
  headings[first].click();
}

for (const table of document.querySelectorAll("table.listing")) {
  const body = table.tBodies[0], rows = [...body.rows];
  sortable([...table.tHead.rows[0].cells], (column, falling) => {
    const keys = rows.map((row) => {
      const text = row.cells[column].textContent, value = Number(text.replace(/[,%]/g, ""));
      return text === "" ? NaN : Number.isNaN(value) ? text : value;
    });
    body.append(...ordered(keys, falling).map((row) => rows[row]));
  });
}
