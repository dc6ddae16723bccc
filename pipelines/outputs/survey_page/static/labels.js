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

// Takes up a labels.json that was edited after the page was written.
async function loadLabels() {
  if (location.protocol === "file:") return;
  try {
    const edited = await (await fetch("labels.json")).json();
    for (const key of Object.keys(LINE.labels)) {
      if (edited[key] && typeof edited[key] === "string") LINE.labels[key] = edited[key];
    }
  } catch {
    // The labels that came with line.js stay.
  }
}
