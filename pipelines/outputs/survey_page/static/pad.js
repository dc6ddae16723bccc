// The screen of buttons.
"use strict";

const Pad = {
  BUZZ_MS: { alight: 20, board: 20, five: [20, 40, 20], mark: 70, undo: [60, 60, 60] },
  isDetailed: false,

  connect() {
    for (const button of document.querySelectorAll("[data-tap]")) {
      const tap = () => this.tap(button.dataset.tap, Number(button.dataset.count));
      // On touching, not on letting go: the time is truer, and a thumb that slides still counts.
      button.onpointerdown = (event) => event.button || tap();
      button.onclick = (event) => event.detail || event.pointerType || tap(); // a keyboard
      button.oncontextmenu = (event) => event.preventDefault();
    }
    this.on($("end"), () => {
      Watch.end();
      Home.restore(Watch.phone.choices);
      $("home").scrollTop = 0;
    });
    this.on($("undo"), () => Watch.undo(), this.BUZZ_MS.undo);
    this.on($("more"), () => (this.isDetailed = !this.isDetailed));
    this.on($("discard"), () => {
      Watch.describe("discard");
      this.isDetailed = false;
    });
    for (const button of $("crowding").children) {
      this.on(button, () => Watch.describe("crowding", button.value));
    }
    for (const button of $("left-behind").querySelectorAll("button")) {
      this.on(button, () => {
        const count = Number(button.value);
        if (Train.total(Watch.train, "left_behind") + count >= 0) Watch.describe("left_behind", count);
      });
    }
    $("note").oninput = () => Watch.describe("note", $("note").value);
    $("train-doors").oninput = ({ target }) => {
      if (target.value && target.validity.valid) Watch.describe("doors", Number(target.value));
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
    Watch.tap(kind, count);
    navigator.vibrate?.(this.BUZZ_MS[count > 1 ? "five" : kind] ?? this.BUZZ_MS.mark);
    this.isDetailed = false;
    render();
  },

  render() {
    const [watch, train, place] = [Watch.current, Watch.train, Watch.place];
    const kept = train && Train.isKept(train) ? train : undefined;
    this.showHeader(watch, place);
    this.showMoves(watch, place);
    this.showPrompt();

    const progress = Watch.standing ? Train.progress(train) : 0;
    [...$("marks").children].forEach((button, n) => {
      button.classList.toggle("next", n === progress);
      button.classList.toggle("done", n < progress && Train.has(train, MARKS[n]));
    });
    $("alighted").textContent = kept ? Train.total(kept, "alight") : 0;
    $("boarded").textContent = kept ? Train.total(kept, "board") : 0;

    const [, kind, count] = Watch.undoable(train) ?? [];
    const five = count === 5 && { alight: "five_off", board: "five_on" }[kind];
    $("undone").textContent = kind ? label(five || kind) : "";
    $("undo").disabled = !kind;

    this.isDetailed &&= Boolean(kept);
    $("more").disabled = !kept;
    $("more").textContent = label(this.isDetailed ? "back" : "more");
    $("more").classList.toggle("strong", this.isDetailed);
    $("details").hidden = !this.isDetailed;
    $("counts").hidden = this.isDetailed || watch.door === "none";
    if (this.isDetailed) this.showDetails(kept);
  },

  showHeader(watch, place) {
    const way = Places.way(place);
    const door = { all: "all_doors", none: "times_only" }[watch.door] ?? "door";
    const logged = Watch.trains.filter((t) => t.number >= watch.firstNumber && Train.isKept(t));
    const advice = Plan.places().find((each) => Places.same(each.place, place));
    const progress = [label(door, { n: watch.door }), label("logged", { n: logged.length })];
    if (advice) progress.push(label("remaining", { n: Plan.remaining(advice) }));
    $("place").textContent = Places.stopName(way, place.position);
    $("watching").textContent = Places.wayName(way);
    $("progress").textContent = progress.join(" · ");
  },

  // A rider corrects the stop. On a platform that routes share, the surveyor says which has come.
  showMoves(watch, place) {
    const button = (text, action) => this.on(element("button", text), action);
    const step = (key, by) => {
      const [way, position] = [Places.way(place), place.position + by];
      const move = button(label(key), () => Watch.move(Places.at(way, position)));
      return Object.assign(move, { disabled: !(position in way.stops) });
    };
    const route = (other) => {
      const choice = button(Places.way(other).name, () => Watch.move(other));
      choice.setAttribute("aria-pressed", Places.same(other, place));
      return choice;
    };
    const turn = button(label("turn"), () => Watch.describe("turn"));
    const ride = () => [step("previous_stop", -1), this.mayTurn() ? turn : step("next_stop", 1)];
    $("moves").replaceChildren(...(watch.isRiding ? ride() : Places.sharing(place).map(route)));
  },

  mayTurn: () => Watch.current.isRiding && Watch.standing && Places.isLast(Watch.place),

  showDetails(train) {
    for (const button of $("crowding").children) {
      button.setAttribute("aria-pressed", button.value === Train.value(train, "crowding"));
    }
    $("waiting").textContent = Train.total(train, "left_behind");
    $("note").value = Train.value(train, "note") ?? "";
    $("train-doors").min = Number(train.door) || 1;
    $("train-doors").value =
      Train.value(train, "doors") ?? train.doors ?? Places.way(train.place).doors ?? "";
  },

  showPrompt() {
    const warning = this.warning(Watch.train);
    const text = warning || this.status(Watch.train);
    if ($("prompt").textContent !== text) $("prompt").textContent = text;
    $("prompt").classList.toggle("warning", Boolean(warning));
  },

  warning(train) {
    const standing = Watch.standing;
    if (Watch.current.isClockDoubted && !Clock.shiftMs && !standing) return label("clock_went_back");
    if (!train) return null;
    if (!Train.isKept(train)) return label("discarded");
    if (Train.has(train, "interruption")) return label("interrupted");
    if (this.mayTurn()) return label("end_of_line");
    const missed = Train.has(train, "turn") ? [] : Train.missed(train);
    const before = Watch.trains.filter((t) => t.number < train.number && t.taps.length).at(-1);
    const isFresh = standing && train.taps.length === 1 && before?.watch === train.watch;
    if (isFresh && !Train.isOver(before)) return label("missed_before", { step: label("depart") });
    const hasTurned = before && Train.has(before, "turn"); // then the train was already standing
    const steps = missed.filter((mark) => !hasTurned || MARKS.indexOf(mark) > 1).map((m) => label(m));
    return steps.length ? label("missed", { step: steps.join(", ") }) : null;
  },

  status(train) {
    if (Watch.standing) {
      return label("standing_for", { n: Math.floor((Clock.lastMs - train.beganMs) / 1000) });
    }
    const leftMs = train && Train.last(train, "depart")?.[0];
    return label(leftMs && Clock.lastMs - leftMs < Train.LATE_MS ? "left" : "waiting");
  },
};
