"""Chooses what the webhook is told of the things that need attention."""

import re
from collections import defaultdict
from collections.abc import Sequence

from pipelines.assets.findings import Finding

_OWN_EVENTS = ("drift", "freshness")  # checks
_OCCURRENCES = ("doubtful_day", "held_day", "headline_move")  # other figures mean another one


def news(findings: Sequence[Finding], earlier: Sequence[Finding]) -> list[tuple[str, str]]:
    """An event and a message for each kind of new error or warning."""
    known = set(map(_identity, earlier))
    texts = defaultdict(list)
    for finding in findings:
        if finding.severity != "note" and _identity(finding) not in known:
            texts[_event(finding)].append(finding.text)
    return [(event, "\n".join(own)) for event, own in texts.items()]


def _identity(finding: Finding) -> Finding:
    """A warning whose figures shift with each day's data is still the same warning."""
    if finding.topic in _OCCURRENCES:
        return finding
    return finding._replace(message=re.sub(r"[\d.,+-]+", "", finding.message), remedy=None)


def _event(finding: Finding) -> str:
    if finding.topic == "check" and finding.subject in _OWN_EVENTS:
        return finding.subject
    return finding.topic if finding.topic == "refused_file" else "attention"
