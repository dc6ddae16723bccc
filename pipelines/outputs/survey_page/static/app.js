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

// The second touch of a double tap must not press what has taken the button's place, nor mark a
// time twice.
function ignoreDoubleTaps() {
  const [WITHIN_MS, WITHIN_PX] = [600, 32];
  let first;
  let isIgnored = false;
  const judge = ({ clientX: x, clientY: y, target }) => {
    const atMs = performance.now();
    const isSecond =
      first && atMs - first.atMs < WITHIN_MS && Math.hypot(x - first.x, y - first.y) < WITHIN_PX;
    const hasGone = isSecond && !first.button.contains(document.elementFromPoint(first.x, first.y));
    const button = target.closest("button");
    isIgnored = hasGone || (isSecond && button === first.button && $("marks").contains(button));
    if (!isIgnored) first = button && { x, y, atMs, button };
  };
  const ignore = (event) => {
    const isKeyboard = event.type === "click" && !event.detail;
    if (!isIgnored || isKeyboard) return;
    event.preventDefault();
    event.stopPropagation();
  };
  addEventListener("pointerdown", judge, true);
  for (const type of ["pointerdown", "mousedown", "click"]) addEventListener(type, ignore, true);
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
  ignoreDoubleTaps();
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
  const refused = await loadLabels();
  $("refused-labels").textContent = label("refused_labels", { keys: refused.join(", ") });
  $("refused-labels").hidden = !refused.length;
  if (JSON.stringify(LINE.labels) !== written) {
    showLabels();
    const train = Home.fields.train.value;
    Home.restore(Home.choices());
    Home.fields.train.value = train;
    render();
  }
}

start();
