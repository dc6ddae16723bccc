// A way is a route in one direction, and a place is a way with a position along it.
"use strict";

const Places = {
  at(way, position) {
    const stop = LINE.stops[way.stops[position]][0];
    return { route: way.route, direction: way.direction, position, stop };
  },

  way: (place) => LINE.ways.find((w) => w.route === place.route && w.direction === place.direction),

  // False once a newer page has dropped or moved the stop.
  isKnown: (place) => LINE.stops[Places.way(place)?.stops[place.position]]?.[0] === place.stop,

  stopName(way, position) {
    const [id, name] = LINE.stops[way.stops.at(position)];
    return name || id;
  },

  wayName(way) {
    const isLoop = way.stops[0] === way.stops.at(-1);
    const ends = { stop: Places.stopName(way, -1), next: Places.stopName(way, 1) };
    return label(isLoop ? "towards_via" : "towards", { route: way.name, ...ends });
  },

  isLast: (place) => place.position === Places.way(place).stops.length - 1,

  // Where a train goes on from the end of its way.
  wayBack(place) {
    const way = Places.way(place);
    if (way.stops[0] === way.stops.at(-1)) return way;
    return LINE.ways.find((other) => other.route === way.route && other !== way) ?? way;
  },

  // The places of all the routes that use this platform.
  sharing(place) {
    const own = LINE.ways.indexOf(Places.way(place));
    const holds = ([way, position]) => way === own && position === place.position;
    const platform = LINE.shared.find((users) => users.some(holds)) ?? [];
    return platform.map(([way, position]) => Places.at(LINE.ways[way], position));
  },

  same: (one, other) => ["route", "direction", "stop"].every((key) => one[key] === other[key]),
};
