// Keeps each entry twice. localStorage takes it before the tap returns, so it outlasts a reload;
// IndexedDB writes it through to the disk, so it outlasts a flat battery.
"use strict";

const Saved = {
  prefix: `dwellcap ${new URL(".", location).pathname} `, // a host may serve several lines
  entries: new Map(),
  unsaved: new Set(),
  database: null,
  onchange() {},

  async open() {
    try {
      for (const key of Object.keys(localStorage)) this.takeText(key, localStorage.getItem(key));
    } catch {
      // Storage is blocked, which the first save will show.
    }
    const patience = new Promise((resolve) => setTimeout(resolve, 3000));
    await Promise.race([this.openDatabase().catch(() => {}), patience]);
    addEventListener("storage", (event) => {
      this.takeText(event.key, event.newValue); // from another tab
      this.onchange();
    });
    navigator.storage?.persist?.().catch(() => {});
  },

  async openDatabase() {
    const answer = (request) =>
      new Promise((resolve, reject) => {
        request.onsuccess = () => resolve(request.result);
        request.onerror = reject;
      });
    const opening = indexedDB.open(this.prefix);
    opening.onupgradeneeded = () => opening.result.createObjectStore("entries", { keyPath: "id" });
    this.database = await answer(opening);
    const all = await answer(this.database.transaction("entries").objectStore("entries").getAll());
    all.forEach((entry) => this.take(entry));
  },

  takeText(key, text) {
    try {
      if (key.startsWith(this.prefix)) this.take(JSON.parse(text));
    } catch {
      // One damaged entry must not hide the others.
    }
  },

  take(entry) {
    const known = this.entries.get(entry.id);
    if (!known || entry.saves > known.saves) this.entries.set(entry.id, entry);
  },

  save(entry) {
    entry.saves = (entry.saves ?? 0) + 1;
    this.entries.set(entry.id, entry);
    for (const id of new Set([entry.id, ...this.unsaved])) this.write(this.entries.get(id));
  },

  async write(entry) {
    let isKept = true;
    try {
      localStorage.setItem(this.prefix + entry.id, JSON.stringify(entry));
    } catch {
      isKept = false;
    }
    isKept = (await this.change((entries) => entries.put(entry))) || isKept;
    const wasFailing = this.unsaved.size > 0;
    if (isKept || !this.entries.has(entry.id)) this.unsaved.delete(entry.id);
    else this.unsaved.add(entry.id);
    if (wasFailing !== this.unsaved.size > 0) this.onchange();
  },

  remove(entry) {
    this.entries.delete(entry.id);
    this.unsaved.delete(entry.id);
    this.change((entries) => entries.delete(entry.id));
    try {
      localStorage.removeItem(this.prefix + entry.id);
    } catch {
      // Then it was never there.
    }
  },

  // Resolves to whether the database took the change.
  change(action) {
    return new Promise((resolve) => {
      const work = this.database.transaction("entries", "readwrite", { durability: "strict" });
      work.oncomplete = () => resolve(true);
      work.onabort = () => resolve(false);
      action(work.objectStore("entries"));
      work.commit?.();
    }).catch(() => false);
  },
};

function newId(letter) {
  const digits = [...crypto.getRandomValues(new Uint8Array(8))].map((n) => (n % 36).toString(36));
  return letter + digits.join("");
}
