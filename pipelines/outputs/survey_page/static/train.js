// What the taps on one train at one stop say. A tap is [time in ms, kind, value].
"use strict";

const MARKS = ["arrive", "door_open", "door_close", "depart"];
const PASSENGERS = ["alight", "board"];

const Train = {
  SLIP_MS: 10_000, // two buttons in the wrong order, or one of them twice
  LATE_MS: 20_000, // a count that is finished after the train has left
  SHUT_MS: 60_000, // doors that open after this long are those of another stop or train

  last: (train, ...kinds) => train.taps.filter((tap) => kinds.includes(tap[1])).at(-1),
  has: (train, ...kinds) => Train.last(train, ...kinds) !== undefined,
  value: (train, kind) => Train.last(train, kind)?.[2],
  total: (train, kind) => train.taps.reduce((sum, tap) => sum + (tap[1] === kind ? tap[2] : 0), 0),
  isKept: (train) => train.taps.length > 0 && !Train.has(train, "discard"),
  isOver: (train) => Train.has(train, "depart", "discard", "turn"),

  // Whether a tap is of this train, or begins the next.
  takes(train, kind, nowMs) {
    if (Train.has(train, "discard", "turn")) return false;
    const since = (...kinds) => nowMs - Train.last(train, ...kinds)[0];
    if (Train.has(train, "depart")) {
      return kind !== "arrive" && kind !== "door_open" && since("depart") <= Train.LATE_MS;
    }
    if (kind === "depart" || kind === "door_close") return true;
    if (Train.has(train, "interruption")) return false;
    if (kind === "arrive") {
      const reachMs = Train.has(train, "arrive") ? Train.SLIP_MS : Train.SHUT_MS;
      return !Train.has(train, "door_close") && nowMs - train.beganMs <= reachMs;
    }
    const doors = Train.last(train, "door_open", "door_close")?.[1];
    if (doors === "door_close" || doors === kind) return since(doors) <= Train.SHUT_MS;
    return Train.has(train, ...MARKS) || since(...PASSENGERS) <= Train.SHUT_MS;
  },

  // How many of the marks should have been tapped by now.
  progress(train) {
    const mark = Train.last(train, ...MARKS)?.[1];
    const least = Train.has(train, "door_open", ...PASSENGERS) ? 2 : 0;
    return Train.has(train, "depart") ? 4 : Math.max(MARKS.indexOf(mark) + 1, least);
  },

  missed(train) {
    const stayedShut = !Train.has(train, "door_open", "door_close", ...PASSENGERS);
    const due = stayedShut ? ["arrive"] : MARKS.slice(0, Train.progress(train));
    return due.filter((mark) => !Train.has(train, mark));
  },
};
