"""Writes simulated days as the files that a line's counters and doors would give.

`python -m pipelines.outputs.simulation.generator raw_data` makes the example's files again.
"""

import gzip
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import polars as pl
import typer

from calibration.dwell.stated_laws import linear_law
from calibration.operations.engine import Day
from calibration.operations.headways import planned_headways_s
from calibration.operations.measures import door_events, visit_frame, with_door_times
from calibration.operations.service import Service
from calibration.railway.resolution import resolve
from calibration.service.evidence import DemandRow, Evidence
from calibration.simulation_settings import SimulationSettings
from calibration.time_zones import offset_at_s, zone_named
from pipelines.errors import UserError
from pipelines.outputs.csv_text import CsvWriter
from pipelines.workspace.config import load_config
from pipelines.workspace.network.scenarios import described_scenario
from pipelines.workspace.toml_files import read_toml

# Invented, in seconds and seconds per passenger at the average door. It is no finding about Addis.
INTERCEPT_S, BOARDING_S, ALIGHTING_S, DWELL_CV = 15.0, 2.0, 1.4, 0.2
INVENTED_LAW = linear_law(INTERCEPT_S, BOARDING_S, ALIGHTING_S, DWELL_CV)

FORECAST = "demand/peak_hour_forecast.csv"
FIRST_DAY = date(2025, 3, 3)
LOGGED_DAYS, SURVEYED_DAYS, SURVEYED_EVERY = 3, 2, 8
DISTINCT_DAYS = 28
BUSY_SCENARIO = "design"  # of the benchmarks

Kind = Literal["counts", "door_events"]
_IDS = ("route_id", "direction_id", "trip_id")


def write_example_observations(raw: Path) -> list[Path]:
    """Door logs of three mornings, then field sheets of one trip in eight on two whole days."""
    mornings, timezone = _service(raw, SimulationSettings(end_s=10 * 3600))
    whole_days, _ = _service(raw, SimulationSettings())
    logs = _labelled_folder(raw, "door_events", timezone)
    sheets = _labelled_folder(raw, "counts", timezone, is_sample=True)
    paths = []
    for number in range(LOGGED_DAYS + SURVEYED_DAYS):
        on = FIRST_DAY + timedelta(number)
        if number < LOGGED_DAYS:
            log = _door_log(mornings.day(number), on, timezone, mornings.settings.seed)
            paths.append(_write_file(logs, on, CsvWriter().table(log), is_packed=True))
        else:
            sheet = _field_sheet(whole_days.day(number), on, timezone, SURVEYED_EVERY)
            paths.append(_write_file(sheets, on, CsvWriter().table(sheet)))
    return paths


def write_daily_files(
    example: Path,
    raw: Path,
    kind: Kind,
    days: range,
    first_day: date = date(2015, 1, 1),
    seed: int = 1,
) -> list[Path]:
    """One plain CSV file for each of `days`, counted from `first_day`, on the example's network.

    Four weeks are simulated, and later days repeat them under their own dates.
    """
    service, timezone = _service(example, SimulationSettings(seed=seed), BUSY_SCENARIO)
    folder = _labelled_folder(raw, kind, timezone)
    texts: dict[int, bytes] = {}
    paths = []
    for number in days:
        if (like := number % DISTINCT_DAYS) not in texts:
            day = service.day(like)
            if kind == "counts":
                rows = _field_sheet(day, FIRST_DAY, timezone)
            else:
                rows = _door_log(day, FIRST_DAY, timezone, seed)
            texts[like] = CsvWriter().table(rows)
        on = first_day + timedelta(number)
        text = texts[like].replace(str(FIRST_DAY).encode(), str(on).encode())
        paths.append(_write_file(folder, on, text))
    return paths


def _service(
    example: Path, settings: SimulationSettings, name: str | None = None
) -> tuple[Service, str]:
    """The example as described and forecast. No observation enters, so none feeds on itself."""
    network = load_config(example).network
    forecast = pl.read_csv(example / FORECAST, schema_overrides={"direction_id": pl.String})
    demand = tuple(
        DemandRow(FORECAST, year, None, *rest)
        for year, *rest in forecast.select(
            "forecast_year", "route_id", "direction_id", "stop_id", "^.*_per_h$"
        ).iter_rows()
    )
    scenario = resolve(described_scenario(network, name), Evidence(demand=demand), network, name)
    service = Service(
        scenario, INVENTED_LAW, planned_headways_s(scenario), network.periods, settings
    )
    return service, network.timezone


def main(example: Annotated[Path, typer.Argument(exists=True, file_okay=False)]) -> None:
    """Write the simulated files of the example in this raw data folder again."""
    for path in write_example_observations(example):
        typer.echo(f"Wrote {path}, labelled simulated.")


if __name__ == "__main__":
    typer.run(main)


def write_labelled_day(
    raw: Path, service: Service, on: date, timezone: str, csv: CsvWriter
) -> list[Path]:
    """The service's first day, as a door log and as a field sheet, in a raw data folder."""
    day = service.day(0)
    log = _door_log(day, on, timezone, service.settings.seed)
    files: dict[Kind, pl.DataFrame] = {
        "door_events": log.with_columns(service_date=on),  # the hours may be any of the night
        "counts": _field_sheet(day, on, timezone),
    }
    csv = replace(csv, standard="a simulated day")
    texts = {kind: csv.table(rows) for kind, rows in files.items()}
    folders = {kind: _labelled_folder(raw, kind, timezone) for kind in files}
    return [_write_file(folders[kind], on, text) for kind, text in texts.items()]


def _field_sheet(day: Day, service_date: date, timezone: str, every: int = 1) -> pl.DataFrame:
    """One row per train and stop, on all trips or on one in `every` of each route and direction."""
    visits = with_door_times(visit_frame(day))
    visits = visits.filter((pl.col("trip").rank("dense").over("course") - 1) % every == 0)
    times = {
        "arrival_time": "arrival_s",
        "door_open": "door_open_s",
        "door_close": "door_close_s",
        "departure_time": "departure_s",
    }
    return visits.select(
        pl.lit(service_date).alias("service_date"),
        *_IDS,
        "stop_sequence",
        "stop_id",
        "stop_name",
        "vehicle_id",
        *(_stamps(visits[own], service_date, timezone).alias(name) for name, own in times.items()),
        "boardings",
        "alightings",
        "load",
        simulated=True,
    )


def _door_log(day: Day, service_date: date, timezone: str, seed: int) -> pl.DataFrame:
    """One row per event. The seed shares the passengers out among the doors."""
    rng = np.random.default_rng((seed, service_date.toordinal()))
    events = door_events(with_door_times(visit_frame(day)), rng)
    return events.select(
        _stamps(events["time_s"], service_date, timezone).alias("timestamp"),
        "event",
        "vehicle_id",
        "door_id",
        "count",
        *_IDS,
        "stop_id",
        simulated=True,
    )


def _labelled_folder(raw: Path, kind: Kind, timezone: str, is_sample: bool = False) -> Path:
    """`raw/<kind>/simulated`, with a source.toml that says what it holds."""
    folder = raw / kind / "simulated"
    source = folder / "source.toml"
    wanted: dict[str, object] = {"simulated": True, "sample": is_sample, "timezone": timezone}
    if source.exists() and read_toml(source) != wanted:
        raise UserError(
            source,
            "it describes other files than the ones to be written here",
            "Write to another folder, or move this one away.",
        )
    folder.mkdir(parents=True, exist_ok=True)
    source.write_text(
        "# Made by dwellcap's simulation. Nothing in this folder was observed.\n"
        f'simulated = true\nsample = {str(is_sample).lower()}\ntimezone = "{timezone}"\n',
        encoding="utf-8",
        newline="\n",
    )
    return folder


def _write_file(folder: Path, service_date: date, csv: bytes, is_packed: bool = False) -> Path:
    """The same text always gives the same bytes, packed or not."""
    path = folder / f"simulated_{service_date}.csv{'.gz' if is_packed else ''}"
    path.write_bytes(gzip.compress(csv, mtime=0) if is_packed else csv)
    return path


def _stamps(times_s: pl.Series, service_date: date, timezone: str) -> pl.Series:
    """Local times in whole seconds, with an offset only on a day when the clocks change."""
    noon = datetime.combine(service_date, time(12), zone_named(timezone))
    seconds = times_s.round().cast(pl.Int64) + round(noon.timestamp()) - 12 * 3600
    offsets_s = pl.Series(offset_at_s(seconds.cast(pl.Float64).to_numpy(), timezone)).cast(pl.Int64)
    local = pl.from_epoch(seconds + offsets_s, "s").dt.strftime("%Y-%m-%dT%H:%M:%S")
    if len({(noon + timedelta(days=days)).utcoffset() for days in (-1, 0, 1)}) == 1:
        return local
    signs = {
        s: f"{'+-'[s < 0]}{abs(s) // 3600:02}:{abs(s) // 60 % 60:02}" for s in offsets_s.unique()
    }
    return local + offsets_s.replace_strict(signs, return_dtype=pl.String)
