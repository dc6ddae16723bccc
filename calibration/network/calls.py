"""A line at each of its stops: the passengers, the platform, and what keeps trains apart there."""

from dataclasses import dataclass, replace

from calibration.errors import InputError
from calibration.network.calibrated import CalibratedCall, CalibratedLine
from calibration.network.defaults import PLAUSIBLE
from calibration.network.evidence import ObservedLine
from calibration.network.parameters import Parameters
from calibration.network.parts import Stop
from calibration.network.profiles import Profile
from calibration.network.quantities import Estimate, Origin
from calibration.network.resolved import Call
from calibration.network.trains import Train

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
