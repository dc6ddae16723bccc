"""Each route's answers: is there room, what limits it, how sure that is, and what changed."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from calibration.finding import routes_named
from pipelines.assets.line_capacity.uncertain_inputs import INPUTS
from pipelines.outputs.answers import RouteAnswer, Row, grouped, unit_of
from pipelines.outputs.formatting import counted, limit, number, percent, sentence
from pipelines.outputs.news import cause_of, moves, news
from pipelines.outputs.plan_words import advice, best_lever, best_measure, is_idle, steps
from pipelines.outputs.report.blocks import Card, Figure, Key
from pipelines.outputs.report.charts.bars import Bar, Mark, axis_for, bar_chart
from pipelines.outputs.report.subject import Subject
from warehouse.tables.capacity import CAPACITY_HISTORY

_ALLOWS, _LEAST = Key("", "bar", "sky"), Key("", "bar", "blue")
_RUN, _NEEDED = Key("", "bar", "grey"), Key("", "bar", "orange")
_EVIDENCE = {
    "assumed": "The limit rests partly on assumed inputs.",
    "configured": "The limit rests partly on what was stated.",
    "observed": "The limit rests on observations.",
}
_HELD_BY = {"fleet": "Fleet", "reliability": "Queueing"}

MOST_NAMED = 3
WEEK = timedelta(days=6, hours=12)  # a nightly run does not end at the same minute each night


class Changes:
    def __init__(self, subject: Subject, now: datetime) -> None:
        self._subject, self._now = subject, now
        self._earlier, self._latest = subject.computations[:-1], subject.computation
        # The news stands for a week, so that one more run does not replace it.
        alike = [c for c in self._earlier if c["is_simulated"] == self._latest["is_simulated"]]
        week_old = [c for c in alike if self._latest["computed_at"] - c["computed_at"] >= WEEK]
        self._baseline = next(iter(week_old[-1:] or alike or self._earlier[-1:]), None)
        self._before = self._answers(self._baseline) if self._baseline else {}
        latest_id = self._latest.get("computation_id")
        self._causes = {row["route_id"]: row for row in moves(subject.store, latest_id)}
        self.lead = news(subject.store, latest_id)

    def _answers(self, computation: Row) -> dict[str, RouteAnswer]:
        rows = self._subject.of_computation(CAPACITY_HISTORY, computation)
        base = (row for row in rows if row["is_headline"] and row["scenario_number"] == 1)
        return {name: RouteAnswer(ways) for name, ways in grouped(base, "route_id").items()}

    @property
    def _why(self) -> str:
        latest = self._latest
        has_news = any(
            latest[name] for name in latest if name.startswith(("has_new_", "is_upgrade"))
        )
        return f"after {latest['change']}" if has_news else "with no new model, demand or settings"

    def step(self, answer: RouteAnswer) -> int | None:
        if (before := self._before.get(answer.route_id)) is None:
            return None
        return round(answer.dependable) - round(before.dependable)

    def of_route(self, answer: RouteAnswer) -> str:
        if not self._earlier:
            return "This is the first result."
        if (before := self._before.get(answer.route_id)) is None:
            return "The route is new."
        move = self._causes.get(answer.route_id)
        why = f": {cause_of(move)}" if move else f", {self._why}"
        return f"It {_move(before, answer)}{why}."

    def in_all(self) -> Iterator[str]:
        subject, earlier, latest = self._subject, self._earlier, self._latest
        if not latest:
            yield "There is no result to compare."
            return
        when = subject.moment(latest["computed_at"])
        is_old = self._now - latest["computed_at"] >= WEEK and not subject.is_earlier
        if is_old:
            yield "Nothing in the past week."
        if self._baseline is None:
            yield f"This is the first result, of {when}."
            return
        yield f"Capacity was last computed on {when}, {self._why}."
        yield self._moves(earlier[-1], self._answers(earlier[-1]))
        if self._baseline is not earlier[-1]:
            yield self._moves(self._baseline, self._before)
        if latest["is_simulated"] != earlier[-1]["is_simulated"]:
            verb = "rested on" if earlier[-1]["is_simulated"] else "used no"
            yield f"The earlier figures {verb} simulated data."

    def _moves(self, computation: Row, before: dict[str, RouteAnswer]) -> str:
        subject, moved = self._subject, []
        for route_id, answer in subject.answers.items():
            old = before.get(route_id, answer)
            if answer.shown(old.dependable) != answer.shown(answer.dependable):
                step = abs(answer.dependable - old.dependable)
                moved.append((step, f"{subject.route_name(route_id)} {_move(old, answer)}"))
        texts = [text for _, text in sorted(moved, reverse=True)[:MOST_NAMED]]
        if len(moved) > MOST_NAMED:
            texts.append(f"{counted(len(moved) - MOST_NAMED, 'more route')} moved")
        if added := [route_id for route_id in subject.answers if route_id not in before]:
            texts.append(f"new: {routes_named(added)}")
        if gone := [route_id for route_id in before if route_id not in subject.answers]:
            texts.append(f"gone: {routes_named(gone)}")
        since = f"Since {subject.moment(computation['computed_at'])}"
        return (
            f"{since}: {'; '.join(texts)}." if texts else f"{since}, no route's figure has moved."
        )


def card(subject: Subject, answer: RouteAnswer, changes: Changes) -> Card:
    busier = max(answer.ways, key=lambda way: way["used_passengers_per_h"] or 0)
    kind = "forecast" if busier["demand_source"] == "forecast" else "peak"
    facts = {
        "Held by": _limit(answer),
        "How sure": " ".join(_sureness(answer)),
        "Changed": changes.of_route(answer),
        "Plan": advice(answer),
        "For more": best_measure(answer),
        "Outlook": sentence(answer.runs_out),
    }
    return Card(
        name=subject.route_name(answer.route_id),
        dependable=answer.headline,
        unit=answer.unit,
        against=f", against {kind} demand of {number(answer.demand)}" * (answer.room is not None),
        verdict=answer.verdict,
        mood="unknown" if answer.has_room is None else "room" if answer.has_room else "short",
        chart=_chart(answer),
        facts=[(name, text) for name, text in facts.items() if text],
    )


def table_row(subject: Subject, answer: RouteAnswer, changes: Changes) -> dict[str, str]:
    """The same answers in short, for a network of many routes."""
    return {
        "Route": subject.route_name(answer.route_id),
        "Dependable": answer.headline
        + " trains" * (answer.unit != unit_of(subject.answers.values())),
        "Range": "–".join(answer.range),
        "Demand": number(answer.demand),
        "In use": percent(answer.used_share),
        "Room": answer.verdict if answer.to_measure else number(answer.room, sign=True),
        "Change": answer.shown(changes.step(answer), sign=True),
        "Held by": _HELD_BY.get(answer.held_by, "Track") + _standard(answer),
        "Bottleneck": answer.bottleneck,
        "Plan": _short_plan(answer),
        "For more": "" if answer.room is not None else _short_lever(answer),
    }


def _short_plan(answer: RouteAnswer) -> str:
    plan = answer.plans[0] if answer.plans else None
    if plan is None or answer.room is None:
        return ""
    carried = f": {number(plan['dependable_passengers_per_h'])}" * (not is_idle(plan))
    doubt = answer.to_measure and answer.most_doubted
    first = f"First learn more about {INPUTS[doubt][0]}. " if doubt else ""
    return first + steps(plan) + carried + ", which is not enough" * (not plan["meets_need"])


def _short_lever(answer: RouteAnswer) -> str:
    if (best := best_lever(answer)) is None:
        return ""
    marks = "†" * bool(best["condition"]) + "*" * best["is_published_effect"]
    gain = answer.shown(best["dependable_gain_passengers_per_h"], sign=True)
    return f"{best['measure']}{marks} ({gain})"


def _standard(answer: RouteAnswer) -> str:
    tolerance_s = answer.weaker["tolerance_s"]
    return (
        f" over {tolerance_s:,.0f}\N{NO-BREAK SPACE}s"
        if tolerance_s and answer.held_by == "reliability"
        else ""
    )


def _limit(answer: RouteAnswer) -> str:
    row = answer.row
    place = limit(*(row[f"saturated_{name}"] for name in ("constraint", "location", "shared_with")))
    if answer.held_by == "track":
        return f"The track. The bottleneck is {place}."
    if answer.held_by == "fleet":
        fleet = counted(answer.weaker["trains_available"], "train")
        return f"The fleet of {fleet}. The bottleneck is {place}."
    verb = "may" if answer.weaker["is_lower_bound"] else "would"
    return (
        f"More trains {verb} queue. The bottleneck is {place}. {sentence(answer.standard)}".strip()
    )


def _sureness(answer: RouteAnswer) -> Iterator[str]:
    way = answer.weaker
    if way["is_lower_bound"]:
        yield "It rests on the trains that ran."
    if answer.range:
        yield f"{' to '.join(answer.range)}, with {percent(way['interval_level'])} confidence."
    if answer.to_measure:
        yield sentence(answer.to_measure)
    elif answer.range and answer.most_doubted:
        yield f"Most doubt comes from {INPUTS[answer.most_doubted][0]}."
    elif way["evidence"]:
        yield _EVIDENCE[way["evidence"]]


def _chart(answer: RouteAnswer) -> Figure:
    way = answer.weaker
    run, run_label = way["run_passengers_per_h"], "Run today"
    if run is None and way["today_trains_per_h"]:
        run = way["today_trains_per_h"] * answer.dependable / way["dependable_trains_per_h"]
        run_label = "Timetabled"
    limits = {
        "track": ("Track", answer.track),
        "reliability": ("Reliable", answer.least("reliable_passengers_per_h")),
        "fleet": ("Fleet", answer.least("fleet_passengers_per_h")),
    }
    figures = [
        *((*each, _LEAST if name == answer.held_by else _ALLOWS) for name, each in limits.items()),
        (run_label, run, _RUN),
        *[("Demand", answer.demand, _NEEDED)] * (not answer.is_in_trains),
    ]
    bars = [
        Bar(label, [Mark(key, answer.in_unit(per_h))], answer.shown(per_h) or "unknown")
        for label, per_h, key in figures
    ]
    return bar_chart("", axis_for(f"{answer.unit.capitalize()} an hour", bars), bars)


def _move(before: RouteAnswer, now: RouteAnswer) -> str:
    old, new = now.shown(before.dependable), now.shown(now.dependable)
    if old == new:
        return "stayed the same"
    return f"{'rose' if now.dependable > before.dependable else 'fell'} from {old} to {new}"
