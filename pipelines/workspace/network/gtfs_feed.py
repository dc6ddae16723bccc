"""The tables of a GTFS feed, zipped or in a folder, and the day that stands for its timetable."""

import codecs
import datetime as dt
import zipfile
import zlib
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path, PurePosixPath

import polars as pl

from pipelines.errors import UserError

MAX_TABLE_BYTES = 2_000_000_000
MAX_FREQUENT_TRIPS = 500_000  # ten gondolas with a cabin every 12 s would give 100,000 a day
LINE = "line"
_BLANK = codecs.BOM_UTF8 + b" \t\r\n"

Calendar = dict[dt.date, frozenset[str]]  # the services of each day that has any
_WEEK = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MOST_DAYS = 1100  # either side of today: feeds that never end say 2099
_WEEK_AHEAD = dt.timedelta(6)
_ORDINARY_SHARE = 0.15  # of the weekdays; every Friday is more, and a season's match days are fewer


class Feed:
    def __init__(self, path: Path) -> None:
        self.path = path
        if path.is_dir():
            members = [file.name for file in path.iterdir()]
        elif zipfile.is_zipfile(path):
            with self._archive() as archive:
                members = [name for name in archive.namelist() if "__MACOSX" not in name]
        else:
            cause = "this is not a zip file" if path.exists() else "there is no such file"
            raise UserError(path, cause, "Point `gtfs` at a GTFS feed, zipped or as a folder.")
        # Feeds are often zipped with their folder; the shallowest table of a name counts.
        deepest_first = sorted(members, key=lambda name: -name.count("/"))
        self._members = {PurePosixPath(name).name.lower(): name for name in deepest_first}

    def has(self, name: str) -> bool:
        """An optional table may also be a file with nothing in it."""
        return name in self._members and bool(self._bytes(name).strip(_BLANK))

    def fault(self, name: str, cause: str, remedy: str, line: int | None = None) -> UserError:
        return UserError(self.path, cause, remedy, f"{name} line {line}" if line else name)

    def limit_trips(self, name: str, total: int, line: int) -> None:
        if total > MAX_FREQUENT_TRIPS:
            cause = f"up to here it gives {total:,} trips, over the limit of {MAX_FREQUENT_TRIPS:,}"
            remedy = "Check that `headway_secs` is in seconds, or name fewer `gtfs_routes`."
            raise self.fault(name, cause, remedy, line)

    def table(
        self,
        name: str,
        required: Sequence[str],
        optional: Sequence[str] = (),
        keep: pl.Expr | None = None,
    ) -> pl.DataFrame:
        """The named columns and `line`, for the rows to `keep`. Blank cells are null."""
        try:
            rows = pl.scan_csv(self._bytes(name), infer_schema=False)
            header = {column.strip().lower(): column for column in rows.collect_schema()}
            if absent := [column for column in required if column not in header]:
                raise self.fault(name, f"the column `{absent[0]}` is missing", "Add it.")
            rows = rows.with_row_index(LINE, offset=2).select(
                *(_text(header.get(column)).alias(column) for column in (*required, *optional)),
                LINE,
            )
            filled = pl.any_horizontal(pl.exclude(LINE).is_not_null())
            frame = rows.filter(filled if keep is None else keep).collect()
        except pl.exceptions.PolarsError as error:
            cause = f"it cannot be read as CSV in UTF-8 ({str(error).splitlines()[0]})"
            raise self.fault(name, cause, "Export the feed again.") from error
        for column in required:
            for line in frame.filter(pl.col(column).is_null())[LINE]:
                raise self.fault(name, f"`{column}` is empty", "Fill it in.", line)
        return frame

    def numbers(self, name: str, frame: pl.DataFrame, *columns: str) -> pl.DataFrame:
        for column in columns:
            number = pl.col(column).cast(pl.Float64, strict=False)
            finite = pl.when(number.is_finite()).then(number)
            frame = self._parsed(name, frame, column, finite, "a number")
        return frame

    def seconds(self, name: str, frame: pl.DataFrame, *columns: str) -> pl.DataFrame:
        for column in columns:
            parts = pl.col(column).str.extract_groups(r"^(\d{1,3}):(\d\d)(?::(\d\d))?$").struct
            hours, minutes, seconds = (parts[index].cast(pl.Float64) for index in range(3))
            total_s = hours * 3600 + minutes * 60 + seconds.fill_null(0)
            frame = self._parsed(name, frame, column, total_s, "a time such as 07:30:00")
        return frame

    def dates(self, name: str, frame: pl.DataFrame, *columns: str) -> pl.DataFrame:
        for column in columns:
            day = pl.col(column).str.replace_all("-", "").str.to_date("%Y%m%d", strict=False)
            frame = self._parsed(name, frame, column, day, "a date such as 20250314")
        return frame

    def _parsed(
        self, name: str, frame: pl.DataFrame, column: str, value: pl.Expr, kind: str
    ) -> pl.DataFrame:
        unread = frame.filter(pl.col(column).is_not_null() & value.is_null())
        for text, line in unread.select(column, LINE).iter_rows():
            raise self.fault(name, f"`{column}` is {text!r}", f"Write {kind}.", line)
        return frame.with_columns(value.alias(column))

    def _archive(self) -> zipfile.ZipFile:
        try:
            return zipfile.ZipFile(self.path)
        except zipfile.BadZipFile as error:
            raise UserError(self.path, "the zip file is damaged", "Fetch it again.") from error

    def _bytes(self, name: str) -> bytes:
        if name not in self._members:
            raise self.fault(name, "the feed lacks this table", "Use a complete GTFS feed.")
        member = self._members[name]
        try:
            if self.path.is_dir():
                self._check_size(name, (self.path / member).stat().st_size)
                return (self.path / member).read_bytes()
            with self._archive() as archive:
                self._check_size(name, archive.getinfo(member).file_size)
                return archive.read(member)
        except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
            raise self.fault(name, f"it cannot be read ({error})", "Fetch it again.") from error

    def _check_size(self, name: str, size: int) -> None:
        if size > MAX_TABLE_BYTES:
            raise self.fault(name, "it is over 2 GB", "Cut the feed down to your routes.")


def _text(column: str | None) -> pl.Expr:
    if column is None:
        return pl.lit(None, pl.String)
    return pl.selectors.by_name(column).as_expr().str.strip_chars().replace("", None)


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
