"""The frames by which days are judged. A series is one route's real or simulated days."""

from typing import Annotated

import polars as pl

from calibration.columns import Columns

_DAY = Columns(date="service_date", number="series")

# One row per day, platform, part of the day and measure: its value over n visits.
Cells = Annotated[pl.DataFrame, _DAY + Columns(text="platform measure", number="band n value")]
# One row per day: the share of n_steps on which the load does not follow from the counts, and the
# correlation of dwell with passengers over n_timed visits.
Coherence = Annotated[pl.DataFrame, _DAY + Columns(number="n_steps imbalance n_timed correlation")]
# One row per day and band, which is a direction and two hours: its measures over n trains.
Bands = Annotated[
    pl.DataFrame,
    Columns(
        date="service_date", text="band", number="n trains_per_h places running_s dwell_s load"
    ),
]
ServedStops = Annotated[pl.DataFrame, Columns(date="service_date", text="stops")]  # as a JSON list
