import gzip
import shutil
from dataclasses import replace
from datetime import date
from pathlib import Path

import polars as pl
import pytest
from pytest import approx

from calibration.dwell.stated_laws import linear_law
from calibration.operations.service import Service
from calibration.simulation_settings import SimulationSettings
from pipelines.outputs.csv_text import CsvWriter
from pipelines.outputs.simulation import generator
from tests.calibration.capacity.lines import demand, scenario_of
from tests.calibration.operations.layouts import FIVE_STOPS
from tests.workspaces import Folders

EXAMPLE = Path(__file__).parents[4] / "raw_data"


def fitted(folders):
    return dict(
        folders.rows(
            "SELECT term, estimate FROM dwell_coefficients JOIN dwell_models USING (model_id)"
            " WHERE is_current AND dwell_models.is_simulated AND role = 'equation'"
        )
    )


def law(intercept_s, boarding_s, alighting_s, rel):
    terms = {
        "intercept": intercept_s,
        "boardings_per_door": boarding_s,
        "alightings_per_door": alighting_s,
    }
    return approx(terms, rel=rel)


def simulated_files(raw):
    return {
        path.relative_to(raw): (gzip.decompress if path.suffix == ".gz" else bytes)(
            path.read_bytes()
        )
        for path in raw.glob("*/simulated/*")
    }


def test_the_pipeline_recovers_the_law_behind_the_example(example):
    given = generator.INTERCEPT_S, generator.BOARDING_S, generator.ALIGHTING_S
    assert fitted(example) == law(*given, rel=0.03)


def test_another_law_comes_back_too_from_nights_on_which_the_clocks_change(tmp_path):
    rows = demand(a=(900, 0), b=(500, 100), c=(100, 600), d=(400, 300), e=(0, 900))
    settings = SimulationSettings(start_s=0, end_s=12 * 3600)
    folders, visits = Folders(tmp_path), 0
    folders.write("network.toml", 'timezone = "Europe/Zurich"')
    for seed, on in enumerate((date(2025, 10, 25), date(2025, 10, 26))):
        service = Service(
            scenario_of(FIVE_STOPS, rows=rows),
            linear_law(9, 0.8, 0.45, cv=0.05),
            {"A": 300},
            {},
            replace(settings, seed=seed),
        )
        generator.write_labelled_day(folders.raw, service, on, "Europe/Zurich", CsvWriter())
        visits += 5 * len(service.trips)
    assert folders.run().exit_code == 0
    assert folders.value("SELECT sum(rows_rejected) FROM source_files") == 0
    # The log and the sheet tell of the same visits, which count once.
    assert folders.rows("SELECT count(*), bool_and(is_simulated) FROM stop_visits") == [
        (visits, True)
    ]
    assert fitted(folders) == law(9, 0.8, 0.45, rel=0.05)


def test_the_example_is_small_and_is_what_the_generator_makes(tmp_path):
    raw = tmp_path / "raw_data"
    shutil.copytree(EXAMPLE, raw, ignore=shutil.ignore_patterns("simulated"))
    generator.main(raw)
    is_current = simulated_files(raw) == simulated_files(EXAMPLE)
    assert is_current, "Run `python -m pipelines.outputs.simulation.generator raw_data`."
    assert sum(path.stat().st_size for path in EXAMPLE.rglob("*")) < 3_000_000


@pytest.mark.parametrize(
    ("kind", "time"), [("counts", "arrival_time"), ("door_events", "timestamp")]
)
def test_a_benchmark_day_is_a_whole_day_under_its_own_date(tmp_path, kind, time):
    (path,) = generator.write_daily_files(EXAMPLE, tmp_path, kind, range(31, 32))
    rows = pl.read_csv(path, try_parse_dates=True)
    assert rows.n_unique(["trip_id", "stop_id"]) == 4 * 160 * 22
    assert set(rows[time].dt.date()) == {date(2015, 2, 1)}
