"""The first screen: the answers that a manager came for, in plain words."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import accumulate

from calibration.dwell.forms import CONSTANT
from calibration.finding import Finding, listed
from pipelines.assets import findings as view
from pipelines.outputs.answers import RouteAnswer, fullest, grouped, unit_of
from pipelines.outputs.formatting import SOURCES, number, percent, sentence
from pipelines.outputs.news import earlier_demands
from pipelines.outputs.plan_words import best_lever
from pipelines.outputs.report.blocks import Beside, Block, Card, Table, Text
from pipelines.outputs.report.cards import Changes, card, table_row
from pipelines.outputs.report.sections import backtest
from pipelines.outputs.report.subject import Subject

MOST_CARDS = 2
MOST_ROWS = 15
NEGLIGIBLE = 0.005  # a share that prints as 0%

MOST_SHOWN, MOST_WORDS = 3, 75
_IN_THE_ANSWERS = ("demand", "measure_next")  # topics that each route's answers already cover


@dataclass(frozen=True)
class Overview:
    lead: str | None  # why the figure moved
    flags: Sequence[tuple[str, str]]  # a label, and what it means for the figures
    answers: Sequence[Block]
    spare_cards: dict[str, Card]  # by route, where the answers are a table
    changes: Sequence[str]
    published: Sequence[str]
    attention: Sequence[Finding]
    other_findings: Sequence[Finding]


def overview(subject: Subject, now: datetime) -> Overview:
    changes = Changes(subject, now)
    cards = {name: card(subject, answer, changes) for name, answer in subject.answers.items()}
    has_room = len(cards) <= MOST_CARDS
    answers = [Beside(list(cards.values()))] if has_room else list(_table(subject, changes))
    return Overview(
        changes.lead,
        list(_flags(subject)),
        [*answers, _basis(subject)],
        {} if has_room else cards,
        [*changes.in_all(), *(() if subject.is_earlier else earlier_demands(subject.store))],
        list(_published(subject)),
        *attention(subject),
    )


def _table(subject: Subject, changes: Changes) -> Iterator[Block]:
    answers = fullest(subject.answers.values())
    rows = [table_row(subject, answer, changes) for answer in answers]
    best = [lever for a in answers if a.room is None and (lever := best_lever(a))]
    conditions = listed((row["condition"] for row in best if row["condition"]), 3)
    note = (
        "In use is the share of the dependable capacity that demand takes, or else today's trains. "
        + "Demand is not known: that takes counts on every train, or a file in demand/. "
        * all(a.demand is None for a in answers)
        + "Gains are in dependable capacity." * bool(best)
        + f" † If {conditions}." * bool(conditions)
        + " * A published effect." * any(row["is_published_effect"] for row in best)
    )
    unit = f"{unit_of(answers)} an hour"
    units = dict.fromkeys(("Dependable", "Range", "Change"), unit)
    units |= dict.fromkeys(("Demand", "Room"), "passengers an hour")
    title = f"{unit.capitalize()} each way, the fullest route first"
    yield Table(title, rows, note, units, MOST_ROWS)


def _flags(subject: Subject) -> Iterator[tuple[str, str]]:
    model = subject.model
    ways = [way for route in subject.routes.values() for way in route]
    if subject.is_earlier:
        yield "Not the model in use", f"This report is rebuilt for model {model['model_id']}."
    if subject.is_simulated:
        what = (
            "The dwell model was fitted on" if subject.is_model_simulated else "Capacity rests on"
        )
        yield "Simulated data", f"{what} simulated data. Do not plan on these figures."
    if origin := model.get("borrowed_from"):
        yield "Borrowed model", f"Dwell comes from {origin}."
    elif not subject.is_local:
        yield "No local model", "Dwell comes from the published North American coefficients."
    if model.get("n_estimated"):
        yield "Estimated passengers", "The dwell model rests on counts at stations, not on trains."
    if (checked := backtest.verdict(subject)) and checked[1]:
        yield "The model missed", checked[0]
    defaults = [name for way in ways for name in (way["default_inputs"] or "").split(", ") if name]
    if defaults:
        yield "Default inputs", f"Assumed: {listed(defaults, 5)}."


def _basis(subject: Subject) -> Text:
    if not subject.routes:
        return Text(subject.why_no_routes, "missing")
    row, checked = next(iter(subject.routes.values()))[0], backtest.verdict(subject)
    return Text(
        "Dependable is the least of what the track allows, what runs reliably and what the fleet"
        f" carries. Scenario {row['scenario']}, by {SOURCES[row['dwell_source']]}."
        + (f" {checked[0]}" if checked and not checked[1] else ""),
        "note",
    )


def _published(subject: Subject) -> Iterator[str]:
    model = subject.model
    if not subject.is_local:
        yield "Not known yet: that takes observed dwells with boardings and alightings."
        return
    local = f"{number(model['cv_mae_s'], 1)} s on {model['held_out']} that it had not seen"
    if (bias_s := model["tcrp_bias_s"]) is None:
        yield f"Not known yet, as they need passenger counts. The local model misses by {local}."
        return
    yield sentence(
        f"{'on the simulated data, ' * model['is_simulated']}they (TCRP 13) miss a train's"
        f" dwell by {number(model['tcrp_mae_s'], 1)} s on average, against the local"
        f" model's {local}"
    )
    side = "long" if bias_s > 0 else "short"
    lean = f"TCRP's times run {number(abs(bias_s), 1)} s too {side}"
    tcrp = (r for r in subject.capacities if r["dwell_source"] == "tcrp13")
    base = (r for r in tcrp if r["scenario_number"] == 1 and r["dependable_passengers_per_h"])
    errors = sorted(
        RouteAnswer(ways).dependable / subject.answers[route_id].dependable - 1
        for route_id, ways in grouped(base, "route_id").items()
    )
    # A model that does not grow with passengers is no yardstick for full trains.
    if not errors or model["form"] == CONSTANT:
        yield f"{lean}."
    elif any(error * bias_s > 0 and abs(error) > NEGLIGIBLE for error in errors):
        # Dwells that are too long would be expected to understate capacity, and the reverse.
        yield (
            f"{lean} overall, but capacity hangs on full trains at the bottleneck, and there"
            f" they would {_capacity_error(errors[0], errors[-1])}."
        )
    else:
        yield f"{lean}, and would {_capacity_error(errors[0], errors[-1])}."


def _capacity_error(least: float, most: float) -> str:
    if max(-least, most) < NEGLIGIBLE:
        return "give the same dependable capacity, to within half a percent"
    if least < -NEGLIGIBLE and most > NEGLIGIBLE:
        return f"put dependable capacity {percent(-least)} too low to {percent(most)} too high"
    sizes = dict.fromkeys(map(percent, sorted((abs(least), abs(most)))))
    return (
        f"put dependable capacity {' to '.join(sizes)} too {'high' if most > NEGLIGIBLE else 'low'}"
    )


def attention(subject: Subject) -> tuple[list[Finding], list[Finding]]:
    """What needs attention: first what a manager should see, then the rest."""
    if not subject.is_earlier:
        found = view.attention(subject.store)
    else:  # the view is as of now, and says nothing of an earlier model
        computation_id = subject.computation.get("computation_id")
        stored = view.stored_findings(subject.store, view.COMPUTATION, computation_id)
        found = list(dict.fromkeys(stored))
    grave = [f for f in found if f.severity != "note" and f.topic not in _IN_THE_ANSWERS]
    grave = grave or [finding for finding in found if finding.severity != "note"][:1]
    # One of each topic before a second of any, or one fault of ten routes would hide all else.
    topics = [finding.topic for finding in grave]
    in_turn = sorted(
        range(len(grave)), key=lambda n: (grave[n].severity != "error", topics[:n].count(topics[n]))
    )
    firsts = [grave[n] for n in in_turn[:MOST_SHOWN]]
    words = accumulate(len(finding.message.split()) for finding in firsts)
    shown = firsts[: max(sum(count <= MOST_WORDS for count in words), 1)]
    return shown, [finding for finding in found if finding not in shown]
