// How far this phone has come with the survey plan.
"use strict";

const Plan = {
  // Whether the model will be fitted on a train, as far as this phone can tell.
  helps(train) {
    const between = (start, end) => Train.last(train, end)?.[0] - Train.last(train, start)?.[0];
    const stoodMs = between("arrive", "depart") || between("door_open", "door_close");
    const isWhole = Train.isKept(train) && train.door !== "none" && !Train.has(train, "interruption");
    return isWhole && !Train.stayedShut(train) && stoodMs > 0 && stoodMs <= LINE.plan.holdS * 1000;
  },

  // The trains that help, of those logged since the plan was made.
  get done() {
    const { cleared } = Watch.phone;
    const gone = cleared?.plan === LINE.plan.id ? cleared.trains : [];
    const kept = Watch.trains.filter((train) => train.plan === LINE.plan.id && Plan.helps(train));
    const trains = [...gone.filter(({ id }) => !Saved.entries.has(id)), ...kept];
    return trains.filter(({ place }) => !Places.isEnd(place));
  },

  // Clearing the phone must not set the plan back.
  remember() {
    const trains = Plan.done.map(({ id, place, beganMs }) => ({ id, place, beganMs }));
    Watch.phone.cleared = { plan: LINE.plan.id, trains };
  },

  places: () =>
    LINE.plan.places.map((each) => ({ ...each, place: Places.at(LINE.ways[each.way], each.position) })),

  remaining({ trains, place }) {
    const done = Plan.done.filter((train) => !place || Places.same(train.place, place));
    return Math.max(trains - done.length, 0);
  },

  // The trains of each service day, with those that the office had when the plan was made.
  perDay() {
    const own = {};
    for (const { beganMs } of Plan.done.filter((train) => train.beganMs)) {
      const day = new Date(beganMs - LINE.plan.dayStartsUtcS * 1000).toISOString().slice(0, 10);
      own[day] = (own[day] ?? 0) + 1;
    }
    const days = Object.keys({ ...LINE.plan.trainsByDay, ...own });
    return days.map((day) => Math.max(LINE.plan.trainsByDay[day] ?? 0, own[day] ?? 0));
  },

  overall() {
    const { days, mostOnOneDay } = LINE.plan;
    const [n, perDay] = [Plan.remaining(LINE.plan), Plan.perDay()];
    if (n) return label("plan_overall", { n, when: LINE.plan.when || label("any_time"), days });
    const total = perDay.reduce((sum, trains) => sum + trains, 0);
    const isSpread = perDay.length >= days && Math.max(...perDay) <= mostOnOneDay * total;
    return isSpread ? label("plan_met") : label("plan_days", { n: perDay.length, days });
  },
};
