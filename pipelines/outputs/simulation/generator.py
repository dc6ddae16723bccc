"""The example's simulated observations and the benchmarks' daily files.

`python -m pipelines.outputs.simulation.generator raw_data` makes the example's files again.
"""

from datetime import date, timedelta
from pathlib import Path
from typing import Annotated

import polars as pl
import typer

from calibration.dwell.stated_laws import linear_law
from calibration.operations.headways import planned_headways_s
from calibration.operations.service import Service
from calibration.railway.resolution import resolve
from calibration.service.evidence import DemandRow, Evidence
from calibration.simulation_settings import SimulationSettings
from pipelines.outputs.csv_text import CsvWriter
from pipelines.outputs.simulation.day_files import (
    Kind,
    door_log,
    field_sheet,
    labelled_folder,
    write_file,
)
from pipelines.workspace.config import load_config
from pipelines.workspace.network.scenarios import described_scenario

# Invented, in seconds and seconds per passenger at the average door. It is no finding about Addis.
INTERCEPT_S, BOARDING_S, ALIGHTING_S, DWELL_CV = 15.0, 2.0, 1.4, 0.2
INVENTED_LAW = linear_law(INTERCEPT_S, BOARDING_S, ALIGHTING_S, DWELL_CV)

FORECAST = "demand/peak_hour_forecast.csv"
FIRST_DAY = date(2025, 3, 3)
LOGGED_DAYS, SURVEYED_DAYS, SURVEYED_EVERY = 3, 2, 8
DISTINCT_DAYS = 28
BUSY_SCENARIO = "design"  # of the benchmarks


def write_example_observations(raw: Path) -> list[Path]:
    """Door logs of three mornings, then field sheets of one trip in eight on two whole days."""
    mornings, timezone = _service(raw, SimulationSettings(end_s=10 * 3600))
    whole_days, _ = _service(raw, SimulationSettings())
    logs = labelled_folder(raw, "door_events", timezone)
    sheets = labelled_folder(raw, "counts", timezone, is_sample=True)
    paths = []
    for number in range(LOGGED_DAYS + SURVEYED_DAYS):
        on = FIRST_DAY + timedelta(number)
        if number < LOGGED_DAYS:
            log = door_log(mornings.day(number), on, timezone, mornings.settings.seed)
            paths.append(write_file(logs, on, CsvWriter().table(log), is_packed=True))
        else:
            sheet = field_sheet(whole_days.day(number), on, timezone, SURVEYED_EVERY)
            paths.append(write_file(sheets, on, CsvWriter().table(sheet)))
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
    folder = labelled_folder(raw, kind, timezone)
    texts: dict[int, bytes] = {}
    paths = []
    for number in days:
        if (like := number % DISTINCT_DAYS) not in texts:
            day = service.day(like)
            if kind == "counts":
                rows = field_sheet(day, FIRST_DAY, timezone)
            else:
                rows = door_log(day, FIRST_DAY, timezone, seed)
            texts[like] = CsvWriter().table(rows)
        on = first_day + timedelta(number)
        text = texts[like].replace(str(FIRST_DAY).encode(), str(on).encode())
        paths.append(write_file(folder, on, text))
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
