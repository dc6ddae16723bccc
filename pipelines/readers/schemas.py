"""The frames that readers give."""

from typing import Annotated

import polars as pl

from calibration.columns import Columns
from pipelines.readers import fields

REJECTED_SCHEMA = pl.Schema(
    {
        "part": pl.String,
        "line": pl.Int64,
        "rule": pl.String,
        "detail": pl.String,
        "raw_text": pl.String,
    }
)
_LABELS = (
    "passenger_type",
    "gate_id",
    "day_type",
    "status",
    "exclusion_note",
    "device_id",
    "car_id",
    "counts_since",
    "station_id",
)


def _optional(*names: str) -> str:
    return " ".join(f"{name}?" for name in names)


# One column for each name of the file's header, by position; null where a cell is empty.
Cells = Annotated[pl.DataFrame, Columns().at_least()]
# Counts, door events, demand or trips: the fields that the file gives, and each row's line.
AcceptedRows = Annotated[
    pl.DataFrame,
    Columns(number="line")
    + Columns(
        date="service_date?",
        text=_optional(
            *fields.TEXTS, *fields.SURVEY_TEXTS, "event", "period", "covariates", *_LABELS
        ),
        flag="timepoint? is_stopped?",
        number=_optional(
            *fields.WHOLE_NUMBERS,
            *fields.FLOWS,
            *fields.RATES,
            *fields.DURATIONS,
            *fields.SURVEY_NUMBERS,
            *(
                "load",
                "count",
                "forecast_year",
                "period_start_s",
                "period_end_s",
                "seats",
                "standing",
                "latitude",
                "longitude",
            ),
        ),
        time=_optional(
            *fields.VISIT_TIMES.values(),
            *fields.SCHEDULED_TIMES.values(),
            "event_at",
            "reported_at",
        ),
    ),
]
RejectedRows = Annotated[pl.DataFrame, Columns.of(REJECTED_SCHEMA)]
# Rows of trips around the start of the service day. `trip` is a hash of its ids.
NightRows = Annotated[pl.DataFrame, Columns(number="row day trip clock at order")]
# A database's own columns, as text.
PulledRows = Annotated[pl.DataFrame, Columns(allows_others=True)]
