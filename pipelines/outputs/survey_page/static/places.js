// A way is a route, or one of its stopping patterns, in one direction. A place is a way with a
// position along it.
"use strict";

const Places = {
  at(way, position) {
    const stop = LINE.stops[way.stops[position]][0];
    return { route: way.route, direction: way.direction, position, stop, pattern: way.pattern };
  },

  way: (place) =>
    LINE.ways.find((way) => ["route", "direction", "pattern"].every((key) => way[key] === place[key])),

  // False once a newer page has dropped or moved the stop.
  isKnown: (place) => LINE.stops[Places.way(place)?.stops[place.position]]?.[0] === place.stop,

  stopName(way, position) {
    const [id, name] = LINE.stops[way.stops.at(position)];
    return name || id;
  },

  wayName(way) {
    const isLoop = way.stops[0] === way.stops.at(-1);
    const route = way.pattern ? `${way.name} (${way.pattern})` : way.name;
    const ends = { stop: Places.stopName(way, -1), next: Places.stopName(way, Number(isLoop)) };
    return label(isLoop ? "towards_via" : "towards", { route, ...ends });
  },

  isLast: (place) => place.position === Places.way(place).stops.length - 1,
  isEnd: (place) => place.position === 0 || (Places.isKnown(place) && Places.isLast(place)),

  onward(place, stops) {
    const way = Places.way(place);
    return Places.at(way, Math.min(place.position + stops, way.stops.length - 1));
  },

  // Where a train sets out again from the end of its way.
  turned(place) {
    const way = Places.way(place);
    const end = way.stops.at(-1);
    if (way.stops[0] === end) return Places.at(way, 0);
    const ways = LINE.ways.filter((w) => w.route === way.route && w.direction !== way.direction);
    const twin = ways.find((other) => other.pattern === way.pattern);
    const back = ways.find((other) => other.stops.slice(0, -1).includes(end));
    if (twin && (twin.stops[0] === end || !way.pattern || !back)) return Places.at(twin, 0);
    return back ? Places.at(back, back.stops.indexOf(end)) : Places.at(ways[0] ?? way, 0);
  },

  // The places of all the routes that use this platform.
  sharing(place) {
    const platforms = LINE.shared.map((users) => users.map(([n, at]) => Places.at(LINE.ways[n], at)));
    return platforms.find((places) => places.some((each) => Places.same(each, place))) ?? [];
  },

  same: (one, other) => ["route", "direction", "stop"].every((key) => one[key] === other[key]),
};
