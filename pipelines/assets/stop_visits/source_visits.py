"""What one source saw of a train at a stop. The visits of all sources are then merged."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, reduce

import polars as pl

from pipelines.assets.stop_visits.grouping import Groups, order_by
from warehouse.frames import schema_of
from warehouse.tables.observations import COUNT_ROWS

LINE = ("is_simulated", "service_date", "route_id", "direction_id")
TRIP = (*LINE, "trip_id")
LABELS = (
    "route_id",
    "direction_id",
    "trip_id",
    "stop_sequence",
    "stop_id",
    "stop_name",
    "place",
    "recorded_stop_id",
    "scheduled_trip_id",
    "scheduled_stop_sequence",
    "has_performed_ids",
    "vehicle_id",
    "vehicle_type",
    "cars",
    "doors",
    "status",
    "exclusion_note",
)
WHEEL_TIMES = ("arrival_at", "departure_at", "dwell_s")
DOOR_TIMES = ("door_open_at", "door_close_at", "door_open_s")
SCHEDULE = ("scheduled_arrival_at", "scheduled_departure_at", "timepoint")
FLOW_TIMES = ("alighting_time_s", "boarding_time_s", "flow_time_s")
COUNTS = ("boardings", "alightings", "load")
SAME_MOMENT_S = 10  # no two trains can use one platform within this time
_MIXER = pl.lit(0x9E3779B97F4A7C15, pl.UInt64)  # odd, so that multiplying loses nothing

# From vehicle positions. They are kept apart until it is clear that nothing else timed the visit.
POLLED = {
    "polled_at": pl.Datetime("us", "UTC"),
    "polled_dwell_s": pl.Float64(),
    "polling_s": pl.Float64(),
}
FILE_FLAGS = {"arrival_rank": pl.Int32(), "is_simulated": pl.Boolean(), "is_sample": pl.Boolean()}
SCHEMA = pl.Schema(
    {
        **schema_of(COUNT_ROWS),
        **FILE_FLAGS,
        **POLLED,
        "place": pl.String(),  # the physical stop
        "recorded_stop_id": pl.String(),
        "is_of_car": pl.Boolean(),  # its file has one car of trains whose others are in other files
        "visit": pl.UInt64(),
        "seen_at": pl.Datetime("us", "UTC"),
        "alighting_time_s": pl.Float64(),
        "boarding_time_s": pl.Float64(),
        "reopenings": pl.Int32(),
        "last_sequence": pl.Int32(),  # of its last halt, where each has a number
        "counted_file_id": pl.Int32(),  # where the counts are from another file than the times
        "has_total": pl.Boolean(),  # a row gives the whole train's counts, beside those of doors
        "is_logged": pl.Boolean(),  # from door events
        "is_passing": pl.Boolean(),  # stopped, but its doors stayed shut
        "is_turning": pl.Boolean(),  # changed its trip while it stood
        "is_surveyed": pl.Boolean(),  # from surveyors' phones
        "doors_counted": pl.Int32(),
        "left_behind": pl.Int32(),
        "crowding": pl.String(),
        "note": pl.String(),
    }
)
_PROBLEM_SCHEMA = pl.Schema(
    {
        **{name: SCHEMA[name] for name in ("service_date", "is_simulated", "file_id", "line")},
        **{name: SCHEMA[name] for name in ("route_id", "trip_id", "stop_id", "vehicle_id")},
        **{name: SCHEMA[name] for name in ("visit", "seen_at")},
        "problem": pl.String(),
        "detail": pl.String(),
        "remedy": pl.String(),
        "kept_file_id": pl.Int32(),
    }
)


@dataclass(frozen=True)
class SourceVisits:
    """`trains` and `doors` follow SCHEMA. All three frames are tied by `visit`."""

    trains: pl.DataFrame
    doors: pl.DataFrame
    problems: pl.DataFrame

    def __add__(self, other: "SourceVisits") -> "SourceVisits":
        return SourceVisits(
            pl.concat([self.trains, other.trains]),
            pl.concat([self.doors, other.doors]),
            pl.concat([self.problems, other.problems]),
        )

    def renumbered(self, moves: pl.DataFrame) -> "SourceVisits":
        """With each `visit` of `moves` replaced by its `into`."""
        visit = pl.col("visit").replace(moves["visit"], moves["into"])
        return SourceVisits(
            self.trains.with_columns(visit),
            self.doors.with_columns(visit),
            self.problems.with_columns(visit),
        )

    def with_trains(self, trains: pl.DataFrame, *problems: pl.DataFrame) -> "SourceVisits":
        return SourceVisits(trains, self.doors, pl.concat([self.problems, *problems]))


@cache
def nothing_seen() -> SourceVisits:
    return SourceVisits(SCHEMA.to_frame(), SCHEMA.to_frame(), _PROBLEM_SCHEMA.to_frame())


def fitted(frame: pl.DataFrame, schema: pl.Schema = SCHEMA) -> pl.DataFrame:
    """The frame with exactly the schema's columns; those it lacks are null."""
    if frame.is_empty():
        return schema.to_frame()
    present = set(frame.columns)
    return frame.with_columns(
        (pl.col(name) if name in present else pl.lit(None)).cast(dtype).alias(name)
        for name, dtype in schema.items()
    ).select(schema.names())


def problems_of(
    rows: pl.DataFrame, problem: str, found: pl.Expr | str, remedy: pl.Expr | str | None = None
) -> pl.DataFrame:
    found, remedy = (t if isinstance(t, pl.Expr) else pl.lit(t, pl.String) for t in (found, remedy))
    detail = pl.concat_str(found, remedy, separator=" ", ignore_nulls=True)
    rows = rows.with_columns(problem=pl.lit(problem), detail=detail, remedy=remedy)
    return fitted(rows, _PROBLEM_SCHEMA)


def counts_problems(
    visits: pl.DataFrame, problem: str, found: pl.Expr | str, remedy: pl.Expr | str | None = None
) -> pl.DataFrame:
    """In the file that gave each visit its counts, which need not be the one that timed it."""
    is_own = pl.col("file_id") == pl.col("counted_file_id")
    visits = visits.with_columns(file_id="counted_file_id", line=pl.when(is_own).then("line"))
    return problems_of(visits, problem, found, remedy)


def first_counted(visits: pl.DataFrame, *per: str) -> pl.DataFrame:
    """The first row of each file of counts and day, and of each value of `per`."""
    return visits.sort("line").unique(["counted_file_id", "service_date", *per], keep="first")


def declaring(files: pl.DataFrame, key: str) -> pl.Series:
    """The ids of the files whose source.toml overrules what the data seems to show."""
    return files.filter(pl.col("declared").str.contains(key))["file_id"].implode()


def without_counts(visits: pl.DataFrame, is_bad: pl.Expr) -> pl.DataFrame:
    """Makes the counts of these visits unknown, and marks them so that their doors' follow."""
    of_door = pl.col("^busiest_door_.*$")
    return visits.with_columns(
        pl.when(~is_bad).then(pl.col(COUNTS)),
        pl.when(~is_bad).then(of_door),
        has_bad_counts=pl.col("has_bad_counts") | is_bad,
    )


def key_of(columns: Iterable[str | pl.Expr]) -> pl.Expr:
    """One number for several columns, nulls included, which is far cheaper to sort and join."""
    parts = [pl.col(column) if isinstance(column, str) else column for column in columns]
    return reduce(lambda key, part: key * _MIXER + part, (part.hash() for part in parts))


def has(column: str) -> pl.Expr:
    return pl.col(column).is_not_null()


def is_blank(frame: pl.DataFrame, column: str) -> bool:
    return frame[column].null_count() == frame.height


def changes(column: str) -> pl.Expr:
    """True on the first row, and wherever a row differs from the one before."""
    return pl.col(column).ne_missing(pl.col(column).shift()) | (pl.int_range(pl.len()) == 0)


def seconds(start: str | pl.Expr, end: str | pl.Expr) -> pl.Expr:
    first, last = (pl.col(time) if isinstance(time, str) else time for time in (start, end))
    return (last - first).dt.total_microseconds() / 1e6


STOOD_S = pl.coalesce(
    "dwell_s",
    seconds("arrival_at", "departure_at"),
    "door_open_s",
    seconds("door_open_at", "door_close_at"),
)


def since_previous_s() -> pl.Expr:
    return seconds(pl.col("seen_at").shift(), "seen_at")


def whole_sum(column: str) -> pl.Expr:
    """A sum that is unknown when one of its parts is."""
    return pl.when(pl.col(column).null_count() == 0).then(pl.col(column).sum())


def added(column: str) -> pl.Expr:
    """A part without a count had nobody, as long as another has one."""
    return pl.when(has(column).any()).then(pl.col(column).sum())


def meetings(rows: pl.DataFrame, key: pl.Expr, reach_s: pl.Expr | float) -> pl.DataFrame:
    """The rows that come so soon before or after another of their key, each with its `moment`."""
    moments = rows.select("seen_at", key=key, reach_s=reach_s).with_row_index("row")
    moments = moments[
        order_by(
            Groups(moments["key"]).ids,
            moments["seen_at"].to_physical().fill_null(strategy="min").fill_null(0),
        )
    ]
    is_apart = changes("key") | (since_previous_s() > pl.col("reach_s")).fill_null(False)
    moments = moments.select("row", moment=is_apart.cum_sum()).filter(
        ~(changes("moment") & changes("moment").shift(-1, fill_value=True))
    )
    return rows[moments["row"]].with_columns(moments["moment"])


def with_merged(seen: SourceVisits, parts: pl.DataFrame, *figures: pl.Expr) -> SourceVisits:
    """The visit that is the `into` of some `parts` takes these figures of them. The others go."""
    if parts.is_empty():
        return seen
    merged = with_covariates_of(parts.group_by("into").agg(*figures), parts, "into")
    merged = merged.cast({name: seen.trains.schema[name] for name in merged.columns[1:]})
    gone = parts.filter(pl.col("visit") != pl.col("into"))
    trains = seen.trains.filter(~pl.col("visit").is_in(gone["visit"].implode())).update(
        merged, left_on="visit", right_on="into", include_nulls=True
    )
    return SourceVisits(trains, seen.doors, seen.problems).renumbered(gone)


def with_covariates_of(merged: pl.DataFrame, rows: pl.DataFrame, by: str) -> pl.DataFrame:
    """Each row of `merged` takes the covariates of all `rows` with its `by`.

    The later file wins. Within a file the highest value does: a ramp at one door holds the train.
    """
    if is_blank(rows, "covariates"):
        return merged
    said = rows.select(by, "arrival_rank", "covariates").drop_nulls("covariates").unique()
    is_alone = ~pl.col(by).is_duplicated()
    pair = pl.col("covariates")
    chosen = (
        said.filter(~is_alone)
        .with_columns(pair.str.extract_all(r'"[^"]*":"[^"]*"'))
        .explode("covariates")
        .with_columns(
            name=pair.str.extract(r'^"([^"]*)"'),
            number=pair.str.extract(r'"([^"]*)"$').cast(pl.Float64, strict=False),
        )
        .sort("name", "arrival_rank", "number", "covariates")
        .unique([by, "name"], keep="last", maintain_order=True)
        .group_by(by)
        .agg(pair.str.join(","))
        .with_columns(covariates="{" + pair + "}")
    )
    found = pl.concat([said.filter(is_alone).select(by, "covariates"), chosen])
    return merged.drop("covariates", strict=False).join(
        found, on=by, how="left", maintain_order="left"
    )
