// The screen of buttons.
"use strict";

const Pad = {
  BUZZ_MS: { alight: 20, board: 20, five: [20, 40, 20], mark: 70, undo: [60, 60, 60], ask: 400 },
  isDetailed: false,

  connect() {
    for (const button of document.querySelectorAll("[data-tap]")) {
      const tap = () => this.tap(button.dataset.tap, Number(button.dataset.count) || undefined);
      // On touching, not on letting go: the time is truer, and a thumb that slides still counts.
      button.onpointerdown = (event) => event.button || tap();
      button.onclick = (event) => event.detail || event.pointerType || tap(); // a keyboard
      button.oncontextmenu = (event) => event.preventDefault();
    }
    $("end").onclick = () => {
      Watch.end();
      Home.restore(Watch.phone.choices);
      render();
      $("home").scrollTop = 0; // a hidden screen cannot be scrolled
    };
    this.on($("undo"), () => Watch.undo(), this.BUZZ_MS.undo);
    this.on($("more"), () => (this.isDetailed = !this.isDetailed));
    this.on($("turn"), () => Watch.act("turn"));
    this.on($("discard"), () => Watch.act("discard"));
    for (const [id, stops] of [["previous", -1], ["next", 1]]) {
      const place = () => Places.onward(Watch.placeIn(Watch.settled()), stops);
      this.on($(id), () => Watch.move(place(), $(id).textContent));
    }
    for (const button of $("question").querySelectorAll("button")) {
      this.on(button, () => Watch.act("answer", button.value, button.textContent));
    }
    for (const button of $("crowding").children) {
      this.on(button, () => Watch.act("crowding", button.value));
    }
    for (const button of $("left-behind").querySelectorAll("button")) {
      this.on(button, () => {
        const count = Number(button.value);
        const waiting = Train.total(Watch.settled().train, "left_behind");
        if (waiting + count >= 0) Watch.act("left_behind", count);
      });
    }
    $("note").oninput = () => {
      Watch.act("note", $("note").value);
      this.showUndo();
    };
    $("train-doors").oninput = ({ target }) => {
      if (target.value && target.validity.valid) Watch.act("doors", Number(target.value));
      this.showUndo();
    };
  },

  on(button, action, buzz = this.BUZZ_MS.board) {
    button.onclick = () => {
      action();
      navigator.vibrate?.(buzz);
      render();
    };
    return button;
  },

  tap(kind, count) {
    Watch.act(kind, count);
    const isUnclear = Watch.current && Watch.state().held.length === 1;
    const buzz = isUnclear ? "ask" : count > 1 ? "five" : kind;
    navigator.vibrate?.(this.BUZZ_MS[buzz] ?? this.BUZZ_MS.mark);
    this.isDetailed = false;
    render();
  },

  render() {
    const state = Watch.settled();
    const [{ train }, place] = [state, Watch.placeIn(state)];
    const kept = train && Train.isKept(train) ? train : undefined;
    this.showHeader(Watch.current, place);
    this.showMoves(state, place);
    this.showUndo();

    const progress = Train.progress(train) % MARKS.length;
    [...$("marks").children].forEach((button, n) => {
      button.classList.toggle("next", n === progress);
      button.classList.toggle("done", n < progress && Train.has(train, MARKS[n]));
    });
    $("alighted").textContent = kept ? Train.total(kept, "alight") : 0;
    $("boarded").textContent = kept ? Train.total(kept, "board") : 0;

    this.isDetailed &&= Boolean(kept);
    $("more").disabled = !kept;
    $("more").textContent = label(this.isDetailed ? "back" : "more");
    $("more").classList.toggle("strong", this.isDetailed);
    $("details").hidden = !this.isDetailed;
    $("counts").hidden = this.isDetailed;
    $("counts").style.visibility = Watch.current.door === "none" ? "hidden" : "";
    if (this.isDetailed) this.showDetails(kept);
    this.showPrompt();
  },

  showHeader(watch, place) {
    const way = Places.way(place);
    const door = { all: "all_doors", none: "times_only" }[watch.door] ?? "door";
    const logged = Watch.trains.filter((t) => t.number >= watch.firstNumber && Train.isTimed(t));
    const advice = Plan.places().find((each) => Places.same(each.place, place));
    const progress = [label(door, { n: watch.door }), label("logged", { n: logged.length })];
    if (advice) progress.push(label("remaining", { n: Plan.remaining(advice) }));
    $("place").textContent = Places.stopName(way, place.position);
    $("watching").textContent = Places.wayName(way);
    $("progress").replaceChildren(...progress.map((text) => element("span", text)));
  },

  // A rider corrects the stop. On a platform that routes share, the surveyor says which has come.
  showMoves(state, place) {
    const route = (other) => {
      const { name } = Places.way(other);
      const choice = this.on(element("button", name), () => {
        if (!Places.same(other, place)) Watch.move(other, name);
      });
      choice.setAttribute("aria-pressed", Places.same(other, place));
      return choice;
    };
    $("routes").replaceChildren(...(state.isRiding ? [] : Places.sharing(place).map(route)));
    $("moves").hidden = !state.isRiding;
    $("previous").disabled = place.position === 0;
    $("next").disabled = Places.isLast(place);
    $("next").hidden = this.mayTurn(state);
    $("turn").hidden = !this.mayTurn(state);
  },

  mayTurn: ({ isRiding, train }) => isRiding && Train.isStanding(train) && Places.isLast(train.place),

  nameOf({ kind, value, name }) {
    const five = value === 5 && { alight: "five_off", board: "five_on" }[kind];
    return name ?? label(five || kind);
  },

  showUndo() {
    const action = Watch.undoable;
    $("undone").textContent = action ? this.nameOf(action) : "";
    $("undo").disabled = !action;
  },

  showDetails(train) {
    for (const button of $("crowding").children) {
      button.setAttribute("aria-pressed", button.value === Train.value(train, "crowding"));
    }
    const doors = (Saved.entries.get(train.id) ?? train).doors ?? Places.way(train.place).doors;
    $("waiting").textContent = Train.total(train, "left_behind");
    $("note").value = Train.value(train, "note") ?? "";
    $("train-doors").min = Number(Watch.current.door) || 1;
    $("train-doors").value = Train.value(train, "doors") ?? doors ?? "";
  },

  showPrompt() {
    const asking = Watch.state();
    const state = Machine.settled(asking);
    const likelier = asking.held.length ? Machine.likelier(asking) : null;
    const isLate = likelier === SAME && Train.phase(asking.train) === "left";
    const warning = this.warning(state, isLate && asking.held[0].kind);
    const text = warning || this.status(state.train);
    const which = likelier ? label("which_train", { step: this.nameOf(asking.held[0]) }) : "";
    for (const [id, words] of [["prompt", text], ["which", which]]) {
      if ($(id).textContent !== words) $(id).textContent = words; // or it would be read out again
    }
    $("messages").classList.toggle("warning", Boolean(warning || likelier));
    $("question").hidden = !likelier;
    for (const button of $("question").querySelectorAll("button")) {
      button.setAttribute("aria-pressed", button.value === likelier);
    }
    document.querySelectorAll("[data-fit]").forEach(fit);
  },

  warning(state, lateKind) {
    const [train, before] = [state.train, state.past.at(-1)];
    const isStanding = Train.isStanding(train);
    if (Watch.current.isClockDoubted && !Clock.shiftMs && !isStanding) return label("clock_went_back");
    if (!train) return null;
    if (!Train.isKept(train)) return label("discarded");
    if (lateKind) return label(lateKind === "depart" ? "start_stays" : "late_tap");
    if (Train.has(train, "interruption")) return label("interrupted");
    if (this.mayTurn(state)) return label("end_of_line");
    if (Train.phase(train) === "none") return null;
    const isFresh = train.taps.length === 1 && Train.has(train, "arrive");
    if (isFresh && Train.isStanding(before)) return label("missed_before", { step: label("depart") });
    // At the first stop of a ride, the train is usually there before the surveyor.
    const isDue = (mark) => MARKS.indexOf(mark) > 1 || !state.isRiding || train.place.position > 0;
    const steps = Train.missed(train).filter(isDue).map((mark) => label(mark));
    return steps.length ? label("missed", { step: steps.join(", ") }) : null;
  },

  status(train) {
    if (Train.isStanding(train)) {
      return label("standing_for", { n: Math.floor((Clock.lastMs - train.beganMs) / 1000) });
    }
    const hasLeft = Train.phase(train) === "left" && !Train.has(train, "left_behind");
    return [hasLeft && label("left"), label("waiting")].filter(Boolean).join(" ");
  },
};
