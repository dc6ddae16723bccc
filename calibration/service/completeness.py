"""Tells the visits that stand for the whole service from those that are a sample of it."""

from dataclasses import replace

import polars as pl

from calibration.service.patterns import usual_links
from calibration.service.record import MOMENT_S, Record, ratio
from calibration.service.schemas import Coverage, Gaps, Visits
from calibration.service.settings import ServiceSettings

URBAN_STEP_S = 150  # from stop to stop; lines with longer steps may well run hourly
SPARSE_GAP_S = 1200
SPARSEST_GAP_S = 2700
EVEN_GAPS = 0.8  # shorter over longer of two gaps in a row
_PAUSES = 2  # between the blocks of a survey, or of a service that runs in the peaks only
_LEAST_HEADWAYS = 5
_SAME_MOMENT_S = 10  # no two trains come to one platform within this time
_DOUBLED_SHARE = 0.2  # of a day's visits; a record with every train twice has a half

# Why a day yields no headways, and the remedy.
DOUBTS = {
    "declared": ("Trips recorded as a sample yield no headways and no hourly figures.", None),
    "suspected": (
        "The trips look like a sample, which yields no headways and no hourly figures.",
        "If every train is recorded, set detect_samples = false under [visits.service].",
    ),
    "two_way": (
        "Trains call at the same stops both ways, which yields no headways there.",
        "Give direction_id, or list the route's stops in network.toml.",
    ),
    "doubled": (
        "Many trains are recorded twice, which yields no headways and no hourly figures.",
        "Give each train the same trip, vehicle and clock in all files, or remove one of the"
        " records.",
    ),
    "untimed": ("The visits have no times, so they yield no headways and no hourly figures.", None),
}


def with_completeness(record: Record, settings: ServiceSettings) -> Record:
    """Adds `doubt`, a key of DOUBTS, which is null where a visit's gap to the next is a headway."""
    visits = record.visits
    suspects = _suspected_days(visits) if settings.detect_samples else visits.clear()
    line_day = pl.col("line").cast(pl.Int64) * 2**32 + pl.col("service_date").cast(pl.Int64)
    doubts = {
        "declared": pl.col("is_sample"),
        "untimed": MOMENT_S.is_null(),
        "suspected": line_day.is_in(suspects.select(line_day).to_series().implode()),
        "two_way": pl.col("call").is_in(_two_way_calls(record).implode()),
        "doubled": pl.col("is_doubled")
        | line_day.is_in(_doubled_days(visits).select(line_day).to_series().implode()),
    }
    names = pl.Enum(DOUBTS.keys())
    doubt = pl.coalesce(pl.when(holds).then(pl.lit(name, names)) for name, holds in doubts.items())
    return replace(record, visits=visits.with_columns(doubt=doubt))


def complete(visits: Visits) -> Visits:
    return visits.filter(pl.col("doubt").is_null())


def _two_way_calls(record: Record) -> pl.Series:
    links = usual_links(record)
    back = links.select(call="next_call", next_call="call", n_back="n_trains")
    both = links.join(back, on=["call", "next_call"])
    trains = pl.col("n_trains", "n_back")
    return both.filter(2 * pl.min_horizontal(trains) >= pl.max_horizontal(trains))["call"]


def _doubled_days(visits: pl.DataFrame) -> pl.DataFrame:
    """Days on which a line's trains often come to a stop in pairs."""
    day = ["line", "service_date"]
    at_stop = pl.col("call", "service_date")
    is_twin = pl.all_horizontal(at_stop == at_stop.shift()) & (
        pl.col("elapsed_s").diff() <= _SAME_MOMENT_S
    )
    return (
        visits.filter(~pl.col("is_sample"), pl.col("elapsed_s").is_not_null())
        .select(*day, "call", "elapsed_s")
        .sort("service_date", "call", "elapsed_s")
        .with_columns(is_twin=is_twin.fill_null(False))
        .group_by(day)
        .agg(share=pl.col("is_twin").mean(), n_twins=pl.col("is_twin").sum())
        .filter(pl.col("share") >= _DOUBLED_SHARE, pl.col("n_twins") >= _LEAST_HEADWAYS)
    )


def _suspected_days(visits: pl.DataFrame) -> pl.DataFrame:
    """Days on which an urban line has few trains at odd intervals, as counting vehicles give."""
    step_s = pl.when(pl.col("next_call").is_not_null()).then(MOMENT_S.shift(-1) - MOMENT_S)
    timed = visits.select(
        "line", "call", "service_date", "is_sample", at_s=MOMENT_S, step_s=step_s
    ).filter(~pl.col("is_sample"), pl.col("at_s").is_not_null())
    urban = timed.group_by("line").agg(pl.col("step_s").median())
    day = ["line", "service_date"]
    busiest = (
        timed.join(urban.filter(pl.col("step_s") < URBAN_STEP_S), on="line", how="semi")
        .group_by(*day, "call")
        .len()
        .sort("len", "call")
        .unique(day, keep="last")
    )
    gap_s = pl.col("at_s").sort().diff().drop_nulls()
    pauses = pl.min_horizontal(gap_s.len() // 3, _PAUSES)
    days = (
        timed.join(busiest, on=["call", "service_date"], how="semi")
        .group_by(day)
        .agg(
            mean_s=gap_s.filter(gap_s.rank("ordinal", descending=True) > pauses).mean(),
            evenness=evenness(gap_s, gap_s.shift()).median(),
        )
    )
    is_uneven = (pl.col("evenness") < EVEN_GAPS).fill_null(True)
    is_sparse = pl.col("mean_s") > pl.when(is_uneven).then(SPARSE_GAP_S).otherwise(SPARSEST_GAP_S)
    # Among samples, one vehicle going round at even intervals is a sample too.
    is_doubtful = (pl.col("mean_s") > SPARSE_GAP_S).fill_null(True) & (is_sparse.mean() > 0.5)
    return days.filter(is_sparse | is_doubtful | (is_sparse.mean().over("line") > 0.5))


def evenness(gap_s: pl.Expr, other_s: pl.Expr) -> pl.Expr:
    """The shorter of two gaps over the longer."""
    spread_s = (gap_s - other_s).abs()
    return ratio(gap_s + other_s - spread_s, gap_s + other_s + spread_s)


def coverage(visits: Visits, gaps: Gaps) -> Coverage:
    """Per line, the days seen, and why some yield no headways."""
    days = visits.group_by("line", "service_date").agg(
        n_visits=pl.len(),
        is_complete=pl.col("doubt").is_null().any(),
        is_two_way=(pl.col("doubt") == "two_way").any(),
        doubt=pl.col("doubt").min().cast(pl.String),
    )
    reason = (
        pl.when("is_two_way").then(pl.lit("two_way")).when(~pl.col("is_complete")).then("doubt")
    )
    doubts = reason.drop_nulls().unique().sort()
    texts = {name: " ".join(filter(None, told)) for name, told in DOUBTS.items()}
    breaks = gaps.group_by("line").agg(n_breaks=pl.col("is_break").sum())
    return (
        days.group_by("line")
        .agg(
            first_date=pl.col("service_date").min(),
            last_date=pl.col("service_date").max(),
            n_days=pl.len(),
            n_complete_days=pl.col("is_complete").sum(),
            n_visits=pl.col("n_visits").sum(),
            note=doubts.replace_strict(texts, return_dtype=pl.String).str.join(" "),
            doubts=doubts.str.join(","),
        )
        .join(breaks, on="line", how="left")
        .with_columns(pl.col("n_breaks").fill_null(0), pl.col("note", "doubts").replace("", None))
    )
