"""Finds the days that are doubtful: those unlike the others, and those with a wrong date."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import date, timedelta
from itertools import accumulate, pairwise
from statistics import median
from typing import NamedTuple

import polars as pl

from calibration.days.schemas import Cells, Coherence

LEAST_VISITS = 20
MOST_CELL_RATIO = 5  # so that one absurd count cannot condemn a day
IMBALANCED, BALANCED = 0.5, 0.2  # shares of the steps from stop to stop
LEAST_CORRELATION, KEPT_CORRELATION, STANDARD_ERRORS = 0.3, 0.4, 4
NEW_SHARE = 1 / 3

Key = tuple[int, date]  # series and day
_CELL = ["series", "measure", "platform", "band"]
_MEASURED_DAY = ["series", "measure", "service_date"]
_UNBALANCED = "its loads do not follow from its counts"
_UNRELATED = "its dwells do not rise with its counts"

CONFIRMING_DAYS = 4  # this many days that agree are taken for the truth
WEEK_DAYS = 7
STRAY_ROWS, STRAY_SHARE = 5, 0.05  # of a typical day
APART = timedelta(days=60)
THIN_SHARE = 0.1  # of a typical day; no survey comes back for so little
WRONG_YEAR = timedelta(days=300)

Sizes = Mapping[date, int]  # rows on each day


class Measure(NamedTuple):
    name: str
    lowest: float  # of the usual; a holiday may have few passengers, but a dead counter has none
    highest: float
    least_n: int = LEAST_VISITS


MEASURES = {
    "dwell_s": Measure("dwells", 0.55, 1.5),
    "door_open_s": Measure("door-open times", 0.55, 1.5),
    "running_s": Measure("running times", 0.7, 1.4),
    "boardings": Measure("boardings", 0.1, 2),
    "alightings": Measure("alightings", 0.1, 2),
    "load": Measure("loads", 0.1, 2),
    "demand": Measure("passengers counted", 0.1, 2, least_n=2),
}


def incoherent_days(cells: Cells, coherence: Coherence) -> dict[Key, str]:
    """Why each day whose counts, loads and dwells do not hang together is doubtful."""
    days_of = _days_of(cells)
    return _joined(
        ((series, day), fault)
        for (series,), own in coherence.partition_by("series", as_dict=True).items()
        for day, fault in _incoherent(own, days_of.get(series, []))
    )


def unusual_days(cells: Cells) -> dict[Key, str]:
    """Why each day that is far from the others of its series is doubtful."""
    days_of = _days_of(cells)
    return _joined(
        ((series, day), fault)
        for (series, name), own in _levels(cells).group_by("series", "measure", maintain_order=True)
        for day, fault in _unusual(
            dict(own.select("service_date", "level").rows()), MEASURES[name], days_of[series]
        )
    )


def _days_of(cells: Cells) -> dict[int, list[date]]:
    return dict(cells.group_by("series").agg(pl.col("service_date").unique().sort()).rows())


def _joined(faults: Iterable[tuple[Key, str]]) -> dict[Key, str]:
    found = defaultdict(list)
    for key, fault in faults:
        found[key].append(fault)
    return {key: "; ".join(own) for key, own in found.items()}


def first_surveys(cells: Cells) -> set[Key]:
    """The days that measure something at many platforms where no earlier day did."""
    day, n = pl.col("service_date"), pl.col("n")
    is_new = day == day.min().over("series", "measure", "platform")
    shares = cells.with_columns(new=n * is_new).group_by(_MEASURED_DAY).agg(pl.sum("new") / n.sum())
    return set(shares.filter(pl.col("new") >= NEW_SHARE).select("series", day).iter_rows())


def _levels(cells: pl.DataFrame) -> pl.DataFrame:
    """Each day against the others at the same platforms and hours, so that surveys compare."""
    value, usual, n = pl.col("value"), pl.col("usual"), pl.col("n")
    most = MOST_CELL_RATIO * (usual + usual.mean().over("series", "measure"))
    least_n = pl.col("measure").replace_strict({key: m.least_n for key, m in MEASURES.items()})
    return (
        cells.filter(pl.len().over(_CELL) >= CONFIRMING_DAYS)
        .with_columns(usual=value.median().over(_CELL))
        .with_columns(value.clip(0, most))
        .group_by(_MEASURED_DAY)
        .agg(n.sum(), level=(n * value).sum() / (n * usual).sum())
        .filter(n >= least_n, pl.col("level").is_finite())
        .sort(_MEASURED_DAY)
    )


def _unusual(
    levels: Mapping[date, float], measure: Measure, days: Sequence[date]
) -> Iterator[tuple[date, str]]:
    if not (usual := median(levels.values())):
        return
    ratios = {day: level / usual for day, level in levels.items()}
    # Days half way to a limit are not ordinary, and bear out one that is beyond it.
    low = {day for day, ratio in ratios.items() if ratio < measure.lowest**0.5}
    high = {day for day, ratio in ratios.items() if ratio > measure.highest**0.5}
    if len(ratios) - len(low) - len(high) < CONFIRMING_DAYS:
        return
    for day, ratio in ratios.items():
        is_within = measure.lowest <= ratio <= measure.highest
        if not is_within and not _lasts(day, high if ratio > 1 else low, days):
            yield day, f"its {measure.name} are {ratio:.0%} of the usual"


def _incoherent(coherence: pl.DataFrame, days: Sequence[date]) -> Iterator[tuple[date, str]]:
    """Only where the route's other days do hang together, since some counters never do."""
    imbalance, correlation = pl.col("imbalance"), pl.col("correlation")
    loaded = coherence.filter(pl.col("n_steps") >= LEAST_VISITS)
    unbalanced = set(loaded.filter(imbalance > IMBALANCED)["service_date"])
    if loaded.filter(imbalance < BALANCED).height < CONFIRMING_DAYS - 1:
        unbalanced.clear()
    timed = coherence.filter(pl.col("n_timed") >= LEAST_VISITS, correlation.is_finite())
    related = timed.filter(correlation >= LEAST_CORRELATION)["correlation"].to_list()
    unrelated: set[date] = set()
    if len(related) >= CONFIRMING_DAYS - 1:
        usual = median(related)
        is_clear = (usual - correlation) * pl.col("n_timed").sqrt() > STANDARD_ERRORS
        lost = timed.filter(correlation < KEPT_CORRELATION * usual, is_clear)
        unrelated = set(lost["service_date"])
    for faulty, fault in ((unbalanced, _UNBALANCED), (unrelated, _UNRELATED)):
        for day in faulty:
            is_noise = day in unbalanced and day in unrelated  # no real change does both
            if is_noise or not _lasts(day, faulty, days):
                yield day, fault


def _lasts(day: date, alike: Collection[date], days: Sequence[date]) -> bool:
    """Whether enough days are like it, within a week of data or on its weekday."""
    weeks = (days[start : start + WEEK_DAYS] for start in range(len(days)))
    weekday = [other for other in days if other.weekday() == day.weekday()]
    return any(
        day in span and sum(other in alike for other in span) >= CONFIRMING_DAYS
        for span in (*weeks, weekday)
    )


def future_days(sizes: Sizes, latest: date) -> set[date]:
    """With no other day, there is no window to move, and the clock may be what is wrong."""
    future = {day for day in sizes if day > latest}
    return future if len(future) < len(sizes) else set()


def stray_days(sizes: Sizes) -> set[date]:
    """Those with a handful of rows, as a date dragged down a spreadsheet leaves."""
    most = min(STRAY_ROWS, STRAY_SHARE * _typical(sizes))
    return {day for day, size in sizes.items() if size <= most}


def far_days(sizes: Sizes) -> set[date]:
    """Thin days far from the rest, and a few that come about a year after a whole survey."""
    days, least = sorted(sizes), THIN_SHARE * _typical(sizes)
    spells = [days[:1]]
    for earlier, day in pairwise(days):
        if day - earlier > APART:
            spells.append([])
        spells[-1].append(day)
    short = (spell for spell in spells if len(spell) < CONFIRMING_DAYS)
    far = {day for spell in short if sum(map(sizes.__getitem__, spell)) < least for day in spell}
    long = [spell for spell in spells if len(spell) >= CONFIRMING_DAYS]
    later = [day for day in days if long and day > long[-1][-1] and day not in far]
    if later and len(later) < CONFIRMING_DAYS and later[0] - long[-1][-1] > WRONG_YEAR:
        far.update(later)
    return far


def _typical(sizes: Sizes) -> int:
    """The size of the day that the median row lies in, which many tiny days cannot move."""
    rising = sorted(sizes.values())
    totals = zip(rising, accumulate(rising), strict=True)
    half = sum(rising) / 2
    return next((size for size, total in totals if total >= half), 0)
