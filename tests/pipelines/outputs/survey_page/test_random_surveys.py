"""Seeded random surveys in the browser, against a plain model of what the trains did."""

import csv
import random
from dataclasses import dataclass

import pytest

from tests.pipelines.outputs.survey_page.phones import FIGURES, needs_chromium

pytestmark = needs_chromium

SEEDS = range(2)
STOPS = [f"S{n}" for n in range(40)]
LONG_LINE = f"""
[routes.Red]
stops = {STOPS}
[routes.Blue]
stops = {STOPS}
[vehicles.tram]
doors = 2
"""
BUTTONS = {
    **{mark: f"[data-tap={mark}]" for mark in ("arrive", "door_open", "door_close", "depart")},
    **{flow: f"[data-tap={flow}][data-count='1']" for flow in ("alight", "board")},
    **{name: f"#{name}" for name in ("previous", "next", "turn", "undo", "discard")},
    **{answer: f"#question [value={answer}]" for answer in ("same_train", "new_train")},
    "Red": "#routes :first-child",
    "Blue": "#routes :last-child",
}
# A button that is not on the screen is not pressed, but Discard needs no opening of its panel.
PLAY = """(steps) => steps.forEach((step) => {
    if (typeof step === "number") return moveClocks(step, step);
    const button = document.querySelector(step);
    if (step === "#discard" ? !$("more").disabled : button?.checkVisibility()) button.click();
})"""


def play(phone, steps):
    """Steps are buttons, seconds, and functions of the phone."""
    batch = []
    for step in [*steps, lambda _: None]:
        if callable(step):
            phone.page.evaluate(PLAY, batch)
            batch = []
            step(phone)
        else:
            batch.append(BUTTONS.get(step, step))


@dataclass
class Train:
    route: str
    stop: str
    arrive: int | None = None
    door_open: int | None = None
    door_close: int | None = None
    depart: int | None = None
    alight: int = 0
    board: int = 0

    def visit(self):
        def between(start, end):
            return None if None in (start, end) else end - start

        times = between(self.arrive, self.depart), between(self.door_open, self.door_close)
        return self.route, self.stop, *times, self.alight, self.board


class Surveyor:
    """Knows which train each tap is for.

    One who never answers does not miss both a Start and the next Stop, and sees nobody get off
    when doors reopen. Those cases are in doubt, and are left out.
    """

    def __init__(self, seed, is_riding, answers, send):
        self.draw, self.is_riding, self.answers, self.send = (
            random.Random(seed),
            is_riding,
            answers,
            send,
        )
        self.steps, self.trains, self.now_s, self.missed_start = [], [], 0, False
        self.route = "Red"

    def may(self, chance):
        return self.draw.random() < chance

    def wait(self, least_s, most_s, *, may_discard=True):
        seconds = self.draw.randint(least_s, most_s)
        self.now_s += seconds
        is_locked = seconds < 120 and self.may(0.03)
        self.steps.append((lambda phone: phone.lock(seconds)) if is_locked else seconds)
        if self.may(0.01):
            self.steps.append(lambda phone: phone.reload())
        if self.may(0.15):
            wrong = self.draw.choices([*BUTTONS][:6], k=self.draw.randint(1, 3))
            wrong += ["next"] * (self.is_riding and self.may(0.3))
            wrong += ["discard"] * (self.may(0.2) and may_discard)
            self.steps += [*wrong, *["undo"] * len(wrong)]

    def press(self, button, *, is_new=False):
        self.steps += [button, *["new_train" if is_new else "same_train"] * self.answers]

    def export(self, phone):
        self.send(phone)
        phone.clear()
        phone.press("Begin")

    def choose(self, route, *, is_new):
        if route != self.route:
            self.route = route
            self.press(route, is_new=is_new)

    def log(self, number):
        route = "Red" if self.is_riding else self.draw.choice(["Red", "Blue"])
        train = Train(route, STOPS[number + 1 if self.is_riding else 1])
        if self.may(0.5):
            self.choose(route, is_new=True)
        if self.is_riding and self.missed_start and self.may(0.5):
            self.press("next", is_new=True)
        if self.may(0.85) or (self.missed_start and not self.answers):
            self.press("arrive", is_new=True)
            train.arrive = self.now_s
            self.wait(1, 4)
        self.press("door_open", is_new=train.arrive is None)
        train.door_open = self.now_s
        self.choose(route, is_new=False)
        self.count(train, self.draw.randint(1, 5))
        for _ in range(self.may(0.25)):  # held, and the doors reopen
            self.press("door_close")
            self.wait(5, 200)
            self.press("door_open")
            self.count(train, 1, ("alight", "board") if self.answers else ("board",))
        if self.may(0.85):
            self.press("door_close")
            train.door_close = self.now_s
            self.wait(1, 5)
        self.missed_start = self.may(0.2)
        if not self.missed_start:
            self.press("depart")
            train.depart = self.now_s
            if self.may(0.3):
                self.count(train, 1)
            if self.may(0.2):
                self.wait(2, 100)
                self.press("depart")
        if is_discarded := self.may(0.1):
            self.steps.append("discard")
            self.missed_start = False  # the page has gone on to the next stop
        else:
            self.trains.append(train)
        self.wait(70, 400, may_discard=not is_discarded)

    def count(self, train, people, flows=("alight", "board")):
        for flow in self.draw.choices(flows, k=people):
            self.wait(1, self.draw.choice([3, 3, 3, 90]))
            self.press(flow)
            setattr(train, flow, getattr(train, flow) + 1)
            if self.may(0.01):
                self.steps.append(self.export)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("answers", [True, False], ids=["answers", "never answers"])
@pytest.mark.parametrize("mode", ["On a platform", "Riding a train"])
def test_the_visits_are_the_trains_that_the_surveyor_saw(new_phone, sent, mode, answers, seed):
    surveyor = Surveyor(f"{mode} {answers} {seed}", mode == "Riding a train", answers, sent)
    for number in range(30):
        surveyor.log(number)
    phone = new_phone("long", LONG_LINE)
    phone.begin("S1", mode, way="Red to S39")
    play(phone, surveyor.steps)
    stages = sent(phone).add({"network.toml": LONG_LINE})
    assert stages.visits(f"route_id, stop_id, {FIGURES}") == [t.visit() for t in surveyor.trains]


@pytest.mark.parametrize("seed", SEEDS)
def test_pauses_reloads_and_undone_actions_change_no_train(new_phone, tmp_path, seed):
    """Any buttons at all, in any order."""
    draw = random.Random(seed)
    buttons = draw.choices([name for name in BUTTONS if name != "undo"], k=400)
    disturbed = []
    for button in buttons:
        wrong = draw.choices([*BUTTONS][:6], k=draw.choice([0, 0, 1, 3]))
        disturbed += [button, *wrong, *["undo"] * len(wrong), draw.choice([0, 9, 25, 70, 130, 900])]
        disturbed += [lambda phone: phone.reload()] * (draw.random() < 0.005)
    logs = []
    for steps in (buttons, disturbed):
        phone = new_phone()
        phone.begin("Birch", ["Riding a train", "On a platform"][seed % 2])
        play(phone, steps)
        with phone.export(tmp_path).open(encoding="utf-8-sig") as file:
            columns = ("tap_number", "event", "route_id", "direction_id", "stop_id")
            logs.append([[row[name] for name in columns] for row in csv.DictReader(file)])
    assert len(logs[0]) > 100
    assert logs[0] == logs[1]
