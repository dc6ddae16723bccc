// Adds choosing, values on hover and focus, sorting and downloads. The page reads without it.
"use strict";
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const make = (tag, properties) => Object.assign(document.createElement(tag), properties);
document.documentElement.className = "scripted";

// Route, direction and period. The address holds what was chosen, for as long as it is on offer.
const chosen = () => new URLSearchParams(location.hash.includes("=") ? location.hash.slice(1) : "");
function linkTo(control, value) {
  const choice = chosen();
  choice.set(control, value);
  return `#${choice}`;
}
function showChosen() {
  const choice = chosen();
  for (const group of all(".choice")) {
    const options = [...group.children];
    const shown =
      options.find((o) => o.dataset.value === choice.get(o.dataset.control)) ??
      options.find((o) => "first" in o.dataset);
    for (const option of options) {
      option.open = true;
      option.classList.toggle("unchosen", option !== shown);
    }
  }
  for (const select of all(".controls select")) {
    const options = all(`[data-control=${select.id}]`).filter((o) => !o.parentNode.closest(".unchosen"));
    select.replaceChildren(
      ...options.map((o) => new Option(o.dataset.label, o.dataset.value, false, !o.matches(".unchosen"))),
    );
    select.parentNode.hidden = !options.length;
    select.onchange = () => {
      history.replaceState(null, "", linkTo(select.id, select.value));
      showChosen();
    };
  }
  readyFigures();
}
addEventListener("hashchange", showChosen);
addEventListener("pageshow", showChosen);

addEventListener("beforeprint", () => {
  const closed = all(".printed-open:not([open])");
  const setOpen = (isOpen) => closed.forEach((fold) => (fold.open = isOpen));
  setOpen(true);
  addEventListener("afterprint", () => setOpen(false), { once: true });
});

// A figure is one stop for the Tab key, and the arrow keys move between its points.
const pointsOf = new WeakMap();
function readyFigures() {
  for (const figure of all("figure")) {
    if (pointsOf.has(figure) || figure.closest("details:not([open]), .unchosen")) continue;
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

// A spreadsheet would run text that starts like a formula.
const quoted = (text) => `"${text.replace(/^(?=\s*[-+=@])/, "'").replaceAll('"', '""')}"`;
function csvCell(cell) {
  const text = cell.textContent;
  if (cell.matches("td.number") && text.match(NUMBER)?.[0] === text) return numberIn(text);
  return quoted(cell.dataset.unit ? `${text} (${cell.dataset.unit})` : text);
}

// The route, direction and period that a table is about stand in its name and its first columns.
function download(table, caption) {
  const about = all("[data-about]").filter((part) => part.contains(table)).map((part) => part.dataset);
  const lines = [...table.rows].map((row, place) => {
    const first = about.map((each) => quoted(place ? each.label : each.about));
    return [...first, ...[...row.cells].map(csvCell)].join(",") + "\r\n";
  });
  const words = [...about.map((each) => each.label), caption].map((text) =>
    text.toLowerCase().replace(/[^\p{L}\p{M}\d]+/gu, " ").trim().slice(0, 45),
  );
  const href = URL.createObjectURL(new Blob(["\ufeff", ...lines], { type: "text/csv" }));
  make("a", { href, download: `${words.join(" ").trim().replace(/ +/g, "-")}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

for (const table of all(".table > table")) {
  for (const heading of all("th", table)) {
    heading.replaceChildren(make("button", { textContent: heading.textContent }));
    heading.onclick = () => sortBy(heading);
  }
  const caption = table.previousElementSibling.textContent;
  const button = make("button", { className: "download", textContent: "CSV" });
  button.setAttribute("aria-label", `Download as CSV: ${caption}`);
  button.onclick = () => download(table, caption);
  table.parentNode.prepend(button);
}

for (const part of all(".table[data-most]")) {
  const rows = all("tbody tr", part);
  const later = rows.slice(part.dataset.most);
  if (!later.length) continue;
  const button = make("button", { className: "all-rows", textContent: `Show all ${rows.length}` });
  const showAll = () => (later.forEach((row) => row.classList.remove("later")), button.remove());
  later.forEach((row) => row.classList.add("later"));
  button.onclick = showAll;
  part.querySelector("thead").addEventListener("click", showAll); // sorting takes every row
  part.querySelector("table").after(button);
}

showChosen();
readyFigures();
const routesSection = document.getElementById("routes");
if (chosen().size) routesSection?.scrollIntoView();

// A route's name in the first table leads to its page.
const routes = new Map(all("[data-control=route]").map((o) => [o.dataset.label, o.dataset.value]));
for (const cell of all("#overview .table td:first-child")) {
  const link = make("a", { href: `#${new URLSearchParams({ route: routes.get(cell.textContent) })}` });
  link.textContent = cell.textContent;
  link.onclick = () => routesSection.scrollIntoView();
  cell.replaceChildren(link);
}
