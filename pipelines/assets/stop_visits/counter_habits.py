"""Counters that report running totals, or a stop late. A file must say so, or it is refused."""

import polars as pl

from pipelines.assets.stop_visits.source_visits import (
    COUNTS,
    changes,
    counts_problems,
    declaring,
    first_counted,
    has,
    is_blank,
    key_of,
    nothing_seen,
    without_counts,
)

_FLOWS = COUNTS[:2]
_SHEET = ["counted_file_id", "service_date"]
_PLATFORM = [*_SHEET, "route_id", "direction_id", "stop_id"]
_ALONG_TRIPS = "Boardings and alightings never fall along a trip, so they look like running totals."
_AT_PLATFORMS = "The counts at a platform never fall from train to train, as in a running total."
_LATE = (
    "The counts fit the stop before better than their own, by its dwell or at the ends of trips, so"
    " they seem to come a stop late."
)
_OWN_COUNTS = "Give each train's own counts, or write cumulative = false in source.toml."
_REMEDY = "In source.toml, write {} if that is so, or {} = false if not."
_LEAST_STOPS = 4
_LEAST_RISES = 12
_FALLING_SHARE = 0.03  # of the rises: a counter is sometimes reset
_LEAST_PAIRS = 40
_LEAST_TRIPS = 6
_LONGEST_DWELL_S = 120
_CLEAR_GAIN = 0.15  # in the share of the dwell's variance that the counts explain


def without_split_totals(rows: pl.DataFrame) -> pl.DataFrame:
    """A counter's first reading in a file is no count where another file holds an earlier one."""
    if is_blank(rows, "counts_since"):
        return rows
    is_event = "event" in rows.columns
    times = ["event_at"] if is_event else ["arrival_at", "door_open_at", "departure_at"]
    order = pl.coalesce(pl.coalesce(times).dt.epoch("us"), "stop_sequence")
    of_totals = pl.col("file_id").is_in(pl.col("file_id").filter(has("counts_since")).implode())
    train = pl.coalesce(
        "vehicle_id", pl.concat_str("route_id", "direction_id", "trip_id", ignore_nulls=True)
    )
    day: list[str | pl.Expr] = [
        "is_simulated",
        "service_date",
        train,
        "door_id",
        "event" if is_event else "passenger_type",
    ]
    counters = {"day": day, "trip": [*day, "route_id", "direction_id", "trip_id"]}
    is_total = pl.any_horizontal(
        (pl.col("counts_since") == span)
        & (order > order.filter("of_totals").min().over(key_of(counter)))
        for span, counter in counters.items()
    ).fill_null(False)
    is_bad = rows.with_columns(of_totals=of_totals).select(is_total).to_series()
    if is_event:  # an event without a count would stand for one passenger
        return rows.filter(~is_bad)
    return rows.with_columns(pl.when(~is_bad).then(pl.col(_FLOWS)))


def without_habits(visits: pl.DataFrame, files: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Makes such counts unknown, with one problem for each file and day."""
    steps = _steps(visits)
    habits = (  # of those that a file and day shows, the first counts
        (_running_totals(steps), "cumulative", "running_totals", _ALONG_TRIPS),
        (_totals_at_platforms(visits), "cumulative", "running_totals", _AT_PLATFORMS),
        (_late_by_dwell(steps, visits), "counts_lag", "late_counts", _LATE),
        (_late_at_the_ends(visits), "counts_lag", "late_counts", _LATE),
    )
    problems, unfit = [nothing_seen().problems], visits.select(_SHEET).clear()
    for sheets, key, problem, found in habits:
        is_undeclared = ~pl.col("counted_file_id").is_in(declaring(files, key))
        new = sheets.filter(is_undeclared).join(unfit, on=_SHEET, how="anti")
        if not new.is_empty():
            rows = visits.join(new, on=_SHEET, maintain_order="left")
            problems.append(
                counts_problems(first_counted(rows), problem, found, _remedy(found, rows))
            )
            unfit = pl.concat([unfit, new])
    if not unfit.is_empty():
        keys = unfit.select(key_of(_SHEET)).to_series()
        visits = without_counts(visits, key_of(_SHEET).is_in(keys.implode()))
    return visits, pl.concat(problems)


def _remedy(found: str, visits: pl.DataFrame) -> str:
    if found == _ALONG_TRIPS:
        return _REMEDY.format(f'cumulative = "{_span_of_totals(visits)}"', "cumulative")
    return _REMEDY.format("counts_lag = true", "counts_lag") if found == _LATE else _OWN_COUNTS


def _steps(visits: pl.DataFrame) -> pl.DataFrame:
    """Each visit beside the one before and the one after on its trip."""
    is_first, is_call = changes("run"), ~pl.col("is_passing") & ~pl.col("is_terminal")
    return visits.select(
        *_SHEET,
        *_FLOWS,
        *(pl.when(~is_first).then(pl.col(f).diff()).alias(f"{f}_step") for f in COUNTS),
        *(pl.when(~is_first).then(f).shift(-1).alias(f"{f}_next") for f in _FLOWS),
        stood_s=pl.when(is_call).then(pl.coalesce("dwell_s", "door_open_s")),
    )


def _late_by_dwell(steps: pl.DataFrame, visits: pl.DataFrame) -> pl.DataFrame:
    # One jammed counter must not drown what the other visits show.
    most = pl.max_horizontal(*_FLOWS, *(f"{flow}_next" for flow in _FLOWS))
    most_usual = pl.max_horizontal(_FLOWS).quantile(0.9, "lower").over(_SHEET) * 2 + 1
    steps = steps.with_columns(stood_s=pl.when(most <= most_usual).then("stood_s"))
    late = _gains(steps).filter(pl.col("gain") >= _CLEAR_GAIN + 1.5 / pl.col("n").sqrt())
    if not late.is_empty():
        agreeing = _gains(_within_platforms(steps, visits)).filter(pl.col("gain") >= 0)
        late = late.join(agreeing, on=_SHEET, how="semi")
    return late.select(_SHEET)


def _within_platforms(steps: pl.DataFrame, visits: pl.DataFrame) -> pl.DataFrame:
    """With few stops, the slow ones may lie before the busy ones by chance."""
    platform = visits.select(key_of(_PLATFORM)).to_series()
    figures = pl.col(*_FLOWS, *(f"{flow}_next" for flow in _FLOWS), "stood_s")
    usual = steps.with_columns(platform=platform).drop_nulls(
        ["stood_s", *(f"{f}_next" for f in _FLOWS)]
    )
    usual = usual.filter(pl.col("stood_s").is_between(0, _LONGEST_DWELL_S, "right"))
    return usual.with_columns(figures - figures.mean().over("platform") + figures.mean())


def _running_totals(steps: pl.DataFrame) -> pl.DataFrame:
    """Real boardings fall to nothing at the last stop, if not before."""
    # Two surveyed stops, of which the second is the busier, show nothing.
    is_followed = has("boardings_step").mean() > 1 - 1 / (_LEAST_STOPS - 1)
    gives_load = (pl.col("load_step") == pl.col("boardings") - pl.col("alightings")).mean() > 0.9
    return _never_falling(steps, is_followed & ~gives_load.fill_null(False))


def _totals_at_platforms(visits: pl.DataFrame) -> pl.DataFrame:
    """A counter that stays at the platform, and is not reset between trains."""
    platform = key_of(_PLATFORM).alias("platform")
    rows = visits.select(*_SHEET, *_FLOWS, platform, "seen_at").drop_nulls("seen_at")
    steps = rows.sort("platform", "seen_at").with_columns(
        pl.when(~changes("platform")).then(pl.col(_FLOWS).diff()).name.suffix("_step")
    )
    # Over a few trains, counts may well rise towards the peak. A total rises unevenly, and often.
    step = pl.col("boardings_step").drop_nulls()
    is_long = (step > 0).sum() >= _LEAST_TRIPS * pl.col("platform").n_unique()
    is_uneven = step.filter(step > 0).n_unique() > 2
    return _never_falling(steps, is_long & is_uneven & ((step > 0).mean() > 0.5))


def _never_falling(steps: pl.DataFrame, is_telling: pl.Expr) -> pl.DataFrame:
    """Files that are too short to show it count together, if nearly all of a day's are alike."""
    ons, offs = (pl.col(f"{flow}_step") for flow in _FLOWS)
    sheets = (
        steps.filter(has("boardings"))
        .group_by(_SHEET)
        .agg(
            on_rises=(ons > 0).sum(),
            rises=(ons > 0).sum() + (offs > 0).sum(),
            falls=(ons < 0).sum() + (offs < 0).sum(),
            is_telling=is_telling,
        )
        .filter("is_telling")
    )
    never_falls = pl.col("falls") <= _FALLING_SHARE * pl.col("rises")
    is_usual = never_falls.mean().over("service_date") > 0.9
    on_rises, rises = (
        pl.when(is_usual).then(pl.col(name).sum().over("service_date")).otherwise(name)
        for name in ("on_rises", "rises")
    )
    is_enough = (on_rises >= _LEAST_RISES / 2) & (rises >= _LEAST_RISES) & (pl.col("on_rises") > 0)
    return sheets.filter(never_falls & is_enough).select(_SHEET)


def _span_of_totals(visits: pl.DataFrame) -> str:
    """The value of `cumulative`: when the counters start again from zero."""
    people = pl.sum_horizontal(_FLOWS)
    runs = (
        visits.group_by("run")
        .agg(
            pl.col("service_date", "vehicle_id", "seen_at").first(),
            first=people.first(),
            last=people.last(),
        )
        .sort("service_date", "vehicle_id", "seen_at", "run")
        .with_columns(is_new=changes("vehicle_id") | changes("service_date"))
    )
    first, last = pl.col("first"), pl.col("last")
    falls, starts_low = runs.select(
        falls=(first < last.shift()).filter(~pl.col("is_new")).mean(),
        starts_low=(first <= last - first).filter("is_new").mean(),
    ).row(0)
    if starts_low < 0.5:
        return "running"
    return "trip" if falls is None or falls > 0.5 else "day"


def _late_at_the_ends(visits: pl.DataFrame) -> pl.DataFrame:
    """Each trip's first stop stands on its second row, and its last on none."""
    on, off = map(pl.col, _FLOWS)
    trips = (
        visits.drop_nulls("boardings")
        .with_columns(off.fill_null(0))
        .group_by(*_SHEET, "run")
        .agg(
            is_followed=(pl.len() >= _LEAST_STOPS) & pl.col("is_terminal").last(),
            starts_empty=(on.first() == 0) & (off.head(2).last() == 0),
            ends_boarding=(on.last() > 0) & (on.head(2).last() > 0),
            # Below zero where a counter only books a layover's boarders to the arriving trip.
            left=on.sum() - on.last() - off.sum() + off.first(),
        )
        .filter("is_followed")
    )
    is_late = (pl.col("starts_empty").mean() > 1 - _FALLING_SHARE) & (pl.col("left").sum() >= 0)
    is_late &= (pl.col("ends_boarding").mean() > 0.5) & (pl.len() >= _LEAST_TRIPS)
    return trips.group_by(_SHEET).agg(is_late=is_late).filter("is_late").select(_SHEET)


def _gains(steps: pl.DataFrame) -> pl.DataFrame:
    """How much better the next stop's counts explain the dwell than a stop's own."""

    def explained(suffix: str) -> pl.Expr:
        """R² of the dwell on both flows, from their correlations."""
        on, off = (f"{flow}{suffix}" for flow in _FLOWS)
        a, b = (pl.corr("stood_s", name).fill_nan(0) for name in (on, off))
        both = pl.corr(on, off).fill_nan(0).clip(-0.999, 0.999)
        return (a**2 + b**2 - 2 * a * b * both) / (1 - both**2)

    return (
        steps.drop("^.*_step$")
        .drop_nulls()
        .filter(pl.col("stood_s").is_between(0, _LONGEST_DWELL_S, "right"))
        .group_by(_SHEET)
        .agg(gain=explained("_next") - explained(""), n=pl.len())
        .filter(pl.col("n") >= _LEAST_PAIRS)
    )
