// What the taps on one train at one stop say. A tap is [time in ms, kind, value].
"use strict";

const MARKS = ["arrive", "door_open", "door_close", "depart"];
const PASSENGERS = ["alight", "board"];

const Train = {
  last: (train, ...kinds) => train.taps.filter((tap) => kinds.includes(tap[1])).at(-1),
  has: (train, ...kinds) => Train.last(train, ...kinds) !== undefined,
  value: (train, kind) => Train.last(train, kind)?.[2],
  total: (train, kind) => train.taps.reduce((sum, tap) => sum + (tap[1] === kind ? tap[2] : 0), 0),
  isKept: (train) => train.taps.length > 0 && !Train.has(train, "discard"),
  isTimed: (train) => Train.isKept(train) && Train.has(train, ...MARKS),
  stayedShut: (train) => !Train.has(train, "door_open", "door_close", ...PASSENGERS),

  // The row of the machine's table that the next tap is looked up in.
  phase(train) {
    const latest = (...kinds) => Train.last(train, ...kinds)?.[1];
    if (!train || Train.has(train, "turn", "gone")) return "none";
    if (Train.has(train, "discard") || latest("depart", "door_open") === "depart") return "left";
    if (latest("interruption", ...MARKS, ...PASSENGERS) === "interruption") return "unseen";
    return { door_open: "open", door_close: "shut" }[latest("door_open", "door_close")] ?? "stopped";
  },

  isStanding: (train) => !["none", "left"].includes(Train.phase(train)),

  // How many of the marks should have been tapped by now.
  progress(train) {
    if (!Train.isStanding(train)) return 4;
    const mark = Train.last(train, ...MARKS)?.[1];
    return Math.max(MARKS.indexOf(mark) + 1, Train.has(train, "door_open", ...PASSENGERS) ? 2 : 0);
  },

  missed(train) {
    const due = Train.stayedShut(train) ? ["arrive"] : MARKS.slice(0, Train.progress(train));
    return due.filter((mark) => !Train.has(train, mark));
  },
};
