"""Cuts a route's days into spells, between its lasting changes."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta

import numpy as np

from calibration.days.changes import (
    DWELLS,
    LOADS,
    STOPS,
    Change,
    Signal,
    drift,
    is_like,
    lasting_changes,
    shows,
    young_change,
)
from calibration.days.day_types import DAY_TYPES
from calibration.days.unusual import CONFIRMING_DAYS, WEEK_DAYS

FOLLOWED_WITHIN_DAYS = 6  # of any type; a holiday among them leaves three working days
YEAR = timedelta(days=365)
ORDINARY = timedelta(days=14)  # a shorter spell between two others was a festival or a strike
BUSIER = 0.05  # as a logarithm; up to this, the latest days stand for the demand
DAILY_SHARE = 0.8

Days = Mapping[date, str]  # their types, oldest first
Signals = Mapping[str, Signal]


@dataclass
class Spell:
    days: list[date]
    causes: list[str] = field(default_factory=list)  # in words; none for the first spell


@dataclass(frozen=True)
class Regimes:
    spells: Sequence[Spell]
    young: Sequence[Change] = ()
    waiting: Sequence[date] = ()  # the young days that would blur the figures
    drifts: Sequence[Change] = ()


def main_days(days: Days) -> set[date]:
    """Those of the commonest type. Changes show soonest there."""
    counts = Counter(days.values())
    main = max(DAY_TYPES, key=lambda name: counts[name])
    return {day for day, day_type in days.items() if day_type == main}


def regimes_of(days: Days, signals: Signals, stated: Mapping[date, str]) -> Regimes:
    main = main_days(days)
    causes = {since: [what] for since, what in _stated(days, main, stated)}
    own = {name: signal.on(main) for name, signal in signals.items()}
    found = [change for name, signal in own.items() for change in lasting_changes(name, signal)]
    _add(causes, found, days, signals, main)
    young = _young(own, {day for day in main if day >= max(causes, default=day)})
    if ripe := [
        change for change in young if _is_ripe(change, days, signals[change.measure], main)
    ]:
        _add(causes, ripe, days, signals, main)
        young = []
    spells = [Spell([])]
    for day in days:
        if day in causes:
            spells.append(Spell([], causes[day]))
        spells[-1].days.append(day)
    # Fewer passengers cannot lower the demand, one crowd is an event, and dwells have their model.
    blurring = [
        change.since
        for change in young
        if change.measure != DWELLS
        if change.measure != LOADS or (change.is_rise and change.since < max(main))
    ]
    waiting = [day for day in days if blurring and day >= min(blurring)]
    settled = set(spells[-1].days) - set(waiting)
    drifts = (drift(name, signal.on(settled)) for name, signal in own.items() if name != STOPS)
    return Regimes(spells, young, waiting, list(filter(None, drifts)))


def _stated(days: Days, main: set[date], stated: Mapping[date, str]) -> Iterator[tuple[date, str]]:
    """A weekend cannot stand for the line, so a spell begins once it has a day of the main type."""
    for since, what in sorted(stated.items()):
        if min(days) < since <= max(main):
            yield next(day for day in days if day >= since), what


def _add(
    causes: dict[date, list[str]],
    changes: Iterable[Change],
    days: Days,
    signals: Signals,
    main: set[date],
) -> None:
    """Changes a few days apart are one, dated as the user stated, or else by the last of them."""
    changes = sorted(changes, key=lambda change: (-change.since.toordinal(), change.measure))
    for change in changes:
        near = [since for since in causes if _are_close(main, since, change.since)]
        since = near[0] if near else _first_day(change, days, signals[change.measure], main)
        causes.setdefault(since, []).append(change.words)


def _are_close(main: set[date], one: date, other: date) -> bool:
    first, last = sorted((one, other))
    return sum(first <= day < last for day in main) < CONFIRMING_DAYS


def _first_day(change: Change, days: Days, signal: Signal, main: set[date]) -> date:
    """A change that the Monday shows may have come with the weekend."""
    first = change.since
    for day in reversed([day for day in days if day < change.since]):
        if day in main or not shows(change, signal, day, _alike_before(days, day, day)):
            break
        first = day
    return first


def _young(signals: Signals, spell: set[date]) -> list[Change]:
    found = []
    for name, signal in signals.items():
        own = signal.on(spell)
        # A measure that the latest day does not show has nothing young.
        if own.days and own.days[-1] == max(spell) and (change := young_change(name, own)):
            is_one_day = change.since == own.days[-1]
            found.extend([] if is_one_day and name in (LOADS, DWELLS) else [change])
    return found


def _alike_before(days: Days, day: date, before: date) -> set[date]:
    return {other for other in days if other < before and days[other] == days[day]}


def _is_ripe(change: Change, days: Days, signal: Signal, main: set[date]) -> bool:
    """Days of other types may bear it out. Their thinner service alone shows nothing."""
    since = [day for day in days if day >= change.since]
    if len(main.intersection(since)) >= CONFIRMING_DAYS - 1 and len(since) >= FOLLOWED_WITHIN_DAYS:
        return True
    usual = {day for day in main if day < change.since and change.is_rise}
    agreeing = (
        day in main or shows(change, signal, day, _alike_before(days, day, change.since) or usual)
        for day in since
    )
    return sum(agreeing) >= CONFIRMING_DAYS


def is_like_its_spell(day: date, spell: Spell, days: Days, signals: Signals) -> bool:
    """In all that it measures, against the spell's earlier days of its type."""
    others = _alike_before(days, day, day).intersection(spell.days)
    found = {is_like(name, signal, day, others) for name, signal in signals.items()}
    return found - {None} == {True}


def busiest_days(
    spells: Sequence[Spell], signals: Signals, main: set[date], window_days: int
) -> Sequence[date]:
    """A window's length of the last year's busiest ordinary spell. Nothing if it is the latest."""
    loads = dict(zip(signals[LOADS].days, signals[LOADS].values[:, 0].tolist(), strict=True))

    def level(days: Iterable[date]) -> float:
        known = [loads[day] for day in days if day in main and day in loads]
        return float(np.median(known)) if len(known) >= CONFIRMING_DAYS - 1 else -np.inf

    latest = spells[-1].days[-window_days:]
    served = _served(signals[STOPS], latest)
    windows = [
        days[max(0, end - window_days) : end]
        for number, spell in enumerate(spells)
        if number in (0, len(spells) - 1) or spells[number + 1].days[0] - spell.days[0] >= ORDINARY
        # The passengers of other stops would not fit the line of today.
        if not served or _served(signals[STOPS], spell.days) in (served, set())
        if (days := [day for day in spell.days if latest[-1] - day <= YEAR])
        for end in range(len(days), min(window_days, len(days)) - 1, -1)
    ]
    busiest = max(windows, key=level, default=latest)
    chance = 2 * signals[LOADS].on(main).noise / max(len(main.intersection(busiest)), 1) ** 0.5
    is_busier = level(busiest) > level(latest) + BUSIER + chance
    return busiest if is_busier else ()


def _served(signal: Signal, days: Sequence[date]) -> set[int]:
    values = signal.on(set(days)).values
    return set(np.flatnonzero(values.mean(axis=0) > 0.5).tolist()) if len(values) else set()


def missed_days(own: Days, others: Iterable[Days]) -> int:
    """How many days the routes that were recorded daily beside this one have run without it."""
    main = main_days(own)
    day_type, missed = own[min(main)], 0
    for other in others:
        days = [day for day, name in other.items() if name == day_type and day >= min(main)]
        beside = [day for day in days if day <= max(own)]
        together = len(main.intersection(beside))
        later = days[len(beside) :]
        # A later survey of some of the routes says nothing of the rest.
        has_gone_on = later and (later[0] - max(own)).days <= WEEK_DAYS
        if has_gone_on and together >= max(CONFIRMING_DAYS, DAILY_SHARE * len(beside)):
            missed = max(missed, len(later))
    return missed
