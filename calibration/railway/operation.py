"""How a line is run, with observed values in place of assumed ones where they may be."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from calibration.cell_words import covariate_name
from calibration.demand.profiles import Profile
from calibration.description.boarding import Pace, paces
from calibration.description.network import Network
from calibration.description.parameters import Parameters
from calibration.description.trains import Train, assemble_train
from calibration.errors import InputError
from calibration.railway.calibrated import CalibratedLine
from calibration.railway.model import Holding, Operation
from calibration.service.evidence import JOURNEY_PERCENTILES, ObservedLine, Spread
from calibration.sourced import Sourced, exact


def usable_evidence(observed: ObservedLine, given: Parameters, base: Parameters) -> ObservedLine:
    """The observations, less those that the scenario sets aside or overrules."""
    ignored = given.network.demand.ignore_observed

    def stands(observable: str, key: str) -> bool:
        return observable not in ignored and _may_replace(key, observed.is_simulated, given, base)

    dropped: dict[str, Any] = {
        key: None for key in ("peak_hour_factor", "busiest_door_ratio") if not stands(key, key)
    }
    uses_spread = given.service("controlling_dwell") != "margin" or any(
        link.cycle_s for link in given.network.links
    )
    if not (uses_spread and stands("dwell_spread", "dwell_cv")):
        dropped["dwell_cv"] = {}
    if "running_times" in ignored:
        dropped |= {"links": {}, "cycle": None, "spread": Spread()}
        given.note("ignore_observed", "running_times", "configured")
    return replace(observed, **dropped)


def _may_replace(key: str, is_simulated: bool, given: Parameters, base: Parameters) -> bool:
    """Simulated data may stand in for a default, but never for what the planner has stated."""
    stated = given.stated(key)
    return stated is None or (not is_simulated and stated == base.stated(key))


def resolve_operation(
    given: Parameters,
    base: Parameters,
    observed: ObservedLine,
    profile: Profile,
    train: Train,
    calibrated: CalibratedLine,
) -> Operation:
    rule = given.service("controlling_dwell")
    ratio = _observed_or_given(given, "busiest_door_ratio", observed.busiest_door_ratio, observed)
    if observed.peak_hour_start_s is not None and profile.source in ("observed", "sampled"):
        hours, minutes = divmod(observed.peak_hour_start_s // 60, 60)
        given.note("peak_hour", f"{hours:02}:{minutes:02}", "observed", observed.is_simulated)
    pace, base_pace = paces(given, base, train, ratio)
    recovery_s = _recovery_s(given, observed, calibrated.recoveries_s)
    return Operation(
        planned_headway_s=given.service("planned_headway_s"),
        peak_hour_factor=_peak_hour_factor(given, base, observed, profile),
        busiest_door_ratio=ratio,
        assigned_dwell_s=given.service("assigned_dwell_s"),
        extra_dwell_s=given.service("extra_dwell_s") or 0.0,
        controlling_dwell=rule,
        recovery_s=_with_waiting(given, observed, recovery_s),
        stood_share=calibrated.stood_share if profile.source == "default" else 1.0,
        tolerance_s=given.pick("tolerance_s", given.route, given.network.service),
        dwell_percentile=given.service("dwell_percentile"),
        dwell_cv=given.service("dwell_cv"),
        is_dwell_cv_stated=given.stated("dwell_cv") is not None,
        trains_available=_trains_available(given, train),
        spare_share=given.service("spare_share"),
        uic_buffer=given.service("uic_buffer"),
        uic_sections=given.service("uic_sections"),
        single_track_speed_margin=given.track("single_track_speed_margin"),
        platoon_trains=given.service("platoon_trains") or 1,
        pace=pace,
        base_pace=base_pace,
        covariates=_covariates(given),
        spread=_spread(observed.spread, given, base, pace, base_pace),
        holding=_holding(given),
        waits_s=observed.waits_s,
    )


def _spread(
    seen: Spread, given: Parameters, base: Parameters, pace: Pace, base_pace: Pace
) -> Spread:
    """The seconds that a passenger was seen to take, at the scenario's doors."""
    if seen.per_boarder_s is None or seen.per_alighter_s is None:
        return seen
    fewer = assemble_train(base).doors / assemble_train(given).doors
    return seen._replace(
        per_boarder_s=seen.per_boarder_s * fewer * pace[0] / base_pace[0],
        per_alighter_s=seen.per_alighter_s * fewer * pace[1] / base_pace[1],
    )


def _holding(given: Parameters) -> Holding | None:
    if (rule := given.stated("holding")) in (None, "none"):
        return None
    stops = frozenset(map(given.network.physical_stop, given.stated("holding_stops") or ()))
    given.note("holding", rule, "configured")
    return Holding(rule, stops, given.service("holding_s"))


def _covariates(given: Parameters) -> tuple[tuple[str, str], ...]:
    stated = {**given.network.service.covariates, **given.route.covariates}
    words = {covariate_name(name): str(value).lower() for name, value in stated.items()}
    for name, word in words.items():
        given.note(f"covariate_{name}", word, "configured")
    return tuple(sorted(words.items()))


def _with_waiting(
    given: Parameters, observed: ObservedLine, recovery_s: Sourced[float]
) -> Sourced[float]:
    """Waiting for the timetable is recovery time. Journeys that were timed already hold it."""
    served = observed.train_shares or observed.waits_s  # a pattern's shares name its own stops
    if not (
        waiting_s := sum(wait_s for stop, wait_s in observed.waits_s.items() if stop in served)
    ):
        return recovery_s
    given.note("waiting_s", waiting_s, "observed", observed.is_simulated)
    value_s, low_s, high_s = (max(each_s, waiting_s) for each_s in recovery_s[:3])
    given.note("recovery_s", value_s, "observed", observed.is_simulated)
    return Sourced(value_s, low_s, high_s, "observed")


def _recovery_s(
    given: Parameters, observed: ObservedLine, recoveries_s: Sequence[float]
) -> Sourced[float]:
    """Few trips cannot show a percentile, so theirs is drawn towards none at all."""
    if not (observed.cycle and recoveries_s):
        return exact(0.0, "default")
    trips = observed.cycle.n_trips
    seen_s = np.interp(given.service("cycle_percentile"), JOURNEY_PERCENTILES, recoveries_s)
    recovery_s = max(float(seen_s), 0.0) * trips / (trips + 1)
    # The error of a 90th percentile, as a share of its distance from the median, if normal.
    error_s = (
        2.2 * (np.interp(90, JOURNEY_PERCENTILES, recoveries_s) - recoveries_s[0]) / trips**0.5
    )
    given.note("recovery_s", recovery_s, "observed", observed.is_simulated)
    return Sourced(recovery_s, max(recovery_s - error_s, 0.0), recovery_s + error_s, "observed")


def _peak_hour_factor(
    given: Parameters, base: Parameters, observed: ObservedLine, profile: Profile
) -> float:
    key = "peak_hour_factor"
    if (
        profile.peak_hour_factor
        and (observed.peak_hour_factor is None or observed.is_simulated)
        and key not in given.network.demand.ignore_observed
        and _may_replace(key, profile.is_simulated, given, base)
    ):
        return _observed_or_given(given, key, profile.peak_hour_factor, profile)
    return _observed_or_given(given, key, observed.peak_hour_factor, observed)


def _observed_or_given(
    given: Parameters, key: str, seen: float | None, source: ObservedLine | Profile
) -> float:
    if seen is None:
        return float(given.service(key))
    given.note(key, seen, "observed", source.is_simulated)
    return seen


def _trains_available(given: Parameters, train: Train) -> int | None:
    fleet: int | None = given.service("fleet")
    if fleet is not None and fleet < train.cars:
        raise InputError(
            f"a fleet of {fleet} cannot form one train of {train.cars} cars."
            " `fleet` counts cars: raise it, or lower `cars`."
        )
    return fleet and fleet // train.cars


def observed_train(base: Network, observed: ObservedLine) -> dict[str, Sourced[Any]]:
    is_a_choice = len(base.vehicles) > 1 and observed.vehicle_type in base.vehicles
    seen = {"cars": observed.cars, "vehicle": observed.vehicle_type if is_a_choice else None}
    return {
        name: exact(value, "observed", observed.is_simulated)
        for name, value in seen.items()
        if value
    }


def with_observed_doors(
    train: Train, given: Parameters, before: Parameters, observed: ObservedLine
) -> Train:
    """The dwell model was fitted per door of the observed trains, so they beat a default."""
    if observed.doors is None or not train.car_doors.is_assumed:
        return train
    per_car = max(round(observed.doors / (observed.cars or before.service("cars"))), 1)
    if per_car == train.car_doors.value:
        return train
    seen = given.note("doors_per_car", per_car, "observed", observed.is_simulated)
    return replace(train, car_doors=seen)


def with_observed_places(
    train: Train,
    given: Parameters,
    before: Parameters,
    observed: ObservedLine,
    peak_hour_factor: float,
) -> Train:
    """A train holds at least as many people as the peak's trains were seen to carry."""
    as_is = assemble_train(before)
    factor = (observed.peak_train_load or 0) / as_is.achievable(peak_hour_factor)
    if factor <= 1 or train.places.is_stated or as_is.places.is_stated:
        return train
    capacity = factor * train.capacity
    given.note("car_capacity", capacity / train.cars, "inferred", observed.is_simulated)
    return replace(train, places=exact(capacity, "inferred"))
