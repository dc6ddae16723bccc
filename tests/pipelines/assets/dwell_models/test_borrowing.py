"""A model that is fitted on one simulated line, and used on another."""

import json
import shutil

import polars as pl
import pytest
from pytest import approx

import dwellcap
from tests import uncounted_line as line
from tests.findings import mentions
from tests.workspaces import Folders, run_cli, run_once

UNBUILT = f"""{line.NETWORK.replace("doors = 6", "doors = 12")}
[routes.N]
stops = ["p", "q", "r", "s"]
[calibration]
borrowed_model = "metro.json"
"""
_CURRENT = "SELECT is_local, borrowed_from IS NOT NULL FROM dwell_models WHERE is_current"


@pytest.fixture(scope="module")
def lender(tmp_path_factory):
    def build(root):
        Folders(root).write("network.toml", line.NETWORK)
        Folders(root).write("counts/all.csv", line.csv(line.visits(days=3, trips=40)))

    return run_once(tmp_path_factory, "lender", build)


@pytest.fixture
def borrower(lender, tmp_path):
    folders = Folders(tmp_path)
    folders.write("network.toml", UNBUILT)
    assert (
        run_cli("models", "export", folders.raw / "metro.json", "--out", lender.out).exit_code == 0
    )
    return folders


def predicted(folders, boardings):
    ask = pl.DataFrame({"boardings": boardings, "alightings": 0})
    ids = dict.fromkeys(("route_id", "direction_id", "stop_id"), pl.lit("new"))
    return dwellcap.Warehouse(folders.out).predict(ask.with_columns(**ids))


def test_it_is_used_per_door_with_a_wider_range_and_says_where_it_is_from(lender, borrower):
    text = (borrower.raw / "metro.json").read_text()
    assert json.loads(text)["provenance"]["doors"] == 6 and "effect" not in text
    result = borrower.run()
    assert result.exit_code == 0 and mentions(result.stdout, "borrowed", "metro, model v1")
    assert borrower.value("SELECT dwell_source FROM route_capacity") == "borrowed"
    assert "Borrowed model" in (borrower.out / "reports" / "latest.html").read_text()
    here, there = predicted(borrower, [20, 120]), predicted(lender, [10, 60])
    assert here["dwell_s"].to_list() == approx(there["dwell_s"].to_list())
    assert here["dwell_s"].diff()[1] == approx(100 * 0.3 / 2, rel=0.15)
    assert (here["dwell_p90_s"] > there["dwell_p90_s"] + 1).all()
    in_sql = borrower.rows("SELECT dwell_s, dwell_p90_s FROM predict_dwell('N', '0', 'q', 120, 0)")
    assert in_sql == [approx(here.select("dwell_s", "dwell_p90_s").row(1))]
    refused = run_cli("models", "export", borrower.root / "again.json", "--out", borrower.out)
    assert refused.exit_code == 1 and "none to lend" in refused.stderr


def test_it_gives_way_to_local_data_and_comes_back_without_it(borrower):
    assert borrower.run().exit_code == 0
    borrower.write("counts/own.csv", line.csv(line.visits(30, 0.5, 0.1, days=1, trips=20)))
    assert borrower.run().exit_code == 0
    assert borrower.rows(_CURRENT) == [(True, False)]
    shutil.rmtree(borrower.raw / "counts")
    where = "--raw", borrower.raw, "--out", borrower.out
    assert run_cli("forget", "counts/own.csv", *where).exit_code == 0
    assert borrower.rows(_CURRENT) == [(False, True)]


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: text[:200], "no dwell model"),
        (lambda text: text.replace('"intercept"', '"start"'), "coefficients do not fit"),
        (lambda text: text.replace('"dwellcap_model": 1', '"dwellcap_model": 2'), "dwellcap_model"),
    ],
)
def test_a_damaged_model_stops_the_run_with_its_name(borrower, damage, words):
    borrower.write("metro.json", damage((borrower.raw / "metro.json").read_text()))
    result = borrower.run()
    assert result.exit_code == 1 and "metro.json" in result.stderr and words in result.stderr


def test_a_forecast_for_new_stops_adds_to_todays_passengers(lender, tmp_path):
    folders = lender.copy_to(tmp_path)
    stops = json.dumps(line.STOPS)
    folders.write(
        "network.toml",
        f"{line.NETWORK}[routes.M]\nstops = {stops}\n[scenarios.longer]\n"
        f"demand.forecast_year = 2030\nroutes.M.stops = {json.dumps([*line.STOPS, *'xyz'])}\n",
    )
    rows = (
        f"2030,M,{way},{stop},{100 * way},{100 - 100 * way}\n" for way in (0, 1) for stop in "xyz"
    )
    header = "forecast_year,route_id,direction_id,stop_id,boardings_per_h,alightings_per_h\n"
    folders.write("demand/extension.csv", header + "".join(rows))
    assert folders.run().exit_code == 0
    for today, longer in folders.rows(
        "SELECT min_by(used_passengers_per_h, scenario), max_by(used_passengers_per_h, scenario)"
        " FROM line_capacity WHERE is_headline GROUP BY direction_id"
    ):
        assert today + 50 < longer <= today + 300
