"""Plans against what-if, and against trying every combination."""

import json
import random
from functools import reduce
from itertools import product

import pytest
from pytest import approx

from calibration.capacity.constraint_set import ConstraintSet
from calibration.description.scenarios import overlay
from calibration.service.evidence import DemandRow, Evidence
from pipelines.assets.calibrated_network.building import CalibratedNetwork
from pipelines.assets.line_capacity.study import Study
from pipelines.outputs.plans import Question, plans_for
from pipelines.workspace.config import load_config
from tests.workspaces import Folders, run_cli

STOPS = "abcdef"
LINE = f"""
routes.A.stops = {list(STOPS)}
vehicles.tram = {{length_m = 30, doors = 4, capacity = 200}}
service.vehicle = "tram"
track.stop_spacing_m = 1200
"""
BLOCKS = 'signalling.system = "station_block"\nservice.speed_limit_kmh = 30\n'
FORK = 'routes.B.stops = ["a", "b", "c", "x", "y"]\n'
FIGURE = "dependable_passengers_per_h"
EVEN, CENTRAL = (1, 1, 1, 1, 1), (0.2, 1, 1, 0.3, 0.2)  # loads on the links


def demand(peak, loads=EVEN, route_id="A", stops=STOPS):
    """Of both directions, with one in five passengers changing at each stop."""
    for way, (order, own) in enumerate(((stops, loads), (stops[::-1], loads[::-1]))):
        for stop, came, left in zip(order, (0, *own), (*own, 0), strict=True):
            staying = 0.8 * min(came, left)
            rates = peak * (left - staying), peak * (came - staying)
            yield DemandRow("d.csv", None, "am_peak", route_id, str(way), stop, *rates)


def study_of(tmp_path, text, rows=()):
    (tmp_path / "network.toml").write_text(LINE + text)
    study = Study(None, load_config(tmp_path))
    study.evidence = Evidence(demand=tuple(rows))
    study.scenario = CalibratedNetwork(study.network, study.evidence, study.laws["tcrp13"]).scenario
    return study


def plans(study, route_id="A", **asked):
    return [row for row in plans_for(study, Question(**asked))[0] if row["route_id"] == route_id]


def what_if(study, *changes, route_id="A"):
    found = study.capacity(ConstraintSet(study.scenario(None, changes)), "tcrp13")
    return [way for way in found.lines if way.route_id == route_id]


def dependable(study, *changes, route_id="A"):
    return min(getattr(way, FIGURE) for way in what_if(study, *changes, route_id=route_id))


OPTIONS = (
    {"longer_trains": {"service": {"cars": 2}}},
    {"door_channels": {"service": {"door_channels": 3}}},
    {"higher_speed": {"service": {"speed_limit_kmh": 40}}},
    {"regular_headways": {"service": {"operating_margin_s": 15}}},
    {
        f"{name}_signalling": {"signalling": {"system": system}}
        for name, system in (
            ("lineside", "three_aspect"),
            ("cab", "cab"),
            ("moving_block", "moving_block"),
        )
    },
)


def every_plan(study, need, fleet):
    """Each combination that meets the need, with the fewest cars found by halving."""
    for chosen in product(*([None, *own.items()] for own in OPTIONS)):
        taken = dict(filter(None, chosen))
        changes = reduce(overlay, taken.values(), {})
        ways = what_if(study, changes, {"service": {"fleet": 999}})
        if len(taken) > 4 or min(getattr(way, FIGURE) for way in ways) < need:
            continue
        low, high = fleet - 1, 999
        while high - low > 1:
            cars = (low + high) // 2
            scenario = study.scenario(None, [changes, {"service": {"fleet": cars}}])
            ways = study.capacity(ConstraintSet(scenario), "tcrp13", is_for_comparison=True).lines
            low, high = (
                (low, cars) if min(w.fleet_passengers_per_h for w in ways) >= need else (cars, high)
            )
        yield set(taken), high - fleet


@pytest.mark.parametrize(("times", "fleet"), [(1.15, 30), (1.7, 12), (2.6, 8)])
def test_trying_every_combination_finds_no_cheaper_plan(tmp_path, times, fleet):
    text = f"{BLOCKS}track.platform_length_m = 62\nservice.fleet = {fleet}\nuncertainty.draws = 0\n"
    need = times * dependable(study_of(tmp_path, text, demand(500)), {"service": {"fleet": 99}})
    possible = list(every_plan(study_of(tmp_path, text, demand(need)), need, fleet))
    names, draw = [name for own in OPTIONS for name in own], random.Random(times)
    for _ in range(3):
        prices = {name: draw.randint(1, 60) for name in names} | {"car": draw.randint(1, 9)}
        # The search by hand leaves these out, so they are priced out of the other too.
        stated = prices | {"second_berth": 9999, "quicker_turn_round": 9999}
        costs = "".join(f"costs.{name} = {price}\n" for name, price in stated.items())
        study = study_of(tmp_path, text + costs, demand(need))
        found = plans(study)
        cheapest = min(
            sum(map(prices.get, taken)) + cars * prices["car"] for taken, cars in possible
        )
        assert found[0]["cost"] == cheapest
        assert [plan["cost"] for plan in found] == sorted(plan["cost"] for plan in found)
        assert dependable(study, json.loads(found[0]["changes"])) == approx(found[0][FIGURE])
        assert found[0][FIGURE] >= need


def test_with_no_prices_cars_come_before_works_and_no_money_is_named(tmp_path):
    study = study_of(tmp_path, "service.fleet = 3\ntrack.platform_length_m = 31", demand(2000))
    first = plans(study)[0]
    assert (first["levers"], first["cost"], first["next_limit"]) == (None, None, "fleet")
    assert (
        first[FIGURE] >= 2000 > dependable(study, {"service": {"fleet": 2 + first["extra_cars"]}})
    )
    (way, _) = what_if(study, json.loads(first["changes"]))
    assert first[f"{FIGURE}_low"] < 2000 < first[f"{FIGURE}_high"] and 0.05 < first["chance"] < 0.95
    assert way.interval.chance_of(way.interval.dependable_passengers_per_h_low) == approx(
        0.95, abs=0.02
    )
    safer = plans(study, reserve_pct=30)[0]
    assert safer["need_passengers_per_h"] == approx(2600)
    assert safer["chance_without_reserve"] > max(first["chance"], safer["chance"])


def test_with_room_nothing_is_bought_until_growth_uses_it_up(tmp_path):
    study = study_of(tmp_path, "service.fleet = 6\ndemand.base_year = 2030", demand(500))
    (plan,) = plans(study, growth_pct=10)
    assert (plan["changes"], plan["extra_cars"], plan["need_year"]) == ("{}", 0, 2030)
    years = plan["enough_until_year"] - 2030
    assert 500 * 1.1**years <= plan[FIGURE] < 500 * 1.1 ** (years + 1)
    later = plans(study, growth_pct=10, year=2031 + years)[0]
    assert later["need_passengers_per_h"] == approx(500 * 1.1 ** (years + 1))
    assert later["changes"] != "{}" and later["meets_need"]


def test_more_trains_are_run_with_the_fleet_at_hand(tmp_path):
    text = "service.fleet = 20\nservice.planned_headway_s = 900\nservice.peak_hour_factor = 1"
    study = study_of(tmp_path, text, demand(1600))
    (plan,) = plans(study)
    assert (plan["levers"], plan["extra_cars"], plan["trains_per_h"]) == (None, 0, approx(8))
    assert json.loads(plan["changes"])["routes"]["A"]["planned_headway_s"] in (449, 450)


def test_a_described_larger_vehicle_is_bought_whole(tmp_path):
    text = f"{BLOCKS}service.fleet = 30\ntrack.platform_length_m = 45\ncosts.car = 1\n"
    text += "costs.larger_vehicle = 5\nvehicles.long = {length_m = 44, doors = 6, capacity = 320}\n"
    text += "vehicles.too_long = {length_m = 50, doors = 8, capacity = 400}\n"
    need = 1.4 * dependable(study_of(tmp_path, text, demand(500)))
    plan = plans(study_of(tmp_path, text, demand(need)))[0]
    route = json.loads(plan["changes"])["routes"]["A"]
    assert "long" in plan["measures"] and "too_long" not in plan["changes"]
    assert plan["extra_cars"] == route["fleet"] == plan["cost"] - 5


@pytest.mark.parametrize(("loads", "levers"), [(CENTRAL, "short_turn"), (EVEN, None)])
def test_a_short_turn_saves_cars_where_the_load_suits_it(tmp_path, loads, levers):
    text = "service.fleet = 3\ntrack.platform_length_m = 31\n"
    text += 'stops.b.terminal = "two_track"\nstops.d.terminal = "two_track"\n'
    need = 1.15 * dependable(study_of(tmp_path, text, demand(500, loads)))
    study = study_of(tmp_path, text, demand(need, loads))
    plan = plans(study)[0]
    assert (plan["levers"], plan["extra_cars"]) == (levers, 0 if levers else 1)
    assert dependable(study, json.loads(plan["changes"])) == approx(plan[FIGURE])
    if levers:
        assert json.loads(plan["changes"])["routes"]["A"]["patterns"]["short"]["stops"] == list(
            "bcd"
        )


def test_routes_on_one_track_get_one_plan_and_others_their_own(tmp_path):
    text = f"{BLOCKS}{FORK}routes.C.stops = ['p', 'q']\nservice.fleet = 9\n"
    text += "track.platform_length_m = 62"
    rows = [*demand(1800), *demand(1200, EVEN[1:], "B", "abcxy"), *demand(100, (1,), "C", "pq")]
    study = study_of(tmp_path, text, rows)
    a, b, c = (plans(study, route_id)[0] for route_id in "ABC")
    assert a["changes"] == b["changes"] != c["changes"] == "{}"
    assert (a["joint_with"], c["joint_with"]) == ("B", None)
    changes = json.loads(a["changes"])
    for plan, need in ((a, 1800), (b, 1200)):
        assert dependable(study, changes, route_id=plan["route_id"]) == approx(plan[FIGURE])
        assert plan[FIGURE] >= need
    assert dependable(study, changes, route_id="C") == approx(c[FIGURE])


def test_where_nothing_suffices_the_nearest_plan_is_shown(tmp_path):
    study = study_of(
        tmp_path, f"{BLOCKS}track.platform_length_m = 62\nservice.fleet = 9", demand(500)
    )
    (plan,) = plans(study, demand_per_h=90_000)
    assert not plan["meets_need"] and plan["chance"] == 0 and "longer_trains" in plan["levers"]
    assert dependable(study, json.loads(plan["changes"])) == approx(plan[FIGURE])
    two = {"service": {"cars": 2, "fleet": 999}, "signalling": {"system": "moving_block"}}
    assert plan[FIGURE] >= dependable(study, two)


def test_a_search_that_runs_out_still_meets_the_need_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr("pipelines.assets.line_capacity.advice.LEAST_TRIALS", 0)
    monkeypatch.setattr("pipelines.outputs.plans.LONGER", 0)
    study = study_of(
        tmp_path, f"{BLOCKS}track.platform_length_m = 62\nservice.fleet = 9", demand(4000)
    )
    (plan,), notes = plans_for(study, Question())
    assert plan["meets_need"] and any("cheaper" in note for note in notes)


def test_the_examples_first_plan_couples_its_trams_and_buys_few(example):
    query = "FROM capacity_plans WHERE scenario = 'as_built' AND rank = 1 ORDER BY route_id"
    plans = example.rows(
        f"SELECT levers, extra_cars, {FIGURE}, need_passengers_per_h, changes {query}"
    )
    for levers, cars, carried, need, _ in plans:
        assert levers == "longer_trains" and cars <= 6 and carried >= need > 2600
    folders = "--raw", example.raw, "--out", example.out
    rows = json.loads(
        run_cli("what-if", *folders, "--changes", plans[0][4], "--format", "json").stdout
    )
    own = (row[FIGURE] for row in rows if (row["case"], row["route_id"]) == ("changes 1", "EW"))
    assert min(own) == approx(plans[0][2])
    before = min(row[FIGURE] for row in rows if (row["case"], row["route_id"]) == ("base", "EW"))
    shown = run_cli("what-if", *folders, "--changes", plans[0][4], "--route", "EW").stdout
    assert f"{plans[0][2] / before - 1:+.1%}" in shown and " yes" in shown and "spare" in shown
    assert example.value("SELECT count(DISTINCT scenario) FROM capacity_plans") == 7


@pytest.mark.parametrize(
    ("options", "status", "named"),
    [
        ("--demand 900 --year 2030", 2, "--demand"),
        ("--demand nan", 2, "--demand"),
        ("--year 2001", 1, "--year"),
        ("--year 2090", 1, "--growth"),
        ("--growth 500", 1, "--growth"),
        ("--route XY", 1, "--route"),
    ],
)
def test_a_question_that_has_no_answer_names_its_option(example, options, status, named):
    result = run_cli("plan", "--raw", example.raw, "--out", example.out, *options.split())
    assert (result.exit_code, named in result.stderr) == (status, True)


def test_a_run_plans_for_the_target_year_and_warns_if_its_demand_is_unknown(tmp_path):
    line = Folders(tmp_path)
    rows = "".join(
        f"{r.direction_id},{r.stop},07:00-08:00,{r.boardings_per_h},{r.alightings_per_h}\n"
        for r in demand(500)
    )
    line.write("demand/d.csv", f"direction_id,stop_id,period,boardings,alightings\n{rows}")
    text = f"{LINE}planning = {{target_year = 2040, reserve_pct = 10}}\ndemand.base_year = 2030\n"
    for growth, need, warnings in (("", 550, 1), ("demand.growth_pct = 2", 550 * 1.02**10, 0)):
        line.write("network.toml", text + growth)
        assert line.run().exit_code == 0
        assert line.value("SELECT min(need_passengers_per_h) FROM capacity_plans") == approx(need)
        assert len(line.rows("FROM attention WHERE topic LIKE 'plans%'")) == warnings
