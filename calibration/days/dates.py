"""Finds the days whose date is probably wrong, before they can move a window."""

from collections.abc import Mapping
from datetime import date, timedelta
from itertools import accumulate, pairwise

CONFIRMING_DAYS = 4  # this many days that agree are taken for the truth
WEEK_DAYS = 7
STRAY_ROWS, STRAY_SHARE = 5, 0.05  # of a typical day
APART = timedelta(days=60)
THIN_SHARE = 0.1  # of a typical day; no survey comes back for so little
WRONG_YEAR = timedelta(days=300)

Sizes = Mapping[date, int]  # rows on each day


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
