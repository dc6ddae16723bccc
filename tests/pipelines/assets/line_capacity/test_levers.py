import json
from itertools import combinations
from types import SimpleNamespace

import pytest

from calibration.capacity.constraint_set import ConstraintSet
from calibration.demand.outlook import passing_year, yearly_demand
from calibration.description.scenarios import overlay
from pipelines.assets.line_capacity import advice
from pipelines.assets.line_capacity.study import Study
from pipelines.outputs.what_ifs import Case, answer
from pipelines.workspace.config import load_config
from tests.pipelines.small_line import NETWORK
from warehouse.access import read_published
from warehouse.tables.planning import CAPACITY_LEVER_STEPS, CAPACITY_LEVERS

LINE = """
routes.A.stops = ["a", "b", "c", "d"]
track.stop_spacing_m = 600
uncertainty.draws = 0
vehicles.tram = {length_m = 30, doors = 4, capacity = 200}
"""
FORK = 'routes.B.stops = ["a", "b", "c", "y"]\n'
HOLDING = "regular_headways"
ANYWHERE = {"longer_trains", "door_channels"}
SIGNALS = {"cab_signalling", "moving_block_signalling"}


def described(tmp_path, text):
    (tmp_path / "network.toml").write_text(LINE + text)
    return load_config(tmp_path)


def found_for(tmp_path, text):
    study = Study(None, described(tmp_path, text))
    constraints = ConstraintSet(study.scenario())
    tables, notes = advice.lever_advice(study, constraints, study.capacity(constraints, "tcrp13"))
    levers, steps = tables[CAPACITY_LEVERS.name], tables[CAPACITY_LEVER_STEPS.name]
    return study, SimpleNamespace(levers=levers, steps=steps, notes=notes)


def what_if(study, row, more=None):
    """The route's tighter direction, before and after."""
    changes = overlay(json.loads(row["changes"]), more or {})
    rows = answer(study, [Case("after", (changes,))], row["scenario"], None, row["route_id"]).rows
    return [
        min((way for way in rows if way["case"] == case), key=lambda way: way["passengers_per_h"])
        for case in ("base", "after")
    ]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("service.fleet = 1", {*ANYWHERE, *SIGNALS, "second_berth"}),
        (
            'track.platform_length_m = 45\nsignalling.system = "on_sight"\n'
            'track.terminal = "loop"\n'
            'service = {level_boarding = false, fare_payment = "on_board", door_channels = 3}',
            {"level_boarding", "off_train_fares"},
        ),
        ("stops.d.layover_s = 400", {"longer_trains", "quicker_turn_round"}),
        (
            f"{FORK}track.switch_s = 45\nservice.dwell_s = 5\ntrack.terminal = 'loop'",
            {"longer_trains", *SIGNALS, "flying_junction"},
        ),
        (
            'signalling.system = "station_block"\n'
            'links = [{from = "c", to = "b", speed_limit_kmh = 8}]',
            {*ANYWHERE, *SIGNALS, "lineside_signalling", "higher_speed"},
        ),
    ],
)
def test_a_line_gets_the_levers_that_apply_each_with_the_gain_of_its_what_if(
    tmp_path, text, expected
):
    study, found = found_for(tmp_path, text)
    rows = [row for row in found.levers if row["route_id"] == "A"]
    assert {row["lever"] for row in rows} - {HOLDING} == expected
    gains = [row["gain_passengers_per_h"] for row in rows]
    assert gains == sorted(gains, reverse=True)
    assert [row["rank"] for row in rows] == list(range(1, len(rows) + 1))
    for row in rows:
        before, after = what_if(study, row)
        gain = after["passengers_per_h"] - before["passengers_per_h"]
        assert row["gain_passengers_per_h"] == pytest.approx(gain)
        # Holding changes nothing on the track, and is listed only if the simulation gains by it.
        is_holding = row["lever"] == HOLDING
        assert gain == 0 < row["dependable_gain_passengers_per_h"] if is_holding else gain > 0
        rows = answer(study, [Case("after", (json.loads(row["changes"]),))], None, None, "A").rows
        before, after = (
            min(way["dependable_passengers_per_h"] for way in rows if way["case"] == case)
            for case in ("base", "after")
        )
        assert row["dependable_gain_passengers_per_h"] == pytest.approx(after - before)


def test_the_extra_cars_are_just_enough_to_use_the_gain(tmp_path):
    study, found = found_for(tmp_path, "service.fleet = 4\ntrack.platform_length_m = 100")
    row = next(row for row in found.levers if row["lever"] == "longer_trains")
    assert (row["measure"], row["condition"]) == ("Run 2-car trains", None)
    enough, fewer = (
        what_if(study, row, {"service": {"fleet": 4 + row["extra_cars"] - less}})[1]
        for less in (0, 2)
    )
    assert fewer["fleet_passengers_per_h"] < row["passengers_per_h"]
    assert enough["fleet_passengers_per_h"] >= row["passengers_per_h"]


def test_the_sequence_moves_on_to_the_next_limit(tmp_path):
    study, found = found_for(tmp_path, "stops.d.layover_s = 300\ntrack.platform_length_m = 40")
    first, _, last = found.steps
    on_track = [row["lever"] for row in found.levers if row["gain_passengers_per_h"]]
    assert on_track == [first["lever"]] == ["quicker_turn_round"]
    assert first["next_constraint"] == "station"
    before, after = what_if(study, last)
    gain = sum(step["gain_passengers_per_h"] for step in found.steps)
    assert after["passengers_per_h"] == pytest.approx(before["passengers_per_h"] + gain)
    others = (
        {"service": {"door_channels": 3}},
        {"signalling": {"system": "cab"}},
        {"signalling": {"system": "moving_block"}},
    )
    rivals = [what_if(study, first, overlay(*two))[1] for two in combinations(others, 2)]
    assert max(way["passengers_per_h"] for way in rivals) == pytest.approx(last["passengers_per_h"])


def test_a_network_beyond_the_budget_keeps_its_first_levers_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(advice, "LEVER_CALLS", 0)
    _, found = found_for(tmp_path, "")
    assert {row["lever"] for row in found.levers} >= ANYWHERE and not found.steps
    assert "route A" in found.notes[0].message


def test_every_scenario_of_the_example_has_levers_that_start_from_it(example):
    with read_published(example.out) as store:
        study = Study(store, load_config(example.raw))
        rows = store.rows("FROM capacity_levers WHERE route_id = 'NS'")
        before = dict(
            store.connection.execute(
                "SELECT scenario, passengers_per_h FROM route_capacity WHERE route_id = 'NS'"
            ).fetchall()
        )
    assert {row["scenario"] for row in rows} == set(before)
    published = {row["lever"]: row["is_published_effect"] for row in rows}
    assert published["door_channels"] and not published["longer_trains"]
    for row in (row for row in rows if row["rank"] == 1 and "2040" in row["scenario"]):
        after = what_if(study, row)[1]["passengers_per_h"]
        assert row["gain_passengers_per_h"] == pytest.approx(after - before[row["scenario"]])


def test_demand_runs_straight_between_forecasts_and_then_grows():
    path = yearly_demand({2020: 1000, 2030: 2000}, 10)
    assert [path[2025], path[2032]] == pytest.approx([1500, 2420])
    assert [passing_year(path, limit) for limit in (900, 1500, 2400)] == [2020, 2026, 2032]
    assert passing_year(yearly_demand({2020: 1000, 2030: 2000}, None), 2400) is None


def test_the_examples_forecasts_give_the_years(example):
    # East-West peaks at 2,679, 5,502 and 7,696 an hour in 2018, 2025 and 2040.
    ((track, fleet, track_year, fleet_year),) = example.rows(
        "SELECT passengers_per_h, fleet_passengers_per_h, track_year, fleet_year"
        " FROM route_capacity JOIN capacity_outlook USING (scenario, route_id)"
        " WHERE scenario = 'moving_block' AND route_id = 'EW'"
    )
    for capacity, year in ((track, track_year), (fleet, fleet_year)):
        assert year == 2019 + (capacity - 2679) // ((5502 - 2679) / 7)


def test_a_growth_rate_starts_from_the_year_of_the_counts(line_after_one_run, tmp_path):
    line = line_after_one_run.copy_to(tmp_path)
    assert line.rows("FROM capacity_outlook") == []
    line.write("network.toml", NETWORK + "fleet = 2\n[demand]\ngrowth_pct = 20\n")
    assert line.run().exit_code == 0
    ((demand, fleet, track, first, fleet_year, track_year),) = line.rows(
        "SELECT demand_per_h, fleet_passengers_per_h, passengers_per_h, first_year, fleet_year,"
        " track_year FROM route_capacity JOIN capacity_outlook USING (scenario, route_id)"
    )
    assert first == 2025 < fleet_year < track_year
    for capacity, year in ((fleet, fleet_year), (track, track_year)):
        assert demand * 1.2 ** (year - 2026) <= capacity < demand * 1.2 ** (year - 2025)
