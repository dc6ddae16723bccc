"""Replays trips on a workspace's calibrated line, for the commands, the API and the backtest.

The backtest replays the latest days from the days before them.
"""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from functools import cache

import polars as pl

from calibration.days.day_types import day_types
from calibration.description.network import UNSTATED, LineKey, suggest
from calibration.description.periods import HOUR_S
from calibration.errors import InputError
from calibration.operations.backtest import compared, told
from calibration.operations.expectations import Described, Expectations, Shapes
from calibration.operations.headways import groups_of
from calibration.operations.replay import replay
from calibration.operations.schemas import GivenTrips, Replayed
from calibration.railway.model import Railway
from calibration.service.dynamics import Dynamics, dynamics
from calibration.service.record import LINE, Record, at_timing_points
from calibration.simulation_settings import SimulationSettings
from pipelines.assets import observed_headways, stop_visits
from pipelines.assets.line_capacity.study import Study
from pipelines.workspace.config import Config
from warehouse.queries import sql
from warehouse.store import Store
from warehouse.tables.dynamics import BACKTESTS, OBSERVED
from warehouse.tables.planning import SERVICE_BY_HOUR
from warehouse.tables.service import SERVICE_COVERAGE

MOST_ROWS = 30_000_000  # visits times replications
_LINE = ["route_id", "direction_id"]

LEAST_EARLIER_DAYS, MOST_LEFT_OUT = 3, 2
MOST_VISITS = 40_000  # a larger network has its busiest routes replayed
REPLICATIONS = 20
MOVED_SHARE, DAYS_APART = 0.05, 7


class Replays:
    """Reads the store once, and may outlive it."""

    def __init__(self, store: Store, config: Config, study: Study) -> None:
        self._config, self._study = config, study
        self._names = stop_visits.load_names(store, config.network)
        self._observed = Dynamics(*map(store.read, OBSERVED))
        self._sizing, self._hours = store.read(SERVICE_COVERAGE), store.read(SERVICE_BY_HOUR)

    def day_type(self, day: date) -> str:
        visits = self._config.visits
        return day_types([day], visits.holidays, visits.country)[day]

    def shapes(self, day_type: str | None = None) -> Shapes:
        """Of that type of day or else the working one, as shares of the line's busiest hour."""
        loads = self._hours.filter(pl.col("load_per_h") > 0).with_columns(
            share=pl.col("load_per_h") / pl.col("load_per_h").max().over(_LINE)
        )
        shapes: dict[LineKey, dict[int, float]] = defaultdict(dict)
        for row in loads.filter(day_type=day_type or "working").iter_rows(named=True):
            shapes[row["route_id"], row["direction_id"]][row["hour"]] = row["share"]
        return shapes

    def dynamics(self, day_type: str) -> Dynamics:
        """Real days before simulated ones, and that type of day before the one sized for."""
        key = [*_LINE, "is_simulated", "day_type"]
        sizing = self._sizing.select(*key, is_sizing=True)
        chosen = (
            pl.concat(rows.select(key).unique() for rows in self._observed[:2])
            .join(sizing, on=key, how="left", nulls_equal=True)
            .sort(
                "is_simulated",
                pl.col("day_type") != day_type,
                "is_sizing",
                "day_type",
                nulls_last=True,
            )
            .unique(_LINE, keep="first")
        )
        return Dynamics(
            *(rows.join(chosen, on=key, how="semi", nulls_equal=True) for rows in self._observed)
        )

    def run(
        self,
        trips: GivenTrips,
        scenario: Railway,
        settings: SimulationSettings,
        dwell_source: str | None = None,
        observed: Dynamics | None = None,
        *,
        is_timetable: bool = False,
        is_checked: bool = True,  # stored days are taken as they were
    ) -> Iterator[Replayed]:
        """By day and group of routes. `trips` have a service_date and a trip_id too."""
        if (rows := trips.height * settings.replications) > MOST_ROWS:
            raise InputError(
                f"That makes {rows:,} stop visits, and the limit is {MOST_ROWS:,}. Choose fewer"
                " trips or replications."
            )
        trips = self._as_stored(trips).with_columns(pl.col(_LINE).fill_null(UNSTATED))
        _check_lines(trips, scenario)
        base, study = self._study.scenario(), self._study
        dynamics_of, shapes_of = cache(self.dynamics), cache(self.shapes)
        for number, group in enumerate(_groups(scenario)):
            is_own = pl.col("route_id").fill_null(UNSTATED).is_in(group)
            if (own := trips.filter(is_own)).is_empty():
                continue
            described = Described(
                scenario.only(group), study.laws[dwell_source or study.best_source]
            )
            as_observed = Described(
                base.only(group) if base.only(group).lines else described.railway,
                study.laws[study.best_source],
            )
            for (day,), of_day in own.partition_by("service_date", as_dict=True).items():
                day_type = self.day_type(day)
                expected = Expectations(
                    described,
                    as_observed,
                    Dynamics(*(rows.filter(is_own) for rows in observed or dynamics_of(day_type))),
                    study.network.periods,
                    shapes_of(day_type),
                    settings.running_cv,
                    settings.off_peak_share,
                )
                if is_checked:
                    self._check_trips(of_day, expected)
                seed = settings.seed, day.toordinal(), number
                yield replay(
                    of_day, expected, settings.replications, seed, is_timetable=is_timetable
                )

    def _as_stored(self, trips: pl.DataFrame) -> pl.DataFrame:
        """Routes, directions and stops may be named as in any file that was read."""
        names = [*_LINE, "stop_id"]
        written = trips.select(names).unique()
        meant = [self._names.resolve(*row)[:3] for row in written.iter_rows()]
        both = written.hstack(
            pl.DataFrame(meant, {f"_{n}": pl.String for n in names}, orient="row")
        )
        joined = trips.join(both, on=names, nulls_equal=True, maintain_order="left")
        return joined.drop(names).rename({f"_{name}": name for name in names})

    def _check_trips(self, trips: pl.DataFrame, expected: Expectations) -> None:
        links = self._observed.links.with_columns(pl.col(_LINE).fill_null(UNSTATED))
        for (route_id, way), own in trips.partition_by(_LINE, as_dict=True).items():
            seen = links.filter(route_id=route_id, direction_id=way)
            known = {
                *expected.stop_ids((route_id, way)),
                *seen["from_stop_id"],
                *seen["to_stop_id"],
            }
            for row in (
                own.filter(~pl.col("stop_id").is_in(known).fill_null(False)).head(1).to_dicts()
            ):
                raise InputError(
                    f"{_trip(row)}: route {route_id} has no stop {row['stop_id']} in direction"
                    f" {way}. {suggest(row['stop_id'] or '', known, 'stop')}"
                )
        for row in trips.filter(pl.col("time_s").is_null().all().over("trip")).head(1).to_dicts():
            raise InputError(f"{_trip(row)} has no time. Give its arrival at its first stop.")


def _groups(scenario: Railway) -> list[list[str]]:
    groups = groups_of(scenario.by_pattern)
    return [list(dict.fromkeys(line.whole_id for line in group.lines)) for group in groups]


def _check_lines(trips: pl.DataFrame, scenario: Railway) -> None:
    keys = {line.key for line in scenario.lines}
    for row in trips.unique(_LINE, keep="first", maintain_order=True).iter_rows(named=True):
        route_id, way = row["route_id"], row["direction_id"]
        if not (ways := [key[1] for key in keys if key[0] == route_id]):
            remedy = suggest(route_id, {key[0] for key in keys}, "route")
            raise InputError(f"{_trip(row)}: there is no route {route_id}. {remedy}")
        if way not in ways:
            remedy = suggest(way, ways, "direction")
            raise InputError(f"{_trip(row)}: route {route_id} has no direction {way}. {remedy}")


def _trip(row: dict[str, object]) -> str:
    return f"Trip {row['trip_id']} of {row['service_date']}"


def store_backtests(
    store: Store, config: Config, study: Study, base: Railway, computation_id: int
) -> None:
    """Once the computation is stored."""
    values = {"computation_id": computation_id, "moved": MOVED_SHARE, "days": DAYS_APART}
    if store.value(sql("capacity/is_backtest_current"), values):
        return
    store.replace(BACKTESTS, [])
    enough = store.rows(sql("capacity/backtest_days"), {"least": LEAST_EARLIER_DAYS + 1})
    for row in enough[:1] if base.lines else ():
        if record := observed_headways.latest_record(store, config, row["is_simulated"]):
            own = at_timing_points(record.on(pl.col("day_type") == row["day_type"]))
            if (found := _backtest(Replays(store, config, study), own, base, config)) is not None:
                labels = {"computation_id": computation_id, "is_simulated": row["is_simulated"]}
                store.append(BACKTESTS, found.with_columns(**labels))


def _backtest(
    replays: Replays, record: Record, base: Railway, config: Config
) -> pl.DataFrame | None:
    days: list[date] = record.visits["service_date"].unique().sort().to_list()
    left_out = days[max(LEAST_EARLIER_DAYS, len(days) - MOST_LEFT_OUT) :]
    is_left_out = pl.col("service_date").is_in(left_out)
    earlier = dynamics(record.on(~is_left_out))
    trips = _trips(record.on(is_left_out), base, earlier)
    if trips.is_empty():
        return None
    settings = SimulationSettings(replications=REPLICATIONS)
    replayed = pl.concat(replays.run(trips, base, settings, observed=earlier, is_checked=False))
    found = compared(replayed, config.visits.service.bunching_share)
    return found.with_columns(first_date=pl.lit(left_out[0]), last_date=pl.lit(left_out[-1]))


def _trips(record: Record, base: Railway, earlier: Dynamics) -> pl.DataFrame:
    """Of the lines and hours that the earlier days showed enough of."""
    seen = (
        record.visits.join(
            record.calls.select("call", *LINE, "stop_id"), on="call", maintain_order="left"
        )
        .join(earlier.spreads, on=LINE, how="semi", nulls_equal=True)
        .select(
            pl.col(LINE).fill_null(UNSTATED),
            *("service_date", "stop_id", "load"),
            trip="train",
            time_s=pl.col("elapsed_s").cast(pl.Float64),
            due_s=pl.col("scheduled_departure_s")
            - pl.coalesce("arrival_s", "departure_s")
            + pl.col("elapsed_s"),
            is_complete=pl.col("doubt").is_null(),
        )
        .join(
            pl.DataFrame([line.key for line in base.lines], LINE, orient="row"), on=LINE, how="semi"
        )
    )
    hours = earlier.links.select(pl.col(LINE).fill_null(UNSTATED), "hour", is_shown=True).unique()
    hour = (pl.col("time_s") // HOUR_S).cast(pl.Int32)
    seen = seen.with_columns(hour=hour).join(
        hours, on=[*LINE, "hour"], how="left", maintain_order="left"
    )
    seen = seen.filter((pl.col("is_shown").count() == pl.col("hour").count()).over("trip")).drop(
        "hour", "is_shown"
    )
    sizes = seen.group_by("route_id").len().sort("len", "route_id", descending=True)
    kept = sizes.filter(pl.col("len").cum_sum() - pl.col("len") < MOST_VISITS)
    return told(seen.join(kept, on="route_id", how="semi").sort("trip", maintain_order=True))
