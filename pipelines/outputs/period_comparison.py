"""What `dwellcap models compare` prints for two ranges of dates."""

import re
from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from calibration.capacity.analysis import analyse
from calibration.capacity.constraint_set import ConstraintSet
from calibration.capacity.dwells import DwellSource
from calibration.capacity.results import LineCapacity
from calibration.dwell.basis import Tally, choose_basis
from calibration.dwell.calibrate import Calibration
from calibration.dwell.change import Change, change_between
from calibration.dwell.inference import Z_95
from calibration.dwell.law import DwellLaw, Floats
from calibration.dwell.schemas import TimedVisits
from calibration.errors import InputError
from pipelines.assets.dwell_models.described import timing_points
from pipelines.assets.dwell_models.window import load_window
from pipelines.assets.line_capacity.study import Study
from pipelines.outputs.model_versions import stop_changes
from pipelines.outputs.plain_text import table
from pipelines.workspace.config import Config
from warehouse.store import Store
from warehouse.tables.dwell import DWELL_TALLIES

DRAWS = 40
_RANGE = re.compile(r"(\d{4}-\d\d-\d\d)(?:(?:\.\.|[:/,])(\d{4}-\d\d-\d\d))?")
_EXAMPLE = "dwellcap models compare 2025-03-01..2025-03-14 2025-03-15..2025-03-28"


class Period(NamedTuple):
    first: date
    last: date

    def __str__(self) -> str:
        return f"{self.first} to {self.last}" if self.first < self.last else str(self.first)


def period_comparison(store: Store, config: Config, before: str, after: str | None) -> str:
    periods = _period(before), _period(after or "")
    if periods[0].first <= periods[1].last and periods[1].first <= periods[0].last:
        raise InputError(f"{periods[0]} and {periods[1]} overlap. Give each day to one of them.")
    first, second = (_visits(store, config, period) for period in periods)
    change = change_between(first, second, config.calibration, timing_points(config.network))
    sections = [
        "\n".join(_verdict(change)),
        _figures(change, periods),
        stop_changes(store, *periods[0], *periods[1]),
        _worth(Study(store, config), change),
    ]
    return "\n\n".join(filter(None, sections))


def _period(text: str) -> Period:
    try:
        if found := _RANGE.fullmatch(text):
            period = Period(date.fromisoformat(found[1]), date.fromisoformat(found[2] or found[1]))
            if period.first <= period.last:
                return period
    except ValueError:
        pass
    cause = f"{text!r} is no range of dates" if text else "The second range of dates is missing"
    raise InputError(f"{cause}. Give two, each from its first day to its last: {_EXAMPLE}")


def _visits(store: Store, config: Config, period: Period) -> TimedVisits:
    rows = store.rows(f"FROM {DWELL_TALLIES.name} WHERE service_date BETWEEN ? AND ?", period)
    settings = config.calibration.model_copy(update={"window_days": max(len(rows), 1)})
    if basis := choose_basis([Tally(**row) for row in rows], settings):
        return load_window(store, basis).visits
    raise InputError(
        f"{period} has fewer than {settings.min_visits} timed visits that are fit for calibration."
        " The view daily_summary lists the days that have some."
    )


def _verdict(change: Change) -> Iterator[str]:
    change_s, margin_s = change.after_s - change.before_s, change.margin_s
    yield (
        f"At equal passengers, the mean dwell changed by {change_s:+.1f} s (95% interval"
        f" {change_s - margin_s:+.1f} to {change_s + margin_s:+.1f} s), from"
        f" {change.before_s:.1f} to {change.after_s:.1f} s."
    )
    if abs(change_s) <= margin_s:
        yield "Chance could explain that."
    if change.before.basis.is_simulated:
        yield "Both periods are simulated, and say nothing about a real line."
    if not change.before.basis.counts:
        yield "The visits have no counts, so their passengers could not be made equal."
    for name, found in (("first", change.before), ("second", change.after)):
        if found.overall.data.sample.held_out != "days":
            yield f"The {name} period is too short to show how days differ, which adds doubt."
        if day := found.screening.shift_date:
            yield f"Dwells shifted within the {name} period, so days before {day} are left out."


def _figures(change: Change, periods: tuple[Period, Period]) -> str:
    def column(found: Calibration) -> dict[str, str]:
        figures = {"visits": f"{found.held_out.height:,}", "days": str(len(found.day_scores))}
        for own in (own for own in found.overall.rates if own.dwell_source == "local"):
            figures["dead time, s"] = f"{own.dead_time_s:.1f}"
            for who, seconds in (
                ("boarder", own.boarding_per_train_s),
                ("alighter", own.alighting_per_train_s),
            ):
                if seconds is not None:
                    figures[f"s per {who}, {own.loading} train"] = f"{seconds:.2f}"
        return figures

    before, after = column(change.before), column(change.after)
    rows = ([name, before.get(name), after.get(name)] for name in before | after)
    return table(["", *map(str, periods)], rows)


def _worth(study: Study, change: Change) -> str:
    """Everything but the dwell is as in the base scenario."""
    scenario = study.scenario()
    if not scenario.lines:
        return ""
    constraints = ConstraintSet(scenario)

    def lines_of(law: DwellLaw) -> Sequence[LineCapacity]:
        return analyse(constraints, DwellSource(law, is_local=True)).lines

    def figures(law: DwellLaw) -> Floats:
        return np.array([(line.passengers_per_h, line.trains_per_h) for line in lines_of(law)])

    before, after = map(figures, change.laws)
    variance = sum(
        np.var([figures(draw)[:, 0] for draw in law.draws(DRAWS, seed)], axis=0, ddof=1)
        for seed, law in enumerate(change.laws)
    )
    gain, margin = after - before, Z_95 * np.sqrt(variance)
    rows = (
        [
            line.route_id,
            line.direction_id,
            f"{before[n, 0]:,.0f}",
            f"{after[n, 0]:,.0f}",
            f"{gain[n, 0]:+,.0f}",
            f"{gain[n, 0] - margin[n]:+,.0f} to {gain[n, 0] + margin[n]:+,.0f}",
            f"{gain[n, 1]:+.1f}",
        ]
        for n, line in enumerate(lines_of(change.laws[0]))
    )
    header = [
        "route_id",
        "direction_id",
        "before",
        "after",
        "change",
        "95% interval",
        "trains_per_h",
    ]
    title = "Capacity in passengers an hour, with all but the dwell as it is now"
    return f"{title}\n{table(header, rows)}"
