"""What waiting for the timetable and the user's own variables do to capacity, from files."""

import random
from datetime import datetime, timedelta
from types import SimpleNamespace

import pytest
from pytest import approx

from pipelines.assets import DERIVED_ASSETS, source_files
from pipelines.outputs.summary.dwell_model import model_summary
from pipelines.workspace.config import load_config
from pipelines.workspace.folders import Workspace
from tests.findings import flagged, mentions
from tests.pipelines.assets.building import found_in
from tests.workspaces import Folders
from warehouse.folder import OutputFolder

NETWORK = """uncertainty.draws = 0
vehicles.tram = {capacity = 200, doors = 4}
routes.A.stops = ["a", "b", "c", "d", "e"]
"""
FLOWS = {"a": (20, 0), "b": (16, 4), "c": (12, 8), "d": (4, 16), "e": (0, 24)}


def counts(wait_s=0, ramp_s=0, is_scheduled=False):
    """Every other train waits at c, and one stop in ten needs the ramp. Runs take 90 s."""
    draw = random.Random(1)
    lines = [
        "route_id,direction_id,trip_id,stop_id,arrival,departure,ons,offs,ramp,planned_departure"
    ]
    for day, trip in ((day, trip) for day in (3, 4, 5) for trip in range(40)):
        now = datetime(2025, 3, day, 6) + timedelta(minutes=6 * trip)
        for stop, flows in FLOWS.items():
            on, off = (flow * (1 + trip % 3) // 2 for flow in flows)
            ramp, waited_s = draw.random() < 0.1, wait_s * draw.uniform(0.5, 1.5) * (trip % 2)
            waited_s *= stop == "c"
            dwell_s = 12 + 0.6 * on + 0.4 * off + draw.uniform(-2, 2) + ramp_s * ramp + waited_s
            leaves = now + timedelta(seconds=round(dwell_s))
            due = leaves - timedelta(seconds=draw.randint(30, 90) * (not waited_s))
            lines.append(
                f"A,0,{trip},{stop},{now},{leaves},{on},{off},{ramp},{due if is_scheduled else ''}"
            )
            now = leaves + timedelta(seconds=90)
    return "\n".join(lines) + "\n"


@pytest.fixture(scope="module")
def computed(tmp_path_factory):
    def computed(text, network=""):
        """The headline rows by scenario, and what the run says."""
        folders = Folders(tmp_path_factory.mktemp("line"))
        folders.write("network.toml", NETWORK + network)
        folders.write("counts/a.csv", text)
        config = load_config(folders.raw)
        with Workspace(folders.raw, OutputFolder(folders.out), config) as workspace:
            source_files.begin(workspace)
            source_files.ingest(workspace)
            store = workspace.store()
            for asset in DERIVED_ASSETS:
                asset.refresh(store, config)
            rows = store.rows("FROM line_capacity WHERE is_headline AND direction_id = '0'")
            summary = " ".join(" ".join(model_summary(store)).split())
            said = SimpleNamespace(summary=summary, findings=found_in(store, config))
        return {row["scenario"]: row for row in rows}, said

    return computed


@pytest.fixture(scope="module")
def plain(computed):
    return computed(counts())[0]["base"]


@pytest.mark.parametrize("network", ["", 'routes.A.timing_points = ["c"]'])
def test_waiting_costs_no_capacity_and_stays_in_the_round_trip(computed, network):
    untimed = (
        'demand.ignore_observed = ["running_times"]\nservice.controlling_dwell = "mean_plus_2sd"\n'
    )
    settings = untimed if network else ""
    before = computed(counts(is_scheduled=not network), settings)[0]["base"]
    rows, said = computed(counts(wait_s=60, is_scheduled=not network), settings + network)
    assert rows["base"]["passengers_per_h"] == approx(before["passengers_per_h"], rel=0.02)
    added_s = rows["base"]["round_trip_s"] - before["round_trip_s"]
    # Half of the trains wait 60 s. Timed journeys allow for their 90th percentile.
    assert added_s == approx(30, abs=3) if network else added_s > 60
    assert "s a trip on route A, direction 0, most of it at c" in said.summary


def test_without_a_timetable_the_stop_is_named(computed):
    found = computed(counts(wait_s=60))[1].findings
    assert flagged(found, "waiting.suspected", "stop c", "route A", "direction 0")


def test_capacity_takes_the_ramp_as_observed_and_a_scenario_sets_it(computed, plain):
    network = """calibration.covariates = ["ramp", "rain"]
scenarios.level.service.covariates = {ramp = 0}
scenarios.same.service.covariates = {ramp = 0.1, fog = true}
scenarios.often.service.covariates = {ramp = 0.3}
"""
    rows, said = computed(counts(ramp_s=40), network)
    headways_s = {name: row["saturated_headway_s"] for name, row in rows.items()}
    assert headways_s["base"] > plain["saturated_headway_s"] + 4
    assert headways_s["same"] == approx(headways_s["base"], rel=0.03)
    assert headways_s["often"] > headways_s["base"] + 8  # by the mean alone
    assert headways_s["level"] < headways_s["base"] - 4
    assert mentions(said.summary, "full train", "boarder")
    assert flagged(said.findings, "dwell_model.no_values", "rain", subject="covariate rain")
    assert flagged(said.findings, "dwell_model.unused_covariate", "fog")
