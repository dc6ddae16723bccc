"""Judges the dates of all days, and the contents of those recent enough to be used.

Each day's measures are kept, so that a new day costs only its own rows. A day that waits for later
ones to bear it out is set aside.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from datetime import date, timedelta

import polars as pl

from calibration.days.day_types import day_types
from calibration.days.regimes import is_like_its_spell
from calibration.days.schemas import Cells
from calibration.days.unusual import (
    CONFIRMING_DAYS,
    WEEK_DAYS,
    Key,
    far_days,
    first_surveys,
    future_days,
    incoherent_days,
    stray_days,
    unusual_days,
)
from pipelines.assets.day_verdicts.days import Day, Series, series_of, stored_days
from pipelines.assets.day_verdicts.regimes import Route, find_regimes, in_words, store_regimes
from pipelines.workspace.config import Config
from pipelines.workspace.fingerprints import claim_stale_days, day_fingerprints, fingerprint
from warehouse.declaration import Table
from warehouse.frames import schema_of
from warehouse.queries import sql
from warehouse.store import Store
from warehouse.tables.days import (
    DAY_BANDS,
    DAY_CELLS,
    DAY_COHERENCE,
    DAY_STOPS,
    DAY_VERDICTS,
    HELD_DAYS,
)
from warehouse.tables.visits import STOP_VISITS

LEAST_JUDGED_DAYS = 28
_OF_DATES = {
    "future": "the date lies in the future",
    "stray": "only a handful of rows have that date",
    "far": "the date lies far from the route's other days",
}


def build_verdicts(store: Store, config: Config, revision: str) -> None:
    days = [Day(**row) for row in store.rows(sql("days/sizes"))]
    dates = {day.service_date for day in days}
    types = day_types(dates, config.visits.holidays, config.visits.country)
    for day in days:
        day.day_type = types[day.service_date]
        if config.visits.excludes(day.service_date):
            day.set_aside("excluded", None)
        elif day.service_date in config.visits.keep_dates:
            day.verdict = "kept"
    _judge_dates(days, store.value("SELECT current_date") + timedelta(days=1))
    windows = (config.calibration.window_days, config.visits.service.window_days)
    cells, recent = _recent_cells(
        store, days, max(*windows, LEAST_JUDGED_DAYS) + WEEK_DAYS, revision
    )
    earlier = stored_days(store)
    for day in days:
        old = earlier.get(day.key)
        if day.content_hash is None and old and old.verdict == "doubtful":
            day.set_aside(old.verdict, old.reason)  # too old to be judged again
    _measure_routes(store, {day.service_date for day in days}, revision)
    routes = find_regimes(store, config, _used_by(days, lambda day: day.series))
    _judge_within_spells(cells, recent, routes)
    _hold_days(store, routes)
    store_regimes(store, config, routes)
    store.replace(DAY_VERDICTS, map(vars, days))
    store.execute(sql("days/mark_visits"))


def _judge_dates(days: Sequence[Day], tomorrow: date) -> None:
    def set_aside(
        among: Callable[[Day], Hashable], find: Callable[[Counter[date]], set[date]], verdict: str
    ) -> None:
        for own in _used_by(days, among):
            sizes: Counter[date] = Counter()
            for day in own:
                sizes[day.service_date] += day.n_rows
            found = find(sizes)
            for day in (day for day in own if day.service_date in found):
                if not (day.is_simulated and verdict == "future"):  # it may be a plan
                    day.set_aside(verdict, _OF_DATES[verdict])

    set_aside(lambda day: day.is_simulated, lambda sizes: future_days(sizes, tomorrow), "future")
    set_aside(lambda day: (day.source, day.is_simulated), stray_days, "stray")
    set_aside(lambda day: day.series, far_days, "far")


def _recent_cells(
    store: Store, days: Sequence[Day], most_days: int, revision: str
) -> tuple[Cells, dict[Key, Day]]:
    """Sets aside the days that do not hang together, before they can pass for a change."""
    recent = {
        (number, day.service_date): day
        for number, own in enumerate(_used_by(days, lambda day: day.series))
        for day in own[-most_days:]
    }
    _measure_platforms(store, {on for _, on in recent}, revision)
    names = ["service_date", *Series._fields]
    numbered = pl.DataFrame(
        [(on, *day.series, number) for (number, on), day in recent.items()],
        {name: schema_of(DAY_VERDICTS)[name] for name in names} | {"series": pl.Int32},
        orient="row",
    )
    cells, coherence = (
        store.read(table).join(numbered, on=names, nulls_equal=True).drop(Series._fields)
        for table in (DAY_CELLS, DAY_COHERENCE)
    )
    firsts = first_surveys(cells)
    for number, on, content in coherence.select("series", "service_date", "content_hash").rows():
        day = recent[number, on]
        day.content_hash, day.is_first_survey = content, (number, on) in firsts
    for key, reason in incoherent_days(cells, coherence.drop("content_hash")).items():
        recent[key].set_aside("doubtful", reason)
    return cells, recent


def _judge_within_spells(
    cells: Cells, recent: Mapping[Key, Day], routes: Mapping[Series, Route]
) -> None:
    spells = ((series, spell) for series, route in routes.items() for spell in route.regimes.spells)
    numbers = {(own, on): n for n, (own, spell) in enumerate(spells) for on in spell.days}
    judged = {key: numbers[day.key] for key, day in recent.items() if day.key in numbers}
    numbered = pl.DataFrame(
        [(*key, number) for key, number in judged.items()],
        {"series": pl.Int32, "service_date": pl.Date, "spell": pl.Int32},
        orient="row",
    )
    by_spell = cells.join(numbered, on=["series", "service_date"]).with_columns(series="spell")
    days = {(number, key[1]): recent[key] for key, number in judged.items()}
    for key, reason in unusual_days(by_spell.drop("spell")).items():
        days[key].set_aside("doubtful", reason)


def _used_by(days: Iterable[Day], key: Callable[[Day], Hashable]) -> list[list[Day]]:
    groups = defaultdict(list)
    for day in days:
        if day.is_used:
            groups[key(day)].append(day)
    return list(groups.values())


def _measure_platforms(store: Store, days: Collection[date], revision: str) -> None:
    if new := _new_days(store, days, revision, (DAY_CELLS, DAY_COHERENCE)):
        store.execute(sql("days/new_rows"), {"first": new[0], "last": new[-1], "days": new})
        for query in (sql("days/cells"), sql("days/coherence"), "DROP TABLE new_rows"):
            store.execute(query)


def _measure_routes(store: Store, days: Collection[date], revision: str) -> None:
    if new := _new_days(store, days, revision, (DAY_BANDS, DAY_STOPS)):
        store.execute(sql("days/runs"), {"first": new[0], "last": new[-1], "days": new})
        store.execute(sql("days/bands"), {"days": new})
        for query in (sql("days/served_stops"), "DROP TABLE new_runs"):
            store.execute(query)


def _new_days(
    store: Store, days: Collection[date], revision: str, tables: Sequence[Table]
) -> list[date]:
    """Those that are to be measured. The measures of days that are not wanted are dropped."""
    visits = day_fingerprints(store, STOP_VISITS.name)
    demand = {row["service_date"]: row["files"] for row in store.rows(sql("days/demand_files"))}
    wanted = {day: fingerprint(revision, visits.get(day), demand.get(day)) for day in days}
    stale = claim_stale_days(store, tables[0].name, wanted)
    for table in tables:
        store.delete_days(table, stale)
    return [day for day in stale if day in wanted]


def _hold_days(store: Store, routes: Mapping[Series, Route]) -> None:
    """The gate's holds end with the third later day, so that days count as if sent together."""
    rows = [
        row
        for row in store.rows(f"FROM {HELD_DAYS.name} ORDER BY service_date")
        if (route := routes.get(series_of(row))) and (day := route.days.get(row["service_date"]))
        if day.content_hash == row["content_hash"]
    ]
    kept = [row for row in rows if row["is_accepted"]]
    accepted = {(series_of(row), row["service_date"]) for row in kept}
    for series, route in routes.items():
        holds = [row for row in rows if series_of(row) == series and not row["is_accepted"]]
        spell = route.regimes.spells[-1]
        for on in spell.days[-WEEK_DAYS:]:
            route.days[on].is_like_spell = is_like_its_spell(on, spell, route.types, route.signals)
        since = min((row["latest_date"] or row["service_date"] for row in holds), default=date.max)
        waiting = {row["service_date"] for row in holds} | {d for d in route.days if d > since}
        if len(waiting) < CONFIRMING_DAYS:
            kept += holds
            for row in holds:
                route.days[row["service_date"]].set_aside("held", row["reason"])
        for on in route.regimes.waiting:
            if (series, on) not in accepted:
                route.days[on].set_aside(
                    "held", f"it seems changed: {in_words(route.regimes.young)}"
                )
    store.replace(HELD_DAYS, kept)
