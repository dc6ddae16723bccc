"""The defaults, and how each parameter is picked from them or from the description.

Signalling constants, margins, peak hour factors and passengers a metre are those of the Transit
Capacity and Quality of Service Manual, 2nd edition, Part 5. Vehicle sizes, spacings and layovers
are our own round figures for a typical system of each mode.
"""

from typing import Any

from calibration.description.network import Network
from calibration.description.parts import Route
from calibration.dwell.settings import DEFAULT_BUSIEST_DOOR_RATIO
from calibration.settings import Mode, Settings, System
from calibration.simulation_settings import SimulationSettings
from calibration.sourced import Origin, Sourced, T, exact

TOLERANCE_S = SimulationSettings.tolerance_s
RUNNING_CV = 0.05  # the SD of a running time over its mean
OFF_PEAK_SHARE = 0.5  # of the peak's demand

_LIGHT_RAIL: dict[str, Any] = {
    "length_m": 30.0,
    "doors": 4,
    "seats_per_m": 2.0,
    "passengers_per_m": 5.0,
    "standing_per_m2": 6.0,
    "max_speed_kmh": 70.0,
    "acceleration_m_s2": 1.0,
    "braking_m_s2": 1.1,
    "cars": 1,
    "spare_share": 0.1,
    "layover_s": 90.0,
    "cycle_percentile": 90.0,
    "tolerance_s": TOLERANCE_S,
    "holding_s": 30.0,
    "peak_hour_factor": 0.75,
    "busiest_door_ratio": DEFAULT_BUSIEST_DOOR_RATIO,
    "assigned_dwell_s": 40.0,
    "controlling_dwell": "margin",
    "operating_margin_s": 25.0,
    "dwell_percentile": 97.5,
    "dwell_cv": 0.4,
    "uic_buffer": 0.33,
    "system": "three_aspect",
    "braking_share": 0.75,
    "line_voltage": 0.9,
    "overspeed_s": 3.0,
    "jerk_s": 0.5,
    "brake_reaction_s": 1.5,
    "exit_distance_m": 10.0,
    "position_error_m": 6.25,
    "safety_distance_m": 50.0,
    "driver_reaction_s": 0.0,  # the operating margin stands for it
    "braking_allowance": 0.0,
    "block_dwells": 2,
    "block_running": "timed",
    "merging_s": 3.0,
    "berths": 1,
    "stop_spacing_m": 500.0,
    "track_spacing_m": 4.0,
    "turnout_number": 7,
    "turnout_speed_kmh": 20.0,
    "crossing_speed_kmh": 20.0,
    "switch_s": 6.0,
    "side_friction": 0.13,
    "link_allowance_s": 0.0,
    "junction": "flat",
    "terminal": "two_track",
    "crossover_distance_m": 20.0,
    "single_track_speed_margin": 1.1,
    "street_block_m": 120.0,
    "street_failure_rate": 0.25,
    "green_share": 0.5,
}

MODE_DEFAULTS: dict[Mode, dict[str, Any]] = {
    "light_rail": _LIGHT_RAIL,
    "heavy_rail": {
        **_LIGHT_RAIL,
        "length_m": 20.0,
        "cars": 6,
        "passengers_per_m": 6.0,
        "max_speed_kmh": 100.0,
        "acceleration_m_s2": 1.3,
        "braking_m_s2": 1.3,
        "peak_hour_factor": 0.8,
        "layover_s": 120.0,
        "stop_spacing_m": 1000.0,
        "turnout_number": 10,
        "turnout_speed_kmh": 35.0,
    },
    "commuter_rail": {
        **_LIGHT_RAIL,
        "length_m": 26.0,
        "cars": 6,
        "doors": 2,
        "seats_per_m": 4.0,
        "seated_share": 0.9,
        "max_speed_kmh": 120.0,
        "acceleration_m_s2": 0.7,
        "braking_m_s2": 0.8,
        "peak_hour_factor": 0.6,
        "layover_s": 600.0,
        "stop_spacing_m": 3000.0,
        "turnout_number": 10,
        "turnout_speed_kmh": 35.0,
    },
    "people_mover": {
        **_LIGHT_RAIL,
        "length_m": 12.0,
        "cars": 2,
        "doors": 2,
        "seats_per_m": 1.0,
        "max_speed_kmh": 50.0,
        "layover_s": 40.0,
    },
    "ropeway": {
        **_LIGHT_RAIL,
        "length_m": 2.0,
        "doors": 1,
        "seats_per_m": 4.0,
        "layover_s": 0.0,
        "spare_share": 0.0,
    },
}

# How far the truth may be from an assumed value, as factors on it, nine times in ten.
# They are our own judgement, and docs/capacity.md gives the reasons.
PLAUSIBLE = {
    "unknown_signalling": (0.4, 3.0),
    "computed_separation": (0.8, 1.6),
    "separation_of_other_platforms": (0.75, 1.3),
    "operating_margin": (0.2, 1.6),
    "layover": (0.5, 3.0),
    "observed_layover": (0.7, 1.1),
    "running_time_without_lengths": (0.6, 2.5),
    "computed_running_time": (0.95, 1.7),
    "scheduled_running_time": (0.95, 1.15),
    "unknown_track_layout": (0.5, 1.2),
    "published_dwell": (0.6, 1.3),
    "extrapolated_dwell": (0.9, 1.9),
    "local_spread": (0.4, 1.2),
    "sampled_spread": (0.25, 1.2),
    "published_spread": (0.35, 1.3),
    "running_spread": (0.4, 2.0),
    "seen_running_spread": (0.6, 1.2),
    "dispatch_spread": (0.0, 1.2),
    "lost_time": (0.4, 2.0),
    "train_capacity": (0.8, 2.0),
    "peak_hour_factor": (0.8, 1.27),
    "observed_peak_hour_factor": (0.93, 1.04),
    "sampled_demand": (0.2, 1.0),
    "second_berth": (0.65, 1.1),
    "unseen_berth": (1.0, 1.75),
    "possible_berth": (1.0, 1.6),
    "doors": (0.6, 1.4),
    "busiest_door_ratio": (0.9, 1.3),
    "demand_pattern": (0.6, 2.0),
    "track_split": (0.7, 1.4),
}

TURNOUT_ANGLE_FACTORS = {6: 5.77, 7: 6.09, 8: 6.41, 10: 9.62}

_SAFETY_FACTORS: dict[System, float] = {
    "three_aspect": 2.4,
    "station_block": 2.4,
    "cab": 1.2,
    "moving_block": 1.0,
    "moving_block_fixed": 1.0,
    "on_sight": 1.0,
}
_FIXED_BLOCK_SAFETY_FACTORS: dict[Mode, float] = {"commuter_rail": 3.5, "people_mover": 4.0}


class Parameters:
    """The parameters of one route. Only those that were asked for are on record."""

    def __init__(self, network: Network, route_id: str | None) -> None:
        self.network = network
        self.route = network.routes.get(route_id or "") or Route()
        stated = self.route.mode or ("ropeway" if self.route.ropeway else network.service.mode)
        self.mode: Mode = stated or "light_rail"
        self.record: dict[str, Sourced[Any]] = {}
        self.observed: dict[str, Sourced[Any]] = {}  # these take the place of defaults
        self.note("mode", self.mode, "configured" if stated else "default")

    def note(self, name: str, value: T, origin: Origin, is_simulated: bool = False) -> Sourced[T]:
        self.record[name] = found = exact(value, origin, is_simulated)
        return found

    def pick(
        self, key: str, *tables: Settings, default: object = None, label: str = ""
    ) -> Sourced[Any]:
        """The first table's value for a key, else the observed one, else the default or None."""
        stated = next((v for table in tables if (v := getattr(table, key)) is not None), None)
        found = exact(stated) if stated is not None else self.observed.get(key)
        found = found or exact(MODE_DEFAULTS[self.mode].get(key, default), "default")
        if found.value is not None:
            self.record[label or key] = found
        return found

    def stated(self, key: str) -> Any:
        """A service key's value in the description, leaving no record."""
        own = getattr(self.route, key)
        return getattr(self.network.service, key) if own is None else own

    def service(self, key: str) -> Any:
        return self.pick(key, self.route, self.network.service).value

    def signalling(self, key: str, default: object = None) -> Any:
        return self.pick(key, self.route.signalling, self.network.signalling, default=default).value

    def track(self, key: str) -> Any:
        return self.pick(key, self.network.track).value


def safety_factor(mode: Mode, system: System) -> float:
    """Braking distances kept between two trains."""
    if system == "three_aspect":
        return _FIXED_BLOCK_SAFETY_FACTORS.get(mode, _SAFETY_FACTORS[system])
    return _SAFETY_FACTORS[system]
