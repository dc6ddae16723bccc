"""Reads one input file."""

from pathlib import Path

import polars as pl

from pipelines.errors import UserError
from pipelines.readers import fields
from pipelines.readers.result import ReadResult
from pipelines.readers.source_settings import SourceSettings
from warehouse.frames import schema_of
from warehouse.tables.observations import COUNT_ROWS, DEMAND_ROWS, EVENT_ROWS

_TABLES = {"counts": COUNT_ROWS, "door_events": EVENT_ROWS, "demand": DEMAND_ROWS}
_TIMES = {**fields.VISIT_TIMES, **fields.SCHEDULED_TIMES, "timestamp": "event_at"}


def read_file(path: Path, kind: str, settings: SourceSettings) -> ReadResult:
    """Reads a plain CSV file with ISO times."""
    try:
        return _read(path, kind, settings)
    except (pl.exceptions.PolarsError, OSError) as error:
        raise UserError(path, f"cannot read it ({error})", "Export it again.") from error


def _read(path: Path, kind: str, settings: SourceSettings) -> ReadResult:
    frame = pl.read_csv(path, infer_schema=False).with_row_index("line", 2)
    frame = frame.with_columns(
        **{k: pl.concat_str(v, separator="-") for k, v in settings.columns.items()},
        **{k: pl.lit(v) for k, v in settings.constants.items()},
    )
    for name in set(_TIMES) & set(frame.columns):
        times = frame[name].str.to_datetime(time_zone=settings.timezone, time_unit="us")
        frame = frame.with_columns(times.alias(_TIMES[name]))
    if "service_date" in frame.columns:
        day = pl.col("service_date").str.replace_all("-", "").str.to_date("%Y%m%d")
        frame = frame.with_columns(day)
    elif kind == "door_events":
        frame = frame.with_columns(service_date=pl.col("event_at").dt.offset_by("-3h").dt.date())
    if "event" in frame.columns:
        words = {word: event for event, listed in settings.events.items() for word in listed}
        frame = frame.with_columns(pl.col("event").replace(words))
    schema = schema_of(_TABLES[kind])
    rows = frame.select(pl.col(n).cast(t) for n, t in schema.items() if n in frame.columns)
    text = pl.String()
    rejected = pl.DataFrame(
        schema={"part": text, "line": pl.Int64(), "rule": text, "detail": text, "raw_text": text}
    )
    marked = "simulated" in frame.columns
    return ReadResult({_TABLES[kind].name: rows}, rejected, rows.height, rows.height, (), marked)
