// The first screen: what is on the phone, the choices for a watch, and the plan.
"use strict";

const Home = {
  fields: $("setup").elements,
  get way() {
    return LINE.ways[$("way").value];
  },

  connect() {
    $("way").onchange = () => this.choose(Places.at(this.way, 0));
    $("doors").oninput = () => this.listDoors();
    $("setup").onchange = ({ target }) => {
      if (target.id === "stop") this.fields.train.value = "new";
      this.showChoices();
    };
    $("setup").onsubmit = (event) => {
      event.preventDefault();
      Watch.begin(this.choices(), this.mayRideOn() && this.fields.train.value === "same");
      render();
    };
    $("download").onclick = () => Export.send(Export.download).finally(render);
    $("share").onclick = () =>
      Export.send(Export.share)
        .catch((error) => error.name === "AbortError" || Export.send(Export.download))
        .finally(render);
    $("clear").onclick = () => {
      const trains = Export.clearable();
      if (!confirm(label("confirm_clear", { n: trains.filter(Train.isKept).length }))) return;
      Plan.remember();
      Watch.clear(trains);
      render();
    };
    $("plan").open = !Watch.phone.choices;
    this.restore(Watch.phone.choices);
  },

  restore(choices) {
    const isValid = choices && Places.isKnown(choices.place);
    $("way").replaceChildren(...LINE.ways.map((way, n) => new Option(Places.wayName(way), n)));
    this.choose(isValid ? choices.place : Places.at(LINE.ways[0], 0));
    if (!isValid) return;
    this.fields.mode.value = choices.isRiding ? "ride" : "platform";
    this.fields.coverage.value = choices.isEveryTrain ? "every" : "some";
    this.fields.train.value = "same";
    $("doors").value = choices.doors ?? "";
    this.listDoors(String(choices.door));
  },

  choose(place) {
    const way = Places.way(place);
    $("way").value = LINE.ways.indexOf(way);
    $("stop").replaceChildren(...way.stops.map((_, n) => new Option(Places.stopName(way, n), n)));
    $("stop").value = place.position;
    this.fields.train.value = "new";
    $("doors").value = way.doors ?? $("doors").value;
    this.listDoors();
  },

  listDoors(chosen = $("door").value || "all") {
    // Where the number is not known yet, choosing a door makes the form ask for it.
    const length = Math.min(Math.max(Number($("doors").value) || 8, Number(chosen) || 1), 99);
    const doors = Array.from({ length }, (_, n) => new Option(label("door", { n: n + 1 }), n + 1));
    const all = new Option(label("all_doors"), "all");
    $("door").replaceChildren(all, ...doors, new Option(label("times_only"), "none"));
    $("door").value = chosen;
    this.showChoices();
  },

  showChoices() {
    const door = Number($("door").value);
    Object.assign($("doors"), { required: door > 0, min: door || 1 });
    $("coverage").hidden = this.fields.mode.value === "ride";
    $("ride-on").hidden = !this.mayRideOn();
  },

  mayRideOn() {
    const ridden = Watch.paused?.isRiding && Watch.phone.choices.place;
    const isItsWay = ridden && ["route", "direction"].every((key) => ridden[key] === this.way[key]);
    return Boolean(isItsWay) && this.fields.mode.value === "ride";
  },

  choices() {
    const isRiding = this.fields.mode.value === "ride";
    return {
      isRiding,
      isEveryTrain: !isRiding && this.fields.coverage.value === "every",
      place: Places.at(this.way, Number($("stop").value)),
      door: Number($("door").value) || $("door").value,
      doors: Number($("doors").value) || null,
    };
  },

  render() {
    const n = Watch.trains.filter(Train.isKept).length;
    $("saved").hidden = !Export.trains().length;
    $("saved-count").textContent = label("saved_count", { n, unsent: Export.unsent().length });
    $("saved-count").classList.toggle("warning", Export.unsent().length > 0);
    $("share").hidden = !Export.canShare();
    $("clear").hidden = !Export.clearable().length;

    $("plan-simulated").hidden = !LINE.plan.isSimulated;
    $("plan-overall").textContent = Plan.overall();
    $("plan-places").replaceChildren(...Plan.places().map((each) => this.planButton(each)));
  },

  planButton(advice) {
    const way = Places.way(advice.place);
    const when = advice.when || label("any_time");
    const button = element("button");
    button.append(
      element("b", Places.stopName(way, advice.position)),
      element("span", Places.wayName(way)),
      element("span", when),
      element("b", label("remaining", { n: Plan.remaining(advice) })),
    );
    button.onclick = () => {
      this.fields.mode.value = "platform";
      this.choose(advice.place);
      $("setup").scrollIntoView();
    };
    return button;
  },
};
