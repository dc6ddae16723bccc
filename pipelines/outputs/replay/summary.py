"""A replayed day, as the terminal shows it."""

from collections.abc import Iterator
from datetime import date
from pathlib import Path

import polars as pl

from calibration.operations.replay_measures import LEVEL, fullest_stops, measures, with_ranges
from calibration.service.record import LINE
from calibration.simulation_settings import SimulationSettings
from pipelines.assets import stop_visits
from pipelines.assets.line_capacity.replays import Replays
from pipelines.outputs.plain_text import table, wrapped
from pipelines.outputs.replay.days import feed_trips, stored_trips
from pipelines.outputs.simulation.case import Case
from warehouse.access import read_published

_QUANTITIES = {  # each with its divisor and its format
    "bunched_share": ("Trains bunched", 1, ".1%"),
    "journey_s": ("Journey, min", 60, ".1f"),
    "wait_s": ("Mean wait, s", 1, ".0f"),
    "load_p90": ("Load of a busy train", 1, ",.0f"),
    "left_behind": ("Left behind", 1, ",.0f"),
}


def replay_summary(
    case: Case, out: Path, settings: SimulationSettings, day: date | None, feed: Path | None
) -> Iterator[str]:
    """Of the feed's timetable, or else of the stored day."""
    scenario, config = case.study.scenario(case.scenario.name).only(case.route_ids), case.config
    with read_published(out) as store:
        replays, notes = Replays(store, config, case.study), list(case.notes)
        if feed:
            names = stop_visits.load_names(store, config.network)
            trips, more = feed_trips(feed, day, scenario, names, case.day(None))
            notes += more
        else:
            trips = stored_trips(store, day or case.day(None), scenario, config.network.timezone)
    runs = replays.run(
        trips, scenario, settings, case.dwell_source, is_timetable=bool(feed), is_checked=bool(feed)
    )
    replayed = pl.concat(runs).with_columns(is_judged=True)
    peak = fullest_stops(replayed)
    rows = with_ranges(measures(replayed, settings.bunching_share, peak))
    if not feed:
        as_seen = replayed.filter(replication=1).with_columns(
            time_s="seen_s", load="seen_load", waiting=pl.lit(None, pl.Float64)
        )
        seen = measures(as_seen, settings.bunching_share, peak)
        rows = rows.join(seen, on=[*LINE, "quantity"], how="left", maintain_order="left")
    is_made_up = not feed and trips["is_simulated"].any()
    what = (
        f"the timetable of {feed.name} for"
        if feed
        else "the simulated day"
        if is_made_up
        else "the day"
    )
    yield f"Replay of {what} {trips['service_date'][0]}, in {case.title}"
    yield f"Means of {settings.replications} replications, with the range of {LEVEL:.0%} of them:"
    unlimited = {line.key for line in scenario.lines if not line.train.places.is_stated}
    yield table(
        ("Route", "Dir.", "Figure", "Replayed", *["Seen"] * (not feed)),
        (
            (*key, name, "{} ({} to {})".format(*shown[:3]), *shown[3:])
            for key, own in rows.partition_by(LINE, as_dict=True).items()
            for quantity, (name, unit, form) in _QUANTITIES.items()
            if not (quantity == "left_behind" and key in unlimited)
            for row in own.filter(quantity=quantity).select("^(predicted.*|value)$").iter_rows()
            for shown in [["" if value is None else f"{value / unit:{form}}" for value in row]]
        ),
        "  ",
    )
    yield from wrapped(
        f"A bunched train comes within {settings.bunching_share:.0%} of the mean headway of the one"
        " ahead. One train in ten is fuller than a busy one, at the fullest stop in its peak."
        + " To count those left behind, state the vehicle's `capacity`."
        * bool(unlimited)
    )
    yield from (line for note in notes for line in wrapped(f"Note: {note}", ""))
