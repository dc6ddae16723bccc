"""Delay, bunching, crowding and claim of simulated days, with intervals over the days."""

from collections.abc import Sequence
from typing import NamedTuple

import polars as pl
from scipy.special import stdtrit

from calibration.operations.courses import LINK
from calibration.operations.engine import Day
from calibration.operations.records import visit_frame
from calibration.operations.schemas import AnyMeasures, RouteMeasures, SectionMeasures, StopMeasures
from calibration.simulation_settings import SimulationSettings

LEVEL = 0.95
ON_TIME_S = 180.0

ROUTE = ("route_id", "direction_id")
STOP = (*ROUTE, "stop_sequence", "stop_id", "stop_name")
SECTION = ("section_number", "section_type", "location", "used_by")


class Measures(NamedTuple):
    """One row per route and direction, per stop of those, and per section."""

    routes: RouteMeasures
    stops: StopMeasures
    sections: SectionMeasures


def measure_day(day: Day, settings: SimulationSettings) -> Measures:
    """Delay is lateness in arriving, or in leaving the first stop; being early counts as none."""
    passed_s = pl.when(pl.col("stop") == 0).then("departure_s").otherwise("arrival_s")
    gap_s = pl.col("passed_s").diff().over("course", "stop", order_by="passed_s")
    visits = (
        visit_frame(day)
        .with_columns(passed_s=passed_s)
        .with_columns(
            delay_s=(pl.col("passed_s") - pl.col("due_s")).clip(lower_bound=0),
            is_bunched=gap_s < settings.bunching_share * pl.col("headway_s"),
            trip_held_s=pl.col("held_s").sum().over("trip"),
        )
    )
    shared = (
        pl.col("is_bunched").mean().alias("bunched_share"),
        pl.col("boardings").sum(),
        pl.col("left_behind").sum(),
    )
    final_s = pl.col("delay_s").filter("is_last")
    trip_held_s = pl.col("trip_held_s").filter("is_last")
    routes = visits.group_by(ROUTE, maintain_order=True).agg(
        *shared,
        delay_s=final_s.mean(),
        delay_p95_s=final_s.quantile(0.95, "linear"),
        on_time_share=(final_s <= ON_TIME_S).mean(),
        held_s=trip_held_s.mean(),
        reliability=(trip_held_s <= settings.tolerance_s).mean(),
    )
    stops = visits.group_by(STOP, maintain_order=True).agg(
        *shared, pl.col("delay_s", "held_s", "dwell_s").mean()
    )
    return Measures(
        routes.join(_waits(day), on=ROUTE, maintain_order="left"), stops, _sections(day, settings)
    )


def over_days(days: Sequence[Measures]) -> Measures:
    """Each measure's mean, with `_low` and `_high` ends for it; those are null for one day."""
    return Measures(
        *(
            with_intervals(pl.concat(frames), keys)
            for frames, keys in zip(zip(*days, strict=True), (ROUTE, STOP, SECTION), strict=True)
        )
    )


def with_intervals(rows: AnyMeasures, keys: Sequence[str]) -> AnyMeasures:
    """Student's interval on the mean of every other column. Each key has one row a replication."""
    count = rows.height // rows.n_unique(list(keys))
    factor = float(stdtrit(max(count - 1, 1), (1 + LEVEL) / 2)) / count**0.5
    columns = []
    for name in (name for name in rows.columns if name not in keys):
        mean, half = pl.col(name).mean(), factor * pl.col(name).std()
        most = 1.0 if name.endswith(("_share", "reliability")) else None
        stem, unit = (name[:-2], "_s") if name.endswith("_s") else (name, "")
        columns += [
            mean,
            (mean - half).clip(0, most).alias(f"{stem}_low{unit}"),
            (mean + half).clip(0, most).alias(f"{stem}_high{unit}"),
        ]
    return rows.group_by(keys, maintain_order=True).agg(columns)


def _waits(day: Day) -> pl.DataFrame:
    rows = []
    for course, queues in day.queues.items():
        arrived = sum(queue.arrived for queue in queues)
        rows.append((*course.key, sum(q.waited_s for q in queues) / arrived if arrived else None))
    schema = {"route_id": pl.String, "direction_id": pl.String, "wait_s": pl.Float64}
    return pl.DataFrame(rows, schema, orient="row")


def _sections(day: Day, settings: SimulationSettings) -> pl.DataFrame:
    """Links are left out: they only hold queues, and the sections ahead cause those."""
    rows = []
    for number, track in enumerate((t for t in day.tracks if t.section.kind != LINK), 1):
        users = [c for c in day.queues if any(o.section == track.section for o in c.claims)]
        span_s = max(settings.end_s - settings.start_s, track.last_s - track.first_s)
        rows.append(
            {
                "section_number": number,
                "section_type": track.section.kind,
                "location": track.section.location,
                "used_by": ", ".join(f"{c.route_id}/{c.direction_id}" for c in users),
                "occupied_share": track.busy_s / span_s / track.section.trains,
                "held_s": track.waited_s / track.trains,
            }
        )
    return pl.DataFrame(rows)
