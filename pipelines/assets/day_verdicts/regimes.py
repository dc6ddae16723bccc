"""Finds each route's spells, and stores them with the signs of further change."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date
from typing import NamedTuple

import polars as pl

from calibration.days.changes import TRAINS, Change, Signal, signals_of
from calibration.days.regimes import (
    Days,
    Regimes,
    Spell,
    busiest_days,
    main_days,
    missed_days,
    regimes_of,
)
from calibration.days.unusual import CONFIRMING_DAYS
from pipelines.assets.day_verdicts.days import Day, Series
from pipelines.workspace.config import Config
from warehouse.store import Store
from warehouse.tables.days import DAY_BANDS, DAY_STOPS, REGIME_SIGNS, SERVICE_REGIMES

Row = dict[str, object]


class Route(NamedTuple):
    days: Mapping[date, Day]
    signals: Mapping[str, Signal]
    regimes: Regimes

    @property
    def types(self) -> Days:
        return _types(self.days)


def find_regimes(
    store: Store, config: Config, by_series: Sequence[Sequence[Day]]
) -> dict[Series, Route]:
    measured = [store.read(table) for table in (DAY_BANDS, DAY_STOPS)]
    parts = [frame.partition_by(Series._fields, as_dict=True) for frame in measured]
    routes = {}
    for own in by_series:
        series, days = own[0].series, {day.service_date: day for day in own}
        bands, stops = (
            part.get(series, frame.clear())
            .filter(pl.col("service_date").is_in(list(days)))
            .drop(Series._fields)
            for part, frame in zip(parts, measured, strict=True)
        )
        signals = signals_of(bands, stops, main_days(_types(days)))
        stated = config.visits.changes_of(series.route_id)
        routes[series] = Route(days, signals, regimes_of(_types(days), signals, stated))
    return routes


def store_regimes(store: Store, config: Config, routes: Mapping[Series, Route]) -> None:
    spells: list[Row] = []
    signs: list[Row] = []
    for series, route in routes.items():
        missed = 0 if series.route_id in config.visits.keep_routes else _missed(series, routes)
        is_closed, regimes = missed >= CONFIRMING_DAYS, route.regimes
        spells += (series._asdict() | row for row in _spell_rows(route, config, is_closed))
        if missed > 1:
            found: list[Row] = [
                {"kind": "closed" if is_closed else "missing", "since": max(route.days)}
            ]
        else:
            young = () if _needs_no_word(route) else regimes.young
            found = [*_sign("young", young), *_sign("drift", regimes.drifts)]
        signs += (series._asdict() | row for row in found)
    store.replace(SERVICE_REGIMES, spells)
    store.replace(REGIME_SIGNS, signs)


def in_words(changes: Collection[Change]) -> str:
    return "; ".join(change.words for change in changes)


def _types(days: Mapping[date, Day]) -> Days:
    return {on: day.day_type or "" for on, day in days.items()}


def _missed(series: Series, routes: Mapping[Series, Route]) -> int:
    """Only a route of which every train was recorded can be missed."""
    if series.route_id is None or TRAINS not in routes[series].signals:
        return 0
    others = (
        route.types
        for other, route in routes.items()
        if other != series and other[1:] == series[1:]
    )
    return missed_days(routes[series].types, others)


def _spell_rows(route: Route, config: Config, is_closed: bool) -> Iterator[Row]:
    spells = [
        Spell(used, spell.causes)
        for spell in route.regimes.spells
        if (used := [day for day in spell.days if route.days[day].is_used])
    ]
    if not spells:
        return
    window_days = config.visits.service.window_days
    busiest = busiest_days(spells, route.signals, main_days(route.types), window_days)
    for spell in spells:
        is_busiest = bool(busiest) and busiest[0] in spell.days and not is_closed
        yield {
            "first_date": spell.days[0],
            "last_date": spell.days[-1],
            "what_changed": "; ".join(spell.causes) or None,
            "n_days": len(spell.days),
            "is_current": spell is spells[-1] and not is_closed,
            "demand_first_date": busiest[0] if is_busiest else None,
            "demand_last_date": busiest[-1] if is_busiest else None,
        }


def _needs_no_word(route: Route) -> bool:
    """The user has accepted the young days, or they are one that is doubtful."""
    days = [route.days[day] for day in route.regimes.waiting]
    is_accepted = bool(days) and all(day.is_used for day in days)
    latest = route.days[max(route.days)]
    is_alone = all(change.since == latest.service_date for change in route.regimes.young)
    return is_accepted or (is_alone and latest.verdict == "doubtful")


def _sign(kind: str, changes: Collection[Change]) -> Iterator[Row]:
    if changes:
        yield {"kind": kind, "since": min(c.since for c in changes), "what": in_words(changes)}
