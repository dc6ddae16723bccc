"""What changed since the result before, and why."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from pipelines.outputs.answers import RouteAnswer, Row, grouped
from pipelines.outputs.formatting import counted, routes_named
from pipelines.outputs.news import cause_of, moves, news
from pipelines.outputs.report.subject import Subject
from warehouse.tables.capacity import CAPACITY_HISTORY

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
        number = self._latest.get("computation_id")
        self._causes = {row["route_id"]: row for row in moves(subject.store, number)}
        self.lead = news(subject.store, number)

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


def _move(before: RouteAnswer, now: RouteAnswer) -> str:
    old, new = now.shown(before.dependable), now.shown(now.dependable)
    if old == new:
        return "stayed the same"
    return f"{'rose' if now.dependable > before.dependable else 'fell'} from {old} to {new}"
