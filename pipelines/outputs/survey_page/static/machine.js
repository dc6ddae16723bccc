// Which train each action belongs to. `step` gives the next state, and reads no clock.
//
// An action is {id, atMs, kind, value}. A state has:
//   train        the one that stands, or that left last; `past` has those before it
//   next         the place and trip of the next train; null where a ride goes on to its next stop
//   held         an unclear action and those after it, until the surveyor says whose they are
"use strict";

const [SAME, NEW, ASK] = ["same_train", "new_train", "ask"];

const Machine = {
  // A move is a tap on another stop or route.
  COLUMNS: { arrive: 0, door_open: 1, alight: 2, board: 2, door_close: 3, depart: 4, move: 5 },
  TABLE: {
    //        Stop  open  count closed Start move
    none:    [NEW,  NEW,  NEW,  NEW,   NEW,  NEW],
    stopped: [ASK,  SAME, SAME, SAME,  SAME, ASK],
    open:    [ASK,  ASK,  SAME, SAME,  SAME, ASK],
    shut:    [ASK,  ASK,  SAME, ASK,   SAME, ASK],
    unseen:  [NEW,  ASK,  ASK,  ASK,   ASK,  ASK],
    left:    [NEW,  ASK,  ASK,  ASK,   ASK,  NEW],
  },

  start: (place, isRiding) => ({ isRiding, train: null, past: [], next: { place }, held: [] }),

  step(state, action) {
    if (action.kind === "answer") return Machine.release(state, action.value, true);
    if (state.held.length) {
      const holding = { ...state, held: [...state.held, action] };
      return Machine.endsQuestion(state.held, action.kind) ? Machine.release(holding) : holding;
    }
    if (action.kind === "interruption" && !Train.isStanding(state.train)) return state;
    const owner = Machine.TABLE[Train.phase(state.train)][Machine.COLUMNS[action.kind]] ?? SAME;
    return owner === ASK ? { ...state, held: [action] } : Machine.give(state, action, owner);
  },

  give(state, action, owner) {
    const { train } = state;
    if (action.kind !== "move") {
      return Machine.add(owner === NEW ? Machine.newTrain(state, action) : state, action);
    }
    const place = action.value;
    if (owner === SAME) {
      return { ...state, train: { ...train, place }, next: state.isRiding ? null : { place } };
    }
    const ended = Train.isStanding(train) ? Machine.add(state, { ...action, kind: "gone" }) : state;
    return { ...ended, next: { place, trip: Machine.upcoming(state).trip } };
  },

  add(state, { atMs, kind, value }) {
    const tap = typeof value === "object" || value === undefined ? [atMs, kind] : [atMs, kind, value];
    return { ...state, train: { ...state.train, taps: [...state.train.taps, tap] } };
  },

  newTrain(state, { id, atMs }, isConfirmed = false) {
    const { place, trip } = Machine.upcoming(state, isConfirmed);
    // A rider who chose the stop has said that this is another one.
    const isSaid = isConfirmed || (state.isRiding && state.train && state.next);
    const train = {
      id,
      beganMs: atMs,
      place,
      trip: state.isRiding ? (trip ?? `ride-${id}`) : null,
      taps: isSaid ? [[atMs, NEW]] : [],
    };
    const past = state.train ? [...state.past, state.train] : state.past;
    return { ...state, train, past, next: state.isRiding ? null : state.next };
  },

  // Where the next train is logged.
  upcoming({ next, train }, isConfirmed = false) {
    if (next) return next;
    const { place, trip, taps } = train;
    // A Stop alone may be a halt at a signal, and counts alone a slip, except where a ride sets out.
    const wasCall = Train.has(train, ...MARKS.slice(1), "discard", "turn") ||
      (taps.length > 1 && (Train.has(train, "arrive") || place.position === 0));
    if (!wasCall && !isConfirmed) return { place, trip };
    if (!Places.isLast(place)) return { place: Places.onward(place, 1), trip };
    // Whoever got on at the end of the line rides back, so the first stop is behind us.
    const hasSetOut = Train.has(train, "board") && !Train.has(train, "turn");
    return { place: Places.onward(Places.turned(place), Number(hasSetOut)) };
  },

  // Gives the held actions to a train. The file tells which answers were the surveyor's own.
  release(state, owner = Machine.likelier(state), isAnswer = false) {
    const [first, ...rest] = state.held;
    let next = { ...state, held: [] };
    if (!first) return next;
    if (first.kind === "move") return rest.reduce(Machine.step, Machine.give(next, first, owner));
    if (owner === NEW) next = Machine.newTrain(next, first, isAnswer);
    next = Machine.add(next, first);
    // One answer does for a run of counts.
    while (PASSENGERS.includes(rest[0]?.kind)) next = Machine.add(next, rest.shift());
    const [atMs] = next.train.taps.at(-1);
    if (isAnswer && owner === SAME) next = Machine.add(next, { atMs, kind: SAME });
    return rest.reduce(Machine.step, next);
  },

  // Until the surveyor answers, the reading that needs the fewest slips is shown and saved.
  likelier({ train, held }) {
    const phase = Train.phase(train);
    const kinds = held.map((action) => action.kind).filter((kind) => kind in Machine.COLUMNS);
    const [first] = kinds;
    const then = kinds.find((kind) => kind !== first);
    let isNew = false;
    if (first === "arrive") {
      isNew = phase !== "open" || [undefined, "door_open", "move"].includes(then);
    } else if (first === "move") {
      const hadEnded = phase === "shut" || (phase === "unseen" && kinds.at(-1) !== "door_close");
      isNew = then === "arrive" || (hadEnded && kinds.at(-1) !== "depart");
    } else if (phase === "left") {
      const closesAgain = kinds.includes("door_close") && Train.has(train, "door_close");
      isNew = first === "door_open" || (closesAgain && then !== undefined);
    }
    return isNew ? NEW : SAME;
  },

  // A question waits through the rest of its stop, as the surveyor may be too busy to look.
  endsQuestion([first, ...rest], kind) {
    if (first.kind === "move") return [...MARKS, "turn", "discard"].includes(kind);
    const holds = (wanted) => rest.some((action) => action.kind === wanted);
    if (kind === "door_open" && first.kind === "arrive") return holds("door_open") || holds("depart");
    if (["arrive", "door_open", "move", "turn", "discard"].includes(kind)) return true;
    return kind in Machine.COLUMNS && holds("depart");
  },

  settled: (state) => (state.held.length ? Machine.settled(Machine.release(state)) : state),
};
