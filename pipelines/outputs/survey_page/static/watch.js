// A watch is one person's unbroken turn on a platform or a train. All that changes the log is here.
"use strict";

const Watch = {
  TRUSTED_MS: 120_000, // unseen for longer, a standing train has no dwell
  BROKEN_MS: 600_000, // closed for longer, the page may have missed a train
  OVER_MS: 3 * 3_600_000,

  get phone() {
    return Saved.entries.get("phone");
  },
  // Home.choices() with its ids. `door` is a number, "all" or "none".
  get current() {
    return this.phone.watch;
  },
  get trains() {
    const trains = [...Saved.entries.values()].filter((entry) => entry.taps);
    return trains.sort((one, other) => one.number - other.number);
  },
  // The train that taps, details and undo apply to.
  get train() {
    const since = this.current?.firstNumber ?? Infinity;
    return this.trains.filter((train) => train.number >= since && train.taps.length).at(-1);
  },
  get standing() {
    const train = this.train;
    return train && !Train.isOver(train) ? train : undefined;
  },

  resume() {
    if (!this.phone) Saved.take({ id: "phone", name: newId("p"), nextNumber: 1, watch: null });
    Object.assign(Clock, this.phone.clock);
    Clock.onunseen = (...gap) => this.bridge(...gap);
    const places = [this.current, this.train].filter(Boolean).map((each) => each.place);
    if (!places.every(Places.isKnown)) this.phone.watch = null;
    this.save();
  },

  save() {
    Clock.now();
    this.phone.clock = { shiftMs: Clock.shiftMs, lastMs: Clock.lastMs };
    Saved.save(this.phone);
  },

  bridge(fromMs, lengthMs, wasClosed) {
    if (!this.current) return;
    const train = this.standing;
    if (train && (lengthMs < 0 || lengthMs > this.TRUSTED_MS)) {
      this.add(train, [fromMs, "interruption"]);
    }
    if (lengthMs < 0) this.current.isClockDoubted = true;
    if (lengthMs < 0 || (wasClosed && lengthMs > this.BROKEN_MS)) this.current.id = newId("w");
    if (lengthMs > this.OVER_MS) this.phone.watch = null;
  },

  // Straight after an end and with the same choices, as after an export, the watch goes on.
  begin(choices) {
    const { ended, nextNumber } = this.phone;
    const isSame = JSON.stringify(choices) === JSON.stringify(this.phone.choices);
    if (ended && isSame && Math.abs(Clock.now() - ended.atMs) <= this.TRUSTED_MS) {
      this.phone.watch = { ...ended.watch, place: choices.place };
    } else {
      Clock.followPhone();
      const ids = { id: newId("w"), trip: newId("ride-"), firstNumber: nextNumber };
      this.phone.watch = { ...choices, ...ids, route: choices.place.route };
    }
    Object.assign(this.phone, { choices, ended: null });
    this.save();
  },

  end() {
    const watch = this.current;
    if (watch.isRiding) this.phone.choices.place = this.place;
    Object.assign(this.phone, { ended: { watch, atMs: Clock.now() }, watch: null });
    this.save();
  },

  // Where the next train is logged. On a ride the stop follows from the last one, so undo mends it.
  upcoming() {
    const [watch, last] = [this.current, this.train];
    if (!watch.isRiding || !last || watch.movedAfter === last.id) return watch;
    if (!Places.isLast(last.place)) {
      return { place: Places.at(Places.way(last.place), last.place.position + 1), trip: last.trip };
    }
    // Whoever got on at the end of the line rides back, so the first stop is behind us.
    const position = Train.has(last, "board") && !Train.has(last, "turn") ? 1 : 0;
    return { place: Places.at(Places.wayBack(last.place), position), trip: null };
  },

  get place() {
    return (this.standing ?? this.upcoming()).place;
  },

  // Corrects the stop or the route of the standing train, or else of the next.
  move(place) {
    const [watch, train] = [this.current, this.standing];
    if (train) {
      train.place = place;
      this.revise(train);
    } else {
      Object.assign(watch, { trip: this.upcoming().trip, movedAfter: this.train?.id });
    }
    if (!train || !watch.isRiding) watch.place = place;
    this.save();
  },

  tap(kind, count) {
    Clock.now();
    if (!this.current) return;
    const last = this.train;
    const train = last && Train.takes(last, kind, Clock.lastMs) ? last : this.newTrain();
    this.add(train, count ? [Clock.lastMs, kind, count] : [Clock.lastMs, kind]);
    this.save();
  },

  newTrain() {
    const watch = this.current;
    if (watch.isClockDoubted && Clock.shiftMs) {
      Clock.followPhone(); // a clock that was wrong has been put right
      Object.assign(watch, { id: newId("w"), isClockDoubted: false });
    }
    const { place, trip } = this.upcoming();
    // Doors that were stated for one route say nothing of another's trains.
    const described = Places.way(place).doors;
    const doors = place.route === watch.route ? watch.doors : (described ?? watch.doors);
    return {
      id: newId("r"),
      number: this.phone.nextNumber++,
      revision: 0,
      watch: watch.id,
      plan: LINE.plan.id,
      beganMs: Clock.lastMs,
      place,
      trip: watch.isRiding ? (trip ?? newId("ride-")) : null,
      door: watch.door,
      doors: typeof watch.door === "number" || doors !== described ? doors : null,
      isEveryTrain: watch.isEveryTrain,
      taps: [],
    };
  },

  // Crowding, people left behind, a note, the doors, a turn or a discard.
  describe(kind, value) {
    const train = this.train;
    const isTyped = kind === "note" || kind === "doors";
    if (isTyped && train.taps.at(-1)[1] === kind) train.taps.pop();
    this.add(train, [Clock.now(), kind, value]);
  },

  undoable: (train) => train?.taps.filter((tap) => tap[1] !== "interruption").at(-1),

  undo() {
    const train = this.train;
    train.taps.splice(train.taps.indexOf(this.undoable(train)), 1);
    if (!this.undoable(train)) train.taps = [];
    this.revise(train);
  },

  add(train, tap) {
    train.taps.push(tap);
    this.revise(train);
  },

  revise(train) {
    train.revision += 1;
    Saved.save(train);
  },
};
