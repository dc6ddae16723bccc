"""From headways to passengers, and from passengers to trains (TCQSM, Part 5; UIC 405)."""

import math

UIC_SECTION_S = 15.0
_ROUNDING = 1e-9  # keeps 22.000000000000004 trains from becoming 23
_CLOCK_HEADWAYS_S = [seconds for seconds in range(1, 3601) if 3600 % seconds == 0]


def whole(count: float) -> int:
    return math.ceil(count - _ROUNDING)


def passengers_per_h(headway_s: float, train_capacity: float, peak_hour_factor: float = 1) -> float:
    return 3600 / headway_s * train_capacity * peak_hour_factor


def clock_headway_s(headway_s: float) -> int:
    """The next headway in whole seconds that repeats every hour, or else whole hours."""
    fitting = (clock_s for clock_s in _CLOCK_HEADWAYS_S if clock_s >= headway_s - _ROUNDING)
    return next(fitting, 3600 * whole(headway_s / 3600))


def practical_headway_s(minimum_s: float, buffer: float, sections: int) -> float:
    """UIC: the minimum, a buffer in proportion to it, and a quarter minute per section."""
    return minimum_s * (1 + buffer) + UIC_SECTION_S * sections


def trains_needed_per_h(peak_load_per_h: float, achievable_per_train: float) -> int:
    return whole(peak_load_per_h / achievable_per_train)


def trains_in_service(round_trip_s: float, headway_s: float) -> int:
    return whole(round_trip_s / headway_s)
