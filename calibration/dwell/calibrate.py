"""From stop visits to a validated dwell model."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from calibration.dwell.basis import Basis, Tally, choose_basis, too_few
from calibration.dwell.caveats import Advice, caveats, survey_advice
from calibration.dwell.covariates import GIVEN, Covariate, cells_of, describe
from calibration.dwell.drift import Score, score_of
from calibration.dwell.equation import effect_key
from calibration.dwell.fitting import with_robust_weights
from calibration.dwell.inference import Coefficient, plain_regression
from calibration.dwell.law import StopKey
from calibration.dwell.leaderboard import Entry, refit_entry
from calibration.dwell.local import LocalFit, fit_local
from calibration.dwell.model import DwellModel
from calibration.dwell.passenger_times import Row, linear_slopes, passenger_times
from calibration.dwell.planning import Parameter, planning_values, pooled_line
from calibration.dwell.sample import PLATFORM, Sample, arrange
from calibration.dwell.schemas import Exclusions, HeldOutVisits, TimedVisits
from calibration.dwell.screening import Screening, screen
from calibration.dwell.settings import ALL_VISITS, CalibrationSettings
from calibration.dwell.waiting import IdleStop, Waiting, idle_stops, separate_waiting
from calibration.errors import InputError
from calibration.finding import Finding

QUANTITIES = ("dwell_s", "door_open_s")
_OTHER = dict(zip(QUANTITIES, reversed(QUANTITIES), strict=True))
MIN_LOAD_SHARE = 0.8  # the other visits take their platform's typical standees
_TEXTS = (*PLATFORM, "trip_id", "vehicle_type", "period", "day_type", "excluded_reason")
_TIMES = ("arrival_at", "door_open_at", "scheduled_arrival_at", "scheduled_departure_at")
_NUMBERS = (
    *QUANTITIES,
    *("boardings", "alightings", "load", "doors", "seats", "doors_seen", "train_capacity"),
    *("lost_before_s", "lost_after_s", "flow_time_s"),
    *("busiest_door_boardings", "busiest_door_alightings", "polling_s", "count_doubt"),
)
_IS_POLLED = pl.col("polling_s").is_not_null().alias("is_polled")


class OtherQuantity(NamedTuple):
    """The forms refitted to the time that does not predict."""

    quantity: str
    n_visits: int
    entries: list[Entry]


@dataclass(frozen=True)
class Calibration:
    model: DwellModel
    basis: Basis
    fits: dict[str, LocalFit]  # by group
    held_out: HeldOutVisits
    findings: list[Finding]  # what a reader must know before using it
    other_quantity: OtherQuantity | None
    screening: Screening
    exclusions: Exclusions
    parameters: dict[str, Parameter]
    pooled_line: list[Coefficient]
    advice: list[Advice]
    waiting: Waiting
    idle_stops: list[IdleStop]
    passenger_times: list[Row]

    @property
    def overall(self) -> LocalFit:
        return self.fits[ALL_VISITS]

    @property
    def notes(self) -> list[str]:
        return [finding.text for finding in self.findings]

    @cached_property
    def day_scores(self) -> dict[date, Score]:
        """The held-out errors of each fitted day, oldest first."""
        errors = self.held_out.select("service_date", error_s=pl.col("y") - pl.col("predicted_s"))
        days = errors.partition_by("service_date", as_dict=True)
        return {day: score_of(days[day,]["error_s"]) for (day,) in sorted(days)}


def calibrate(
    visits: TimedVisits,
    settings: CalibrationSettings | None = None,
    served: Sequence[StopKey] = (),
    forms_in_use: Mapping[str, str] | None = None,
    timing_points: Collection[StopKey] = (),
) -> Calibration:
    """Fits visits with the columns of stop_visits; only service_date and doors must be there.

    `served` lists the network's platforms, so that the advice can name those never observed.
    `forms_in_use` are by group, and give way only to forms that are clearly better.
    `timing_points` stand in for the column timepoint.
    Raises InputError when there are too few visits.
    """
    settings, in_use = settings or CalibrationSettings(), forms_in_use or {}
    visits = _tidy(visits, settings)
    tallies = _tallies(visits)
    basis = choose_basis(tallies, settings)
    if basis is None:
        raise InputError(f"Dwell: {too_few(tallies, settings)} Survey more stops.")
    window = visits.filter(
        pl.col("is_simulated") == basis.is_simulated,
        pl.col("service_date").is_in(basis.days),
        _IS_POLLED.eq(basis.is_polled),
    )
    counted = window.drop_nulls(basis.counts) if basis.counts else window
    counted = _with_due_times(counted, basis.quantity)
    candidates = _sample(counted, basis.quantity, basis, settings)
    covariates = _covariates(candidates, settings)
    candidates = replace(candidates, covariates=covariates)
    waiting = separate_waiting(candidates, basis.quantity, timing_points, settings.min_visits)
    if waiting.waits:
        candidates = _sample(waiting.visits, basis.quantity, basis, settings)
        candidates = replace(candidates, covariates=covariates)
    screening = screen(candidates, settings)
    sample = candidates.subset(screening.kept)
    if sample.is_arranged_as(candidates):
        sample = replace(sample, inputs=_inputs(sample.frame, basis, settings))
    else:
        sample = _sample(sample.frame, basis.quantity, basis, settings)
    other_visits = _other_visits(counted, sample, basis.quantity)
    parameters = planning_values(sample, settings)
    ratio = max(parameters["busiest_door_ratio"].coefficient.estimate or 1.0, 1.0)
    lost_s = parameters["lost_time_s"].coefficient.estimate or 0.0
    added_s = lost_s if basis.quantity == "door_open_s" else 0.0

    def part(frame: pl.DataFrame, quantity: str = basis.quantity) -> Sample:
        own = _sample(frame, quantity, basis, settings)
        return replace(own, busiest_door_ratio=ratio, covariates=covariates)

    sample = replace(sample, busiest_door_ratio=ratio, covariates=covariates)
    # Only a straight line gives the mean dwell at the mean of passengers who were not counted.
    forms = ("linear",) if sample.count_doubt else settings.forms
    overall = fit_local(sample, forms, added_s, in_use.get(ALL_VISITS))
    fits, notes = {ALL_VISITS: overall}, []
    for name in sample.frame["model_group"].drop_nulls().unique().sort():
        members = sample.frame.filter(pl.col("model_group") == name)
        if members.height < settings.min_visits:
            message = f"Group {name} has too few visits for an equation of its own."
            notes.append(Finding.of_model("small_group", message))
        elif members.height < len(sample):
            fits[name] = fit_local(part(members), forms, added_s, in_use.get(name))
    if empty := sorted(set(settings.route_groups) - set(sample.frame["model_group"].unique())):
        message = f"No visit is on a route of group {', '.join(empty)}."
        notes.append(Finding.of_model("empty_group", message))
    other_quantity = None
    if other_visits.height >= settings.min_visits:
        other = _OTHER[basis.quantity]
        alike = replace(part(other_visits, other), covariates=overall.equation.covariates)
        entry = refit_entry(with_robust_weights(alike), overall.equation.form)
        other_quantity = OtherQuantity(other, other_visits.height, [entry])
    residual = overall.data.response - overall.refit.held_out_s
    (mean,) = plain_regression(sample, {"mean": np.ones(len(sample))}, residual)
    exclusions = _exclusions(window, basis, candidates, screening, waiting)
    return Calibration(
        model=_model(fits, settings, waiting),
        basis=basis,
        fits=fits,
        held_out=_held_out(fits),
        findings=[*caveats(basis, overall, parameters, screening, waiting, exclusions), *notes],
        other_quantity=other_quantity,
        screening=screening,
        exclusions=exclusions,
        parameters=parameters | _seconds_per_passenger(overall),
        pooled_line=pooled_line(candidates),
        advice=survey_advice(overall.data, mean, served),
        waiting=waiting,
        idle_stops=idle_stops(overall),
        passenger_times=list(passenger_times(overall, settings.min_visits)),
    )


def _tidy(visits: pl.DataFrame, settings: CalibrationSettings) -> pl.DataFrame:
    """The timed visits that are fit, with every column, and null for what is not a number."""

    def column(name: str, dtype: type[pl.DataType]) -> pl.Expr:
        return (pl.col(name) if name in visits.columns else pl.lit(None)).cast(dtype).alias(name)

    given = {GIVEN + name: cells for name, cells in cells_of(visits, settings.covariates).items()}
    numbers = (column(name, pl.Float64) for name in _NUMBERS)
    visits = visits.with_columns(
        column("service_date", pl.Date),
        column("is_simulated", pl.Boolean).fill_null(False),
        column("timepoint", pl.Boolean),
        column("covariates", pl.String),  # an earlier model may be scored with others of them
        *(column(name, pl.Datetime) for name in _TIMES),
        *(column(name, pl.String) for name in _TEXTS),
        *(pl.when(x.is_finite() & (x >= 0)).then(x) for x in numbers),
        **given,
    ).filter(
        pl.col("excluded_reason").is_null(),
        column("is_used", pl.Boolean).fill_null(True),
        pl.any_horizontal(pl.col(QUANTITIES).is_not_null()),
    )
    if visits["service_date"].has_nulls() or not (visits["doors"].fill_null(0) > 0).all():
        raise InputError("Dwell: a visit has no service_date or no doors. Fill both columns.")
    if settings.by_vehicle_type:
        group = pl.col("vehicle_type").replace(ALL_VISITS, None)
    else:
        group = pl.col("route_id").replace_strict(
            settings.group_of_route, default=None, return_dtype=pl.String
        )
    kept = (
        "service_date",
        "is_simulated",
        "timepoint",
        *_TIMES,
        *_TEXTS[:-1],
        *_NUMBERS,
        "covariates",
        *given,
    )
    return visits.select(*kept, model_group=group)


def _with_due_times(visits: pl.DataFrame, quantity: str) -> pl.DataFrame:
    """Adds `due_s`: from the start of the fitted time to the scheduled departure."""
    due = pl.coalesce("scheduled_departure_at", "scheduled_arrival_at")
    start = pl.coalesce(_TIMES[:2] if quantity == "dwell_s" else _TIMES[1::-1])
    return visits.with_columns(
        due_s=(due - start).dt.total_microseconds() / 1e6,
        is_due_on_the_minute=(due.dt.second() == 0).fill_null(False),
    ).drop(_TIMES)


def _tallies(visits: pl.DataFrame) -> list[Tally]:
    counts = pl.col("boardings", "alightings").is_not_null()
    grouped = visits.group_by("service_date", "is_simulated", counts, _IS_POLLED)
    tallies = grouped.agg(pl.len(), pl.col(QUANTITIES).count())
    return [Tally(*row) for row in tallies.select(pl.exclude("is_polled"), "is_polled").rows()]


def _sample(
    visits: pl.DataFrame, quantity: str, basis: Basis, settings: CalibrationSettings
) -> Sample:
    visits = visits.drop_nulls(quantity)
    return arrange(visits, quantity, _inputs(visits, basis, settings), settings.busiest_door_ratio)


def _covariates(sample: Sample, settings: CalibrationSettings) -> tuple[Covariate, ...]:
    """Those that vary in these visits."""
    frame = sample.frame
    names = (name for name in settings.covariates if GIVEN + name in frame.columns)
    return tuple(filter(None, (describe(n, frame[GIVEN + n], frame["platform"]) for n in names)))


def _inputs(visits: pl.DataFrame, basis: Basis, settings: CalibrationSettings) -> frozenset[str]:
    inputs = set(basis.counts)
    if (visits["load"] + visits["seats"]).count() >= MIN_LOAD_SHARE * visits.height:
        inputs.add("load")
    if (visits["flow_time_s"] > 0).sum() >= settings.min_visits:
        inputs.add("flow_time_s")
    return frozenset(inputs)


def _other_visits(counted: pl.DataFrame, sample: Sample, quantity: str) -> pl.DataFrame:
    """With the time that does not predict: those that passed screening, and those with no other."""
    has_other = pl.col(_OTHER[quantity]).is_not_null()
    return pl.concat(
        [
            sample.frame.select(counted.columns).filter(has_other),
            counted.filter(has_other, pl.col(quantity).is_null()),
        ]
    )


def _held_out(fits: dict[str, LocalFit]) -> pl.DataFrame:
    """Each visit once, by the equation of its own group."""
    frames = [fit.held_out() for fit in fits.values()]
    if len(frames) > 1:
        is_grouped = pl.col("model_group").is_in(list(fits)[1:]).fill_null(False)
        frames[0] = frames[0].filter(~is_grouped)
    return pl.concat(frames, how="diagonal_relaxed")


def _model(
    fits: dict[str, LocalFit], settings: CalibrationSettings, waiting: Waiting
) -> DwellModel:
    named = [name for name in fits if name != ALL_VISITS]
    return DwellModel(
        {name: fit.equation for name, fit in fits.items()},
        {route: name for route, name in settings.group_of_route.items() if name in named},
        {name: name for name in named if settings.by_vehicle_type},
        {effect_key("platform", wait.stop): wait.mean_waiting_s for wait in waiting.waits},
    )


def _seconds_per_passenger(fit: LocalFit) -> dict[str, Parameter]:
    named = {f"{flow}_per_door_s": slope for flow, slope in linear_slopes(fit).items()}
    return {
        name: Parameter(slope._replace(term=name), len(fit.data.sample))
        for name, slope in named.items()
    }


def _exclusions(
    window: pl.DataFrame, basis: Basis, candidates: Sample, screening: Screening, waiting: Waiting
) -> pl.DataFrame:
    dates = candidates.frame.select("service_date")
    left_out = {reason: dates.filter(mask) for reason, mask in screening.left_out.items()}
    is_counted = pl.all_horizontal(pl.lit(True), *(pl.col(c).is_not_null() for c in basis.counts))
    left_out["early_for_timetable"] = waiting.left_out
    left_out["missing_counts"] = window.filter(~is_counted)
    left_out[f"no_{basis.quantity}"] = window.filter(is_counted, pl.col(basis.quantity).is_null())
    return pl.concat(
        rows.group_by("service_date").len("n_visits").with_columns(reason=pl.lit(reason))
        for reason, rows in left_out.items()
    ).sort("service_date", "reason")
