// Starts the page.
"use strict";

let offline = "preparing_offline";
let screenLock = null;

function render() {
  const isWatching = Boolean(Watch.current);
  $("cannot-store").hidden = !Saved.unsaved.size;
  $("offline").textContent = label(offline);
  $("offline").classList.toggle("warning", offline === "not_offline");
  $("home").hidden = isWatching;
  $("pad").hidden = !isWatching;
  (isWatching ? Pad : Home).render();
  keepAwake(isWatching && !document.hidden);
}

function keepAwake(isWanted) {
  if (isWanted) {
    screenLock ??= navigator.wakeLock?.request("screen").catch(() => null);
  } else {
    screenLock?.then((lock) => lock?.release());
    screenLock = null;
  }
}

async function installOffline() {
  try {
    const workers = navigator.serviceWorker;
    const known = await workers.getRegistration();
    // Registering also looks for a newer page. With no network, the known worker goes on.
    const registering = workers.register("service-worker.js");
    if (known?.active) registering.catch(() => {});
    else await registering;
    await workers.ready;
    offline = "ready_offline";
  } catch {
    offline = "not_offline";
  }
  render();
}

async function start() {
  await Saved.open();
  Watch.resume();
  Saved.onchange = render;
  showLabels();
  Home.connect();
  Pad.connect();
  render();

  document.addEventListener("visibilitychange", () => {
    Watch.save();
    render();
  });
  addEventListener("pagehide", () => Watch.save());
  addEventListener("beforeunload", (event) => {
    if (Saved.unsaved.size && Export.unsent().length) event.preventDefault();
  });
  setInterval(() => {
    if (!Watch.current || document.hidden) return;
    Clock.now();
    if (Watch.current) Pad.showPrompt();
    else render();
  }, 1000);

  installOffline();
  const written = JSON.stringify(LINE.labels);
  await loadLabels();
  if (JSON.stringify(LINE.labels) !== written) {
    showLabels();
    Home.restore(Home.choices());
    render();
  }
}

start();
