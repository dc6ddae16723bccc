"""The days on which a feed's services run, and the one day that stands for its timetable."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping

import polars as pl

from pipelines.workspace.network.gtfs_feed import LINE, Feed

Calendar = dict[dt.date, frozenset[str]]  # the services of each day that has any
_WEEK = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MOST_DAYS = 1100  # either side of today: feeds that never end say 2099
_WEEK_AHEAD = dt.timedelta(6)
_ORDINARY_SHARE = 0.15  # of the weekdays; every Friday is more, and a season's match days are fewer


def calendar_of(feed: Feed, service_ids: Collection[str], today: dt.date) -> Calendar:
    """Empty if the feed gives these services no day."""
    ours = pl.col("service_id").is_in(sorted(service_ids))
    days: dict[dt.date, set[str]] = defaultdict(set)
    for service_id, day in _weekly(feed, ours, today):
        days[day].add(service_id)
    name = "calendar_dates.txt"
    if feed.has(name):
        rows = feed.table(name, ("service_id", "date", "exception_type"), keep=ours)
        for service_id, day, kind, line in feed.dates(name, rows, "date").iter_rows():
            if kind == "1":
                days[day].add(service_id)
            elif kind == "2":
                days[day].discard(service_id)
            else:
                remedy = "Write 1 to add the day, or 2 to remove it."
                raise feed.fault(name, f"`exception_type` is {kind!r}", remedy, line)
    return {day: frozenset(services) for day, services in sorted(days.items()) if services}


def _weekly(feed: Feed, ours: pl.Expr, today: dt.date) -> Iterator[tuple[str, dt.date]]:
    name = "calendar.txt"
    if not feed.has(name):
        return
    rows = feed.table(name, ("service_id", "start_date", "end_date"), _WEEK, keep=ours)
    for row in feed.dates(name, rows, "start_date", "end_date").iter_rows(named=True):
        if odd := [day for day in _WEEK if row[day] not in ("0", "1", None)]:
            raise feed.fault(name, f"`{odd[0]}` is {row[odd[0]]!r}", "Write 1 or 0.", row[LINE])
        first, last = row["start_date"].toordinal(), row["end_date"].toordinal()
        # By whole years, so that the day that is chosen does not move with each run.
        nearest = min(max(dt.date(today.year, 1, 1).toordinal(), first), last)
        days = range(max(first, nearest - _MOST_DAYS), min(last, nearest + _MOST_DAYS) + 1)
        for day in map(dt.date.fromordinal, days):
            if row[_WEEK[day.weekday()]] == "1":
                yield row["service_id"], day


def usual_day(calendar: Calendar, trains: Mapping[str, Counter[str]], today: dt.date) -> dt.date:
    """Of the timetable in force, if the feed has one. `trains` are by route and service."""
    firsts, lasts = (
        {s: day for day in days for s in calendar[day]} for days in (reversed(calendar), calendar)
    )
    current = {s for s in firsts if firsts[s] <= today + _WEEK_AHEAD and today <= lasts[s]}
    days = {day: services for day, services in calendar.items() if services <= current}
    running = [route for route, own in trains.items() if not current.isdisjoint(own)]
    # In a feed that has run out, a route or two may go on for longer.
    is_in_force = any(day.weekday() < 5 for day in days) and 2 * len(running) >= len(trains)
    if is_in_force:  # a service that has not begun, or has ended, leaves days that only seem thin
        ahead = {day: services for day, services in days.items() if day >= today}
        calendar = ahead if any(day.weekday() < 5 for day in ahead) else days
    chosen = _busiest_ordinary_day(calendar, sum(trains.values(), Counter()))
    # The first such day of its year stands for it, so that the choice does not move with each run.
    alike = (day for day, services in days.items() if services == calendar[chosen])
    return next((day for day in alike if day.year == chosen.year and day.weekday() < 5), chosen)


def _busiest_ordinary_day(calendar: Calendar, trains: Mapping[str, int]) -> dt.date:
    """`trains` are those of each service. A weekday is ordinary if many have as many trains."""
    weekdays = [day for day in calendar if day.weekday() < 5] or list(calendar)
    totals = {day: sum(trains[service] for service in calendar[day]) for day in weekdays}
    alike = Counter(totals.values())
    most = max(alike.values())
    least = max(min(_ORDINARY_SHARE * len(weekdays), most / 2), min(most, 2))
    return max((day for day in weekdays if alike[totals[day]] >= least), key=totals.__getitem__)
