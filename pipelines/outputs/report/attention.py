"""What needs attention: first what a manager should see, then the rest."""

from itertools import accumulate

from calibration.finding import Finding
from pipelines.assets import findings as view
from pipelines.outputs.report.subject import Subject

MOST_SHOWN, MOST_WORDS = 3, 75
_IN_THE_ANSWERS = ("demand", "measure_next")  # topics that each route's answers already cover


def attention(subject: Subject) -> tuple[list[Finding], list[Finding]]:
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
