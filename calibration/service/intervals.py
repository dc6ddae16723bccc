"""How often a route runs, where a sample holds enough trips that followed each other."""

import numpy as np
import polars as pl

from calibration.description.periods import HOUR_S
from calibration.dwell.law import Floats

LEAST_PAIRS, LEAST_MULTIPLES = 8, 2
SHORTEST_S = 180.0  # bunched trains keep shorter gaps steadily, however seldom they run
_NEAR = (0.88, 1.12)  # times the interval
_SHORTER, _BETWEEN = (0.0, 0.8), (1.2, 1.7)


def regular_trains_per_h(sampled: pl.DataFrame) -> dict[int, float]:
    """By call. `sampled` has each `train`'s time `at_s` at a `call` on a `service_date`."""
    day = pl.col("call", "service_date")
    gaps = (
        sampled.sort("call", "service_date", "at_s")
        .with_columns(ahead=pl.col("train").shift(), gap_s=pl.col("at_s").diff())
        .filter(pl.all_horizontal(day == day.shift()))
        # One gap for two trips, since the shortest of many stops' would be too short.
        .select("call", pl.col("gap_s").median().over("train", "ahead"))
    )
    intervals_s = {
        call: _interval_s(np.sort(own["gap_s"].to_numpy()))
        for (call,), own in gaps.partition_by("call", as_dict=True).items()
    }
    return {call: HOUR_S / s for call, s in intervals_s.items() if s}


def _interval_s(gaps_s: Floats) -> float | None:
    """The shortest gap that stands out, and that longer gaps are multiples of. They are sorted."""

    def within(shares: tuple[float, float], times: int = 1) -> Floats:
        first, last = (np.searchsorted(gaps_s, times * share * gaps_s) for share in shares)
        return np.asarray(last - first)

    near = within(_NEAR)
    stands_out = (near >= 3 * within(_SHORTER)) & (near >= 2 * within(_BETWEEN))
    repeats = within(_NEAR, 2) + within(_NEAR, 3) >= LEAST_MULTIPLES
    found_s = gaps_s[(near >= LEAST_PAIRS) & stands_out & repeats]
    if not found_s.size or found_s[0] < SHORTEST_S:
        return None
    return float(np.median(found_s[found_s < _BETWEEN[0] * found_s[0]]))
