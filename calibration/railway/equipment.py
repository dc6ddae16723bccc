"""A line's platforms, signals, turnouts and terminals."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from calibration.demand.profiles import Profile
from calibration.description.parameters import (
    PLAUSIBLE,
    TURNOUT_ANGLE_FACTORS,
    Parameters,
    safety_factor,
)
from calibration.description.parts import Stop
from calibration.description.trains import Train, assemble_train
from calibration.errors import InputError
from calibration.railway.calibrated import CalibratedCall, CalibratedLine
from calibration.railway.model import Call, Signals, Terminal, Turnouts
from calibration.service.evidence import ObservedLine
from calibration.sourced import Sourced, around, exact

LONGER_TRAIN = 1.2  # two trains this much longer than those seen may not fit their platform


@dataclass(frozen=True)
class CallResolver:
    given: Parameters
    train: Train
    base_train: Train
    profile: Profile
    observed: ObservedLine
    calibrated: CalibratedLine

    def call(self, place: int, stop_id: str, seen_name: str | None, is_skipped: bool) -> Call:
        given, observed = self.given, self.observed
        stop, calibrated = given.network.stop(stop_id), self.calibrated.call(stop_id)
        platform_m = stop.platform_length_m or given.track("platform_length_m")
        berths = self._berths(stop, calibrated, platform_m)
        rate = None if observed.is_simulated else observed.trains_per_h
        call = Call(
            stop_id=stop_id,
            name=stop.name or seen_name,
            physical_id=given.network.physical_stop(stop_id),
            lat=stop.lat,
            lon=stop.lon,
            boardings_per_h=self.profile.boardings[place],
            alightings_per_h=self.profile.alightings[place],
            load_per_h=self.profile.loads[place],
            is_skipped=is_skipped,
            is_off_line=stop.off_line,
            has_passing_loop=stop.passing_loop,
            junction=self._of_stop("junction", stop),
            berths=exact(1, berths.origin) if is_skipped else berths,
            separation_factor=self._separation_factor(calibrated),
            seen_green_share=calibrated.green_share,
            margin_s=self._margin_s(calibrated),
            fixed_dwell_s=given.service("dwell_s") if stop.dwell_s is None else stop.dwell_s,
            observed_dwell_cv=observed.dwell_cv.get(stop_id),
            observed_trains_per_h=rate and rate * observed.train_shares.get(stop_id, 1.0),
            platform=None if observed.is_simulated else observed.platforms.get(stop_id),
            bounds=calibrated.bounds,
        )
        if platform_m and self.train.length_m > platform_m + 1e-6 and not is_skipped:
            raise InputError(
                f"the train of {self.train.length_m:g} m is longer than the {platform_m:g} m"
                f" platform at {call.label}. Use fewer `cars`, or raise `platform_length_m`."
            )
        return replace(call, fixed_dwell_s=0.0) if is_skipped else call

    def _of_stop(self, key: str, stop: Stop) -> Sourced[Any]:
        own = getattr(stop, key)
        return exact(own) if own else self.given.pick(key, self.given.network.track)

    def _berths(
        self, stop: Stop, calibrated: CalibratedCall, platform_m: float | None
    ) -> Sourced[int]:
        berths, length_m = self._of_stop("berths", stop), self.train.length_m
        if berths.is_stated:
            return (
                exact(1) if platform_m and berths.value * length_m > platform_m + 1e-6 else berths
            )
        fits = length_m <= LONGER_TRAIN * self.base_train.length_m
        return calibrated.berths if calibrated.berths and fits else berths

    def _separation_factor(self, calibrated: CalibratedCall) -> Sourced[float]:
        given = self.given
        if given.signalling("separation_s") is not None:
            return exact(1.0)
        if (
            calibrated.separation_factor
            and "separation" not in given.network.demand.ignore_observed
        ):
            return calibrated.separation_factor
        given.signalling("system")
        is_unknown = given.record["system"].is_assumed
        return around(1.0, PLAUSIBLE["unknown_signalling" if is_unknown else "computed_separation"])

    def _margin_s(self, calibrated: CalibratedCall) -> Sourced[float]:
        given = self.given
        margin_s = given.service("operating_margin_s")
        if given.stated("operating_margin_s") is not None:
            return exact(margin_s)
        if calibrated.margin_s and "margin" not in given.network.demand.ignore_observed:
            return calibrated.margin_s
        return around(margin_s, PLAUSIBLE["operating_margin"])


def signals_of(given: Parameters, before: Parameters) -> Signals:
    """A safety factor stated for the base's system does not follow a scenario to another."""
    system = given.signalling("system")
    usual = safety_factor(given.mode, system)
    factor = given.signalling("safety_factor", usual)
    if system != before.signalling("system") and factor == before.signalling("safety_factor"):
        factor = usual
        given.note("safety_factor", usual, "default")
    names = [field.name for field in fields(Signals) if field.name != "safety_factor"]
    return Signals(safety_factor=factor, **{name: given.signalling(name) for name in names})


def separation_basis(signals: Signals, before: Parameters) -> tuple[Train, Signals] | None:
    """The base's train and signals, where the separation is one that was stated for them."""
    if signals.separation_s is None or signals.separation_s != before.signalling("separation_s"):
        return None
    return assemble_train(before), signals_of(before, before)


def turnouts_of(given: Parameters) -> Turnouts:
    return Turnouts(
        TURNOUT_ANGLE_FACTORS[given.track("turnout_number")],
        given.track("track_spacing_m"),
        given.track("switch_s"),
    )


def terminals_of(
    given: Parameters,
    train: Train,
    stops: Sequence[str],
    layovers: Sequence[Sourced[Any] | None],
) -> tuple[Terminal, Terminal]:
    """`layovers` are the shortest workable ones that were seen at the first and the last stop."""
    first, second, last_but_one, last = (
        given.network.physical_stop(stops[place]) for place in (0, 1, -2, -1)
    )
    is_circle = first == last and second != last_but_one
    start, end = (
        _terminal(given, train, stop_id, name, is_circle, layover)
        for stop_id, name, layover in zip(
            (stops[0], stops[-1]), ("first", "last"), layovers, strict=True
        )
    )
    return start, end


def _terminal(
    given: Parameters,
    train: Train,
    stop_id: str,
    end: str,
    is_circle: bool,
    seen: Sourced[Any] | None,
) -> Terminal:
    stop, track = given.network.stop(stop_id), given.network.track
    kind = given.pick("terminal", stop, track, label=f"{end}_terminal")
    if is_circle and stop.terminal is None:
        kind = given.note(f"{end}_terminal", "loop", "default")
    label = f"{end}_layover_s"
    needed = cycle = given.pick("layover_s", stop, given.route, given.network.service, label=label)
    if needed.is_assumed:
        needed = cycle = around(needed.value, PLAUSIBLE["layover"])
        if seen is not None:
            # What was seen includes slack, so it says only that no more is needed.
            needed = needed.at_most(float(seen.value))
            cycle = around(float(seen.value), PLAUSIBLE["observed_layover"], "observed")
            given.record[label] = seen
        given.note(f"{end}_needed_layover_s", needed.value, needed.origin)
    return Terminal(
        kind=kind,
        needed_layover_s=needed,
        cycle_layover_s=cycle,
        platform_length_m=stop.platform_length_m or track.platform_length_m or train.length_m,
        crossover_distance_m=given.pick(
            "crossover_distance_m", stop, track, label=f"{end}_crossover_distance_m"
        ).value,
    )
