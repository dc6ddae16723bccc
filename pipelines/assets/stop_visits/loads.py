"""Rebuilds the load along each run, and flags counts that do not add up."""

import polars as pl

from pipelines.assets.stop_visits.source_visits import changes, has, is_blank, problems_of
from pipelines.assets.stop_visits.trains.runs import train_runs

_TOLERATED_SHARE = 0.1  # of a trip's passengers; counters miss a few per cent as a matter of course
_TOLERATED_PASSENGERS = 2
# Without trips a turn-round is one visit, and those who get off there came with the run before.
_OFF = pl.when(pl.col("begins_trip") & ~has("trip_id")).then(0).otherwise("alightings")
_NET = pl.col("boardings") - _OFF


def with_loads(visits: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Fills `load` onward from a trip's start or a reported load, until a count is missing."""
    visits = visits.with_columns(
        is_broken=_NET.is_null() | _follows_unseen_stop(),
        is_load_rebuilt=False,
        shortfall=0.0,
        stayed_on=0.0,
        stays_on=0.0,
    )
    if visits["load"].has_nulls():
        visits = _rebuilt(
            visits if is_blank(visits, "vehicle_id") else _with_through_riders(visits)
        )
    return visits.drop("is_broken", "shortfall", "stayed_on", "stays_on"), _imbalances(visits)


def _with_through_riders(visits: pl.DataFrame) -> pl.DataFrame:
    """Those on board as a run begins (`stayed_on`), and as it ends (`stays_on`).

    They are people whom earlier runs of the vehicle had left over and later ones set down. Either
    half alone is a counter's error, and would grow from trip to trip.
    """
    runs = (
        visits.select(
            "run", "boardings", "is_broken", "begins_trip", "alightings", net=_NET, off=_OFF
        )
        .group_by("run")
        .agg(
            pl.col("boardings", "net").sum(),
            lowest=pl.col("net").cum_sum().min().clip(upper_bound=0),
            off_at_turn=(pl.col("alightings") - pl.col("off")).first(),
            is_counted=pl.col("begins_trip").first() & ~pl.col("is_broken").any(),
        )
    )
    is_counted, net, lowest = pl.col("is_counted"), pl.col("net"), pl.col("lowest")
    tolerated = (pl.col("boardings") * _TOLERATED_SHARE).clip(_TOLERATED_PASSENGERS)
    follows = (pl.col("follows_on") & is_counted & is_counted.shift()).fill_null(False)
    # Over several runs only clear differences are followed, as small errors would add up.
    clear_net, clear_lowest = (
        pl.when(x.abs() > tolerated).then(x).otherwise(0) for x in (net, lowest)
    )
    level = pl.col("level")
    floor = pl.max_horizontal(
        level.cum_min().over("chain"), (level + clear_lowest).cum_min(reverse=True).over("chain")
    )
    from_last_run = pl.when("follows").then(pl.min_horizontal(net.shift(), -lowest))
    through = (
        train_runs(visits)
        .join(runs, on="run", maintain_order="left")
        .with_columns(follows=follows, chain=(~follows).cum_sum())
        .with_columns(net - pl.when("follows").then("off_at_turn").shift(-1).fill_null(0))
        .with_columns(level=(clear_net.cum_sum() - clear_net).over("chain"))
        .select("run", stayed_on=pl.max_horizontal(level - floor, from_last_run, 0))
        .with_columns(stays_on=pl.col("stayed_on").shift(-1))
    )
    return (
        visits.drop("stayed_on", "stays_on")
        .join(through, on="run", how="left", maintain_order="left")
        .with_columns(pl.col("stayed_on", "stays_on").fill_null(0))
    )


def _follows_unseen_stop() -> pl.Expr:
    """A door log is silent only where no door opened. A counts file may have missed the stop."""
    sequence = pl.col("stop_sequence")
    is_in_tens = (sequence % 5 == 0) & (sequence.diff() <= 10)
    step = sequence - pl.coalesce("last_sequence", sequence).shift()
    skips = pl.coalesce(pl.col("position").diff() > 1, (step > 1) & ~is_in_tens, False)
    return skips & ~changes("run") & ~pl.col("is_logged")


def _rebuilt(visits: pl.DataFrame) -> pl.DataFrame:
    restarts = changes("run") | has("load") | pl.col("is_broken")
    from_empty = pl.when(pl.col("begins_trip") & pl.col("is_on_run") & ~pl.col("is_broken"))
    first_load = from_empty.then(_NET + pl.col("stayed_on"))
    chain = visits.select(
        "load",
        stretch=restarts.cum_sum(),
        change=pl.when(restarts).then(pl.coalesce("load", first_load)).otherwise(_NET),
    ).with_columns(
        is_anchored=pl.when(changes("stretch")).then(has("change")).forward_fill(),
        running=pl.col("change").cum_sum().over("stretch"),
    )
    # Nobody is missing from an empty train: what cannot have got off is taken to have been there.
    shortfall = (-pl.col("running").cum_min().over("stretch")).clip(lower_bound=0)
    chain = chain.with_columns(shortfall=pl.when("is_anchored").then(shortfall)).select(
        pl.coalesce("load", (pl.col("running") + pl.col("shortfall")).round(6)),
        pl.col("shortfall").fill_null(0),
        is_load_rebuilt=~has("load") & pl.col("is_anchored"),
    )
    return visits.with_columns(chain)


def _imbalances(visits: pl.DataFrame) -> pl.DataFrame:
    on, off = pl.col("on"), pl.col("off")
    tolerated = (pl.max_horizontal(on, off) * _TOLERATED_SHARE).clip(_TOLERATED_PASSENGERS)
    is_uneven = pl.col("is_whole") & ((on - off + pl.col("through")).abs() > tolerated)
    is_short = pl.col("shortfall") >= 1
    runs = (
        visits.select(
            *("run", "boardings", "shortfall", "begins_trip", "ends_trip", "is_broken"),
            off=_OFF,
            through=pl.col("stayed_on") - pl.col("stays_on"),
        )
        .with_row_index("row")
        .group_by("run")
        .agg(
            pl.col("row", "shortfall", "begins_trip", "ends_trip", "is_broken", "through").max(),
            on=pl.col("boardings").sum(),
            off=off.sum(),
            stops=pl.len(),
        )
        .with_columns(
            is_whole=pl.all_horizontal("begins_trip", "ends_trip", ~pl.col("is_broken"))
            & (pl.col("stops") > 1)
        )
        .filter(is_uneven | is_short)
    )
    detail = pl.concat_str(
        pl.format("{} got on and {} got off along this trip.", on.round(1), off.round(1)),
        pl.when(is_short).then(
            pl.format(
                "The load would have fallen to -{}, and was held at 0.",
                pl.col("shortfall").round(1),
            )
        ),
        pl.lit("The counts are kept as they are."),
        separator=" ",
        ignore_nulls=True,
    ).str.replace_all(r"\.0\b", "")
    last_stops = visits.drop("shortfall")[runs["row"]].hstack(runs.select("on", "off", "shortfall"))
    return problems_of(last_stops, "load_imbalance", detail)
