// Adds choosing, values on hover and focus, sorting and downloads. The page reads without it.
"use strict";
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const make = (tag, properties) => Object.assign(document.createElement(tag), properties);
document.documentElement.className = "scripted";

// Route, direction and period. What was chosen holds for as long as it is on offer.
const chosen = {};
function showChosen() {
  for (const control of ["route", "direction", "period"]) {
    const select = document.getElementById(control);
    if (!select) return;
    const options = all(`[data-control=${control}]`).filter((o) => !o.parentNode.closest("[hidden]"));
    const shown =
      options.find((o) => o.dataset.value === chosen[control]) ??
      options.find((o) => "first" in o.dataset);
    for (const option of options) option.hidden = !(option.open = option === shown);
    select.replaceChildren(
      ...options.map((o) => new Option(o.firstElementChild.textContent, o.dataset.value, false, o === shown)),
    );
    select.parentNode.hidden = !options.length;
    select.onchange = () => {
      chosen[control] = select.value;
      showChosen();
    };
  }
  readyFigures();
}

// A figure is one stop for the Tab key, and the arrow keys move between its points.
const pointsOf = new WeakMap();
function readyFigures() {
  for (const figure of all("figure")) {
    if (pointsOf.has(figure) || figure.closest("details:not([open])")) continue;
    const marks = all("g > title", figure).map((title) => {
      const mark = title.parentNode;
      mark.dataset.values = title.textContent;
      mark.setAttribute("role", "img");
      mark.closest("svg[role]").setAttribute("role", "group");
      title.remove();
      return mark;
    });
    const cells = all("td[title]", figure).map((cell) => {
      cell.dataset.values = `${cell.parentNode.cells[0].textContent.trim()}\n${cell.title}`;
      cell.removeAttribute("title");
      return cell;
    });
    const points = [...marks, ...cells];
    points.forEach((point, place) => {
      point.setAttribute("aria-label", point.dataset.values);
      point.setAttribute("tabindex", place ? -1 : 0);
    });
    pointsOf.set(figure, points);
  }
}
document.addEventListener("toggle", readyFigures, true);

const values = document.getElementById("values");
function showValues(event) {
  const point = event.target.closest?.("[data-values]");
  values.hidden = !point;
  if (!point) return;
  values.textContent = point.dataset.values;
  const box = point.getBoundingClientRect();
  const x = (event.clientX ?? box.left + box.width / 2) + 12;
  const y = event.clientY ?? box.top + Math.min(box.height, 20);
  const isLow = y + 16 + values.offsetHeight > innerHeight;
  const room = document.documentElement.clientWidth - values.offsetWidth - 4;
  values.style.left = `${scrollX + Math.max(4, Math.min(x, room))}px`;
  values.style.top = `${scrollY + (isLow ? y - 24 - values.offsetHeight : y + 16)}px`;
}
document.addEventListener("pointerover", showValues);
document.addEventListener("focusin", showValues);
document.addEventListener("keydown", (event) => {
  if (event.key === "Escape") values.hidden = true;
  const step = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1 }[event.key];
  const point = event.target.closest?.("[data-values]");
  if (!step || !point) return;
  let points = pointsOf.get(point.closest("figure"));
  if (/Up|Down/.test(event.key)) points = points.filter((p) => p.cellIndex === point.cellIndex);
  points[points.indexOf(point) + step]?.focus();
  event.preventDefault();
});

// Tables.
const NUMBER = /^[-+−]?\d[\d,]*(\.\d+)?/;
const numberIn = (text) => parseFloat(text.replaceAll(",", "").replace("−", "-"));
const inOrder = new Intl.Collator("en", { numeric: true }).compare;

function sortBy(heading) {
  const table = heading.closest("table");
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of all("th", table)) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const compare = heading.matches(".number") ? (a, b) => numberIn(a) - numberIn(b) : inOrder;
  const text = (row) => row.cells[heading.cellIndex].textContent;
  const rows = [...table.tBodies[0].rows];
  rows.sort((a, b) => !text(a) - !text(b) || sign * compare(text(a), text(b)));
  table.tBodies[0].append(...rows);
}

function csvCell(cell) {
  const text = cell.textContent;
  if (cell.matches("td.number") && text.match(NUMBER)?.[0] === text) return numberIn(text);
  // A spreadsheet would run text that starts like a formula.
  return `"${text.replace(/^(?=\s*[-+=@])/, "'").replaceAll('"', '""')}"`;
}

function download(table, name) {
  const lines = [...table.rows].map((row) => [...row.cells].map(csvCell).join(",") + "\r\n");
  const href = URL.createObjectURL(new Blob(["\ufeff", ...lines], { type: "text/csv" }));
  make("a", { href, download: `${name.toLowerCase().replace(/[^\p{L}\d]+/gu, "-")}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

for (const table of all(".table > table")) {
  for (const heading of all("th", table)) {
    heading.replaceChildren(make("button", { textContent: heading.textContent }));
    heading.onclick = () => sortBy(heading);
  }
  const name = table.previousElementSibling.textContent;
  const button = make("button", { className: "download", textContent: "CSV" });
  button.setAttribute("aria-label", `Download as CSV: ${name}`);
  button.onclick = () => download(table, name);
  table.parentNode.prepend(button);
}

showChosen();
readyFigures();

// A route's name in the first table leads to its page.
const routes = new Map(all("#route option").map((option) => [option.text, option.value]));
for (const cell of all("#overview .table td:first-child")) {
  const name = cell.textContent;
  const link = make("a", { href: "#routes", textContent: name });
  link.onclick = () => {
    chosen.route = routes.get(name.trim().replace(/\s+/g, " "));
    showChosen();
  };
  cell.replaceChildren(link);
}
