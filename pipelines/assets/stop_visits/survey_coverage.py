"""Which surveyed trains stand for the whole service, and which are a sample of it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from statistics import median

from calibration.service.headways import BREAK_MEDIANS, BREAK_S
from pipelines.assets.stop_visits.survey_matching import Matches
from pipelines.assets.stop_visits.survey_records import Problem, SurveyRecord

HANDOVER_GAPS = 1.5  # a pause between two watches of no more usual gaps than this hides no train
_BROKEN = (
    "Every train was to be logged here, but one was discarded or the watch had a pause. The trains"
    " of the shorter part count as a sample, and give no headways and no hourly demand."
)


@dataclass
class _Stretch:
    """The trains from `first` to `last` at a platform, with none missing between them."""

    first: int
    last: int


def complete_trains(
    matches: Matches, discarded: Sequence[SurveyRecord], unclear: Sequence[SurveyRecord]
) -> tuple[set[SurveyRecord], list[Problem]]:
    """The first record of each train that is no sample.

    `unclear` are records with taps that may be of a train which is in no other record.
    """

    def at_s(record: SurveyRecord) -> float:
        return record.start_s - matches.ahead_s.get(record.watch, 0)

    platforms = defaultdict(list)
    for train in sorted(matches.trains, key=lambda train: at_s(train[0])):
        platforms[train[0].platform, train[0].row["service_date"]].append(train)
    complete: set[SurveyRecord] = set()
    problems: list[Problem] = []
    for (platform, _), trains in platforms.items():
        times_s = [at_s(train[0]) for train in trains]
        holes = [(s.watch, at_s(s)) for s in discarded if s.platform == platform]
        hints = [
            (s.watch, at_s(s) + s.log.taps[-1].time_s - s.start_s)
            for s in unclear
            if s.platform == platform
        ]
        holes += [hint for hint in hints if _is_in_long_gap(hint[1], times_s)]
        kept, dropped = _apart(_stretches(trains, times_s, holes), times_s)
        complete.update(trains[n][0] for each in kept for n in range(each.first, each.last + 1))
        problems += [(trains[each.first][0], "broken_watch", _BROKEN) for each in dropped[:1]]
    return complete, problems


def _claims(trains: list[list[SurveyRecord]]) -> dict[str, list[int]]:
    """The trains seen by each watch that claims to have seen them all."""
    seen = defaultdict(list)
    for number, train in enumerate(trains):
        for record in train:
            if record.claims_every_train:
                seen[record.watch].append(number)
    return seen


def _usual_gap_s(times_s: list[float]) -> float:
    return median([later - earlier for earlier, later in pairwise(times_s)] or [0])


def _is_in_long_gap(at_s: float, times_s: list[float]) -> bool:
    longest_s = HANDOVER_GAPS * _usual_gap_s(times_s)
    return any(one < at_s < other and other - one > longest_s for one, other in pairwise(times_s))


def _stretches(
    trains: list[list[SurveyRecord]], times_s: list[float], holes: list[tuple[str, float]]
) -> list[_Stretch]:
    """`holes` are the watch and time of each discarded train."""
    pieces = []
    for watch, numbers in _claims(trains).items():
        passed = {n: sum(w == watch and at_s < times_s[n] for w, at_s in holes) for n in numbers}
        runs = (list(run) for _, run in groupby(numbers, passed.get))
        pieces += [(run[0], run[-1]) for run in runs]
    handover_s = HANDOVER_GAPS * _usual_gap_s(times_s)

    def goes_on(last: int, first: int) -> bool:
        from_s, until_s = times_s[last], times_s[first]
        has_hole = any(from_s < at_s < until_s for _, at_s in holes)
        return first <= last or (until_s - from_s <= handover_s and not has_hole)

    stretches: list[_Stretch] = []
    for first, last in sorted(pieces):
        if stretches and goes_on(stretches[-1].last, first):
            stretches[-1].last = max(stretches[-1].last, last)
        else:
            stretches.append(_Stretch(first, last))
    return stretches


def _apart(
    stretches: list[_Stretch], times_s: list[float]
) -> tuple[list[_Stretch], list[_Stretch]]:
    """Those to keep, longest first, and those so near them that the pause would pass for a gap."""
    kept: list[_Stretch] = []
    dropped: list[_Stretch] = []
    break_s = max(BREAK_S, BREAK_MEDIANS * _usual_gap_s(times_s))
    for new in sorted(stretches, key=lambda each: each.first - each.last):
        pauses_s = (
            times_s[max(new.first, old.first)] - times_s[min(new.last, old.last)] for old in kept
        )
        (kept if all(pause_s > break_s for pause_s in pauses_s) else dropped).append(new)
    return kept, dropped
