// Serves the page from the phone. `dwellcap survey` puts VERSION and FILES above this line.
const FAMILY = `dwellcap ${registration.scope} `;
const CACHE = FAMILY + VERSION;

addEventListener("install", (event) => {
  const fresh = FILES.map((name) => new Request(name, { cache: "reload" }));
  event.waitUntil(caches.open(CACHE).then((cache) => cache.addAll(fresh)).then(() => skipWaiting()));
});

addEventListener("activate", (event) => {
  const isOld = (name) => name.startsWith(FAMILY) && name !== CACHE;
  const dropOld = (names) => Promise.all(names.filter(isOld).map((name) => caches.delete(name)));
  event.waitUntil(caches.keys().then(dropOld).then(() => clients.claim()));
});

addEventListener("fetch", (event) => event.respondWith(answer(event)));

async function answer(event) {
  const cache = await caches.open(CACHE);
  const address = event.request.url.split(/[?#]/)[0];
  if (address === `${registration.scope}labels.json`) {
    // It may be edited on the host. The page does not wait for it, so a slow network does no harm.
    await cache.add(new Request(address, { cache: "no-cache" })).catch(() => {});
  }
  const kept = await cache.match(address === registration.scope ? "index.html" : address);
  // Some hosts redirect index.html, and a browser refuses a redirected answer for a page.
  return kept ? new Response(kept.body, kept) : fetch(event.request);
}
