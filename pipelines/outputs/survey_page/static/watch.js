// A watch is one person's unbroken turn on a platform or a train. It keeps a log of their actions,
// from which the machine works out the trains. So Undo only has to drop the last action.
"use strict";

const Watch = {
  TRUSTED_MS: 120_000, // unseen for longer, a standing train has no dwell
  BROKEN_MS: 600_000, // closed for longer, the page may have missed a train
  OVER_MS: 3 * 3_600_000,
  MOST_UNDONE: 300, // the log is written whole at each tap

  get phone() {
    return Saved.entries.get("phone");
  },
  // Home.choices() with its ids, its `log`, and the machine's state before that as `base`.
  // `door` is a number, "all" or "none".
  get current() {
    return this.phone.watch;
  },
  // The watch that Begin may go on with.
  get paused() {
    const { ended } = this.phone;
    return ended && Math.abs(Clock.now() - ended.atMs) <= this.OVER_MS ? ended.watch : undefined;
  },
  get trains() {
    const trains = [...Saved.entries.values()].filter((entry) => entry.taps);
    return trains.sort((one, other) => one.number - other.number);
  },

  state: (watch = Watch.current) => watch.log.reduce(Machine.step, watch.base),
  settled: (watch) => Machine.settled(Watch.state(watch)),
  placeIn: (state) => (Train.isStanding(state.train) ? state.train : Machine.upcoming(state)).place,

  resume() {
    if (!this.phone) Saved.take({ id: "phone", name: newId("p"), nextNumber: 1, watch: null });
    Object.assign(Clock, this.phone.clock);
    Clock.onunseen = (...gap) => this.bridge(...gap);
    const watch = this.current ?? this.phone.ended?.watch;
    if (watch && !watch.log) this.adopt(watch);
    if (watch && !this.knowsPlaces(watch)) Object.assign(this.phone, { watch: null, ended: null });
    this.save();
  },

  // A watch that was begun in release 0.1 has its trains, but no log.
  adopt(watch) {
    const train = this.trains.filter((t) => t.number >= watch.firstNumber && t.taps.length).at(-1);
    const goesOn = watch.isRiding && train && watch.movedAfter !== train.id;
    const next = goesOn ? null : { place: watch.place, trip: watch.trip };
    const base = { ...Machine.start(watch.place, watch.isRiding), train: train ?? null, next };
    Object.assign(watch, { base, log: [] });
  },

  knowsPlaces({ base, log }) {
    const moves = [...base.held, ...log].filter((action) => action.kind === "move");
    const places = [base.train?.place, base.next?.place, ...moves.map((move) => move.value)];
    return places.filter(Boolean).every(Places.isKnown);
  },

  save() {
    Clock.now();
    this.phone.clock = { shiftMs: Clock.shiftMs, lastMs: Clock.lastMs };
    Saved.save(this.phone);
  },

  bridge(fromMs, lengthMs, wasClosed) {
    if (!this.current) return;
    if (lengthMs < 0 || lengthMs > this.TRUSTED_MS) this.interrupt(fromMs);
    if (lengthMs < 0) this.current.isClockDoubted = true;
    if (lengthMs < 0 || (wasClosed && lengthMs > this.BROKEN_MS)) this.current.id = newId("w");
    if (lengthMs > this.OVER_MS) this.phone.watch = null;
  },

  interrupt(atMs) {
    this.edit((log) => log.push({ atMs, kind: "interruption" }));
  },

  // Times on the phone's own clock, which may have been put right, are another watch's.
  renew() {
    Clock.followPhone();
    Object.assign(this.current, { id: newId("w"), isClockDoubted: false });
  },

  // After an export the watch goes on: with the same choices, or on a ride with the same train.
  begin(choices, isSameTrain) {
    const { paused, phone } = this;
    const { ended } = phone;
    const isUnchanged = JSON.stringify(choices) === JSON.stringify(phone.choices);
    const goesOn = paused && (choices.isRiding ? isSameTrain : isUnchanged);
    const base = Machine.start(choices.place, choices.isRiding);
    const watch = goesOn ? paused : { base, log: [], firstNumber: phone.nextNumber };
    phone.watch = { ...watch, ...choices, route: choices.place.route };
    Object.assign(phone, { choices, ended: null });
    const wasAway = goesOn && Math.abs(Clock.now() - ended.atMs) > this.TRUSTED_MS;
    if (wasAway) this.interrupt(ended.atMs);
    if (wasAway || !goesOn || !isUnchanged) this.renew();
    if (choices.isRiding || !Train.isStanding(this.settled().train)) this.move(choices.place);
    this.save();
  },

  end() {
    const watch = this.current;
    if (watch.isRiding) this.phone.choices.place = this.placeIn(this.settled());
    Object.assign(this.phone, { ended: { watch, atMs: Clock.now() }, watch: null });
    this.save();
  },

  // The log would bring the trains back, so it starts anew from the last of them.
  clear(trains) {
    const watch = this.phone.ended?.watch;
    if (watch) {
      const state = this.settled(watch);
      const train = Saved.entries.get(state.train?.id) ?? watch.base.train;
      Object.assign(watch, { base: { ...state, train, past: [] }, log: [] });
    }
    this.save();
    trains.forEach((train) => Saved.remove(train));
  },

  // A tap, a move, an answer, a turn, a discard, or a detail of the train.
  act(kind, value, name) {
    Clock.now();
    if (!this.current) return;
    const isMended = this.current.isClockDoubted && Clock.shiftMs;
    if (isMended && kind === "arrive" && !Train.isStanding(this.settled().train)) this.renew();
    this.edit((log) => {
      const isTyped = kind === "note" || kind === "doors";
      if (isTyped && log.at(-1)?.kind === kind) log.pop();
      log.push({ id: newId("r"), atMs: Clock.lastMs, kind, value, name });
    });
  },

  move(place, name = Places.stopName(Places.way(place), place.position)) {
    const isThere = JSON.stringify(place) === JSON.stringify(this.placeIn(this.settled()));
    if (!isThere) this.act("move", place, name);
  },

  get undoable() {
    return this.current.log.filter((action) => action.kind !== "interruption").at(-1);
  },

  undo() {
    const action = this.undoable;
    if (action) this.edit((log) => log.splice(log.indexOf(action), 1));
  },

  // Changes the log, and saves the trains that then read differently.
  edit(change) {
    const watch = this.current;
    const logged = () => {
      const { past, train } = this.settled(watch);
      return train ? [...past, train] : [];
    };
    const before = logged();
    change(watch.log);
    const after = logged();
    const undone = before.filter((train) => !after.some((each) => each.id === train.id));
    const revised = [...undone.map((train) => ({ ...train, taps: [] })), ...after].flatMap(
      (train) => this.revised(watch, train),
    );
    while (watch.log.length > this.MOST_UNDONE) {
      watch.base = { ...Machine.step(watch.base, watch.log.shift()), past: [] };
    }
    this.save();
    revised.forEach((train) => Saved.save(train));
  },

  revised(watch, { id, beganMs, place, trip, taps }) {
    const cleared = watch.base.train?.id === id ? watch.base.train : undefined;
    const old = Saved.entries.get(id) ?? cleared;
    const read = { beganMs, place, trip, taps };
    const isSame = (key) => JSON.stringify(old[key]) === JSON.stringify(read[key]);
    if (old && Object.keys(read).every(isSame)) return [];
    const entry = old ?? {
      id,
      number: this.phone.nextNumber++,
      watch: watch.id,
      plan: LINE.plan.id,
      door: watch.door,
      isEveryTrain: watch.isEveryTrain,
    };
    const doors = old?.place.route === place.route ? old.doors : this.doorsAt(watch, place);
    return [{ ...entry, ...read, doors, revision: (old?.revision ?? 0) + 1 }];
  },

  // Doors that were stated for one route say nothing of another's trains.
  doorsAt(watch, place) {
    const described = Places.way(place).doors;
    const doors = place.route === watch.route ? watch.doors : (described ?? watch.doors);
    return typeof watch.door === "number" || doors !== described ? doors : null;
  },
};
