// The page's words. Every text reaches the screen as text, never as markup.
"use strict";

const $ = (id) => document.getElementById(id);

function element(tag, text) {
  return Object.assign(document.createElement(tag), { textContent: text });
}

// Isolates a name, so that a right-to-left one does not reorder the words around it.
const isolated = (name) => (/[\u0590-\u08ff]/.test(name) ? `\u2068${name}\u2069` : name);

function label(key, values = {}) {
  return LINE.labels[key].replace(/\{(\w+)\}/g, (whole, name) => isolated(values[name] ?? whole));
}

function showLabels() {
  document.documentElement.lang = label("language");
  document.documentElement.dir = label("text_direction");
  document.title = $("title").textContent = LINE.name || label("title");
  for (const each of document.querySelectorAll("[data-label]")) {
    each.textContent = label(each.dataset.label);
  }
}

// Makes the text of a part smaller until all of it is in view.
function fit(part) {
  const overflows = (box) => box.scrollHeight > box.clientHeight + 1 || box.scrollWidth > box.clientWidth + 1;
  for (let percent = 100; percent >= 70; percent -= 5) {
    part.style.setProperty("--fit", percent / 100);
    if (![part, ...part.querySelectorAll("button")].some(overflows)) return;
  }
}

// As `dwellcap survey` checks them.
function isSound(key, text) {
  const braces = (each) => [...new Set(each.match(/\{[^{}]*\}/g))].sort().join();
  if (key === "text_direction") return /^(ltr|rtl)$/i.test(text);
  return braces(text) === braces(LINE.labels[key]);
}

// Takes up a labels.json that was edited after the page was written. Gives the keys it refused.
async function loadLabels() {
  if (location.protocol === "file:") return [];
  try {
    const edited = await (await fetch("labels.json")).json();
    const keys = Object.keys(LINE.labels).filter((key) => edited[key] && typeof edited[key] === "string");
    const refused = keys.filter((key) => !isSound(key, edited[key]));
    for (const key of keys) if (!refused.includes(key)) LINE.labels[key] = edited[key];
    return refused;
  } catch {
    return []; // the labels that came with line.js stay
  }
}
