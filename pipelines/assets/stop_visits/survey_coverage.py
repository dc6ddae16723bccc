"""Which surveyed trains stand for the whole service, and which are a sample of it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from statistics import median

from calibration.service.headways import BREAK_MEDIANS, BREAK_S
from pipelines.assets.stop_visits.survey_matching import LEAST_TRAINS, Matches
from pipelines.assets.stop_visits.survey_records import SurveyRecord

HANDOVER_GAPS = 1.5  # a pause between two watches of no more usual gaps than this hides no train
_BROKEN = (
    "Every train was to be logged here, but one was discarded or the watch had a pause. The trains"
    " of the shorter part count as a sample, and give no headways and no hourly demand."
)
_APART = (
    "Phone {} logged {} trains that phone {}, which logged every train here at the time, did not."
    " If its clock was wrong, give the seconds to add under [clock_offsets_s.phone_id] in a"
    " source.toml."
)

Problem = tuple[SurveyRecord, str, str]  # where, its name, and the detail


@dataclass
class _Stretch:
    """The trains from `first` to `last` at a platform, with none missing between them."""

    first: int
    last: int


def complete_trains(
    matches: Matches, discarded: Sequence[SurveyRecord]
) -> tuple[set[SurveyRecord], list[Problem]]:
    """The first record of each train that is no sample."""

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
        kept, dropped = _apart(_stretches(trains, times_s, holes), times_s)
        complete.update(trains[n][0] for each in kept for n in range(each.first, each.last + 1))
        problems += [(trains[each.first][0], "broken_watch", _BROKEN) for each in dropped[:1]]
        problems += _unmatched_phones(trains)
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


def _unmatched_phones(trains: list[list[SurveyRecord]]) -> Iterator[Problem]:
    for watch, numbers in _claims(trains).items():
        phone = next(s.phone for s in trains[numbers[0]] if s.watch == watch)
        others: dict[str, list[tuple[SurveyRecord, bool]]] = defaultdict(list)
        for train in trains[numbers[0] : numbers[-1] + 1]:
            is_shared = any(record.watch == watch for record in train)
            for record in train:
                others[record.watch].append((record, is_shared))
        for seen in others.values():
            alone = [record for record, is_shared in seen if not is_shared]
            if len(alone) >= LEAST_TRAINS and 2 * len(alone) > len(seen):
                yield alone[0], "clock_offset", _APART.format(alone[0].phone, len(alone), phone)
