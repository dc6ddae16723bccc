"""A line's platforms, signals, turnouts and terminals."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

from calibration.demand.profiles import Profile
from calibration.description.defaults import PLAUSIBLE, TURNOUT_ANGLE_FACTORS, safety_factor
from calibration.description.parameters import Parameter, Parameters
from calibration.description.parts import Stop
from calibration.description.quantities import Estimate, Origin
from calibration.description.trains import Train, assemble_train
from calibration.errors import InputError
from calibration.railway.calibrated import CalibratedCall, CalibratedLine
from calibration.railway.model import Call, Signals, Terminal, Turnouts
from calibration.service.evidence import ObservedLine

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
        is_flat, junction_origin = self._junction(stop, calibrated)
        platform_m = stop.platform_length_m or given.track("platform_length_m")
        berths, berths_origin = self._berths(stop, calibrated, platform_m)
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
            has_flat_junction=is_flat,
            junction_origin=junction_origin,
            berths=1 if is_skipped else berths,
            berths_origin=berths_origin,
            separation_factor=self._separation_factor(calibrated),
            seen_green_share=calibrated.green_share,
            margin_s=self._margin_s(calibrated),
            fixed_dwell_s=given.service("dwell_s") if stop.dwell_s is None else stop.dwell_s,
            observed_dwell_cv=observed.dwell_cv.get(stop_id),
            observed_trains_per_h=rate and rate * observed.train_shares.get(stop_id, 1.0),
            platform=None if observed.is_simulated else observed.platforms.get(stop_id),
            room_s=calibrated.room_s,
        )
        if platform_m and self.train.length_m > platform_m + 1e-6 and not is_skipped:
            raise InputError(
                f"the train of {self.train.length_m:g} m is longer than the {platform_m:g} m"
                f" platform at {call.label}. Use fewer `cars`, or raise `platform_length_m`."
            )
        return replace(call, fixed_dwell_s=0.0) if is_skipped else call

    def _junction(self, stop: Stop, calibrated: CalibratedCall) -> tuple[bool, Origin]:
        is_flat = (stop.junction or self.given.track("junction")) == "flat"
        if stop.junction or self.given.network.track.junction:
            return is_flat, "configured"
        return (False, "observed") if calibrated.is_grade_separated else (is_flat, "default")

    def _berths(
        self, stop: Stop, calibrated: CalibratedCall, platform_m: float | None
    ) -> tuple[int, Origin]:
        berths, length_m = stop.berths or self.given.track("berths"), self.train.length_m
        if stop.berths or self.given.network.track.berths:
            return (
                1 if platform_m and berths * length_m > platform_m + 1e-6 else berths,
                "configured",
            )
        if calibrated.has_second_berth and length_m <= LONGER_TRAIN * self.base_train.length_m:
            return 2, "observed"
        return berths, "default"

    def _separation_factor(self, calibrated: CalibratedCall) -> Estimate:
        given = self.given
        if given.signalling("separation_s") is not None:
            return Estimate.exact(1.0)
        if (
            calibrated.separation_factor
            and "separation" not in given.network.demand.ignore_observed
        ):
            return calibrated.separation_factor
        given.signalling("system")
        is_unknown = given.record["system"].origin == "default"
        return Estimate.around(
            1.0, PLAUSIBLE["unknown_signalling" if is_unknown else "computed_separation"]
        )

    def _margin_s(self, calibrated: CalibratedCall) -> Estimate:
        given = self.given
        margin_s = given.service("operating_margin_s")
        if given.stated("operating_margin_s") is not None:
            return Estimate.exact(margin_s)
        if calibrated.margin_s and "margin" not in given.network.demand.ignore_observed:
            return calibrated.margin_s
        return Estimate.around(margin_s, PLAUSIBLE["operating_margin"])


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
    calibrated: CalibratedLine,
    layovers: Sequence[Parameter | None],
) -> tuple[Terminal, Terminal]:
    """`layovers` are the shortest workable ones that were seen at the first and the last stop."""
    first, second, last_but_one, last = (
        given.network.physical_stop(stops[place]) for place in (0, 1, -2, -1)
    )
    is_circle = first == last and second != last_but_one
    start, end = (
        _terminal(given, train, stop_id, name, is_circle, calibrated.call(stop_id), layover)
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
    calibrated: CalibratedCall,
    seen: Parameter | None,
) -> Terminal:
    stop, track = given.network.stop(stop_id), given.network.track
    kind = given.pick("terminal", stop, track, label=f"{end}_terminal")
    if is_circle and stop.terminal is None:
        kind = "loop"
        given.note(f"{end}_terminal", kind, "default")
    elif calibrated.is_loop and not (stop.terminal or track.terminal):
        kind = "loop"
        given.note(f"{end}_terminal", kind, "observed")
    label = f"{end}_layover_s"
    layover_s = given.pick("layover_s", stop, given.route, given.network.service, label=label)
    needed = cycle = Estimate.exact(layover_s)
    if given.record[label].origin == "default":
        needed = cycle = Estimate.around(layover_s, PLAUSIBLE["layover"])
        if seen is not None:
            # What was seen includes slack, so it says only that no more is needed.
            needed = needed.at_most(float(seen.value))
            cycle = Estimate.around(float(seen.value), PLAUSIBLE["observed_layover"], "observed")
            given.record[label] = seen
        if calibrated.longest_layover_s is not None:
            needed = needed.at_most(calibrated.longest_layover_s)
        given.note(f"{end}_needed_layover_s", needed.value, needed.origin)
    return Terminal(
        kind=kind,
        kind_origin=given.record[f"{end}_terminal"].origin,
        needed_layover_s=needed,
        cycle_layover_s=cycle,
        platform_length_m=stop.platform_length_m or track.platform_length_m or train.length_m,
        crossover_distance_m=given.pick(
            "crossover_distance_m", stop, track, label=f"{end}_crossover_distance_m"
        ),
    )
