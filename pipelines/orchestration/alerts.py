"""Chooses what the webhook is told of a move, and of the things that need attention."""

from collections import defaultdict
from collections.abc import Sequence

from calibration.finding import REFUSED_FILE, Finding
from pipelines.outputs import news as capacity_news
from warehouse.store import Store

_EVENTS = {"check.drift": "drift", "check.freshness": "freshness"}
_OCCURRENCES = ("doubtful_day", "held_day", "headline_move", REFUSED_FILE)  # other words are news


def moved(store: Store, told: int | None) -> list[tuple[str, str]]:
    """Why the capacity moved, if it has taken a step since computation `told`."""
    is_new = told and any(step["computation_id"] > told for step in capacity_news.steps(store))
    sentence = capacity_news.news(store) if is_new else None
    return [("capacity_change", sentence)] if sentence else []


def news(findings: Sequence[Finding], earlier: Sequence[Finding]) -> list[tuple[str, str]]:
    """An event and a message for each kind of new error or warning."""
    known = set(map(_identity, earlier))
    texts = defaultdict(list)
    for finding in findings:
        if finding.severity != "note" and _identity(finding) not in known:
            texts[_event(finding)].append(finding.text)
    return [(event, "\n".join(own)) for event, own in texts.items()]


def _identity(finding: Finding) -> tuple[str, ...]:
    """A warning whose figures shift with each day's data is still the same warning."""
    return finding.code, finding.subject, finding.message * (finding.topic in _OCCURRENCES)


def _event(finding: Finding) -> str:
    return REFUSED_FILE if finding.topic == REFUSED_FILE else _EVENTS.get(finding.code, "attention")
