"""The line is calibrated once. Trains that ran bound its figures, and then check none of them."""

from datetime import timedelta

import pytest
from pytest import approx

from pipelines.assets.calibrated_network import building, load_network
from pipelines.outputs.summary.answer import answer_summary
from pipelines.workspace.config import load_config
from tests.findings import flagged
from tests.pipelines.assets.building import undone
from tests.pipelines.assets.line_capacity.mornings import (
    ONE_WAY,
    TRAM,
    computed,
    headline,
    mornings,
)

JUNCTION = f"""{TRAM}
routes.R = {{stops = ['a', 'b', 'c', 'd', 'e'], directions = ['0']}}
routes.S = {{stops = ['x', 'b', 'c', 'd', 'y'], directions = ['0']}}
track.terminal = 'loop'
service.dwell_s = 10
"""


def independent(stages):
    query = "SELECT quantity, is_independent FROM reality_checks WHERE route_id = 'R'"
    return dict(stages.rows(query))


def two_routes(headway_s):
    rows = mornings(headway_s, trips=160, dwell_s=10)
    other = {"a": "x", "e": "y"}
    return [
        row | {"route_id": "S", "stop_id": other.get(row["stop_id"], row["stop_id"])}
        if int(row["trip_id"][2:]) % 2
        else row
        for row in rows
    ]


def test_what_is_loaded_is_what_was_calibrated_and_nothing_is_calibrated_again(stages, monkeypatch):
    computed(stages, ONE_WAY, mornings(62, 30, trips=120))
    config = load_config(stages.raw)
    assert stages.rows("FROM calibrated_bounds WHERE margin_share < 1")
    with monkeypatch.context() as patch:
        patch.delattr(building, "calibrate_lines")
        loaded = load_network(stages.store, config)
    again = building.CalibratedNetwork(config.network, loaded.evidence, loaded.law)
    assert loaded.inputs == again.inputs


def test_a_description_that_changed_since_the_run_is_calibrated_as_a_run_would(stages):
    computed(stages, ONE_WAY, mornings(150, 90))
    changed = f"{ONE_WAY}signalling.system = 'cab'\n"
    (stages.raw / "network.toml").write_text(changed, encoding="utf-8")
    before_a_run = load_network(stages.store, load_config(stages.raw)).inputs
    computed(stages, changed)
    assert before_a_run == load_network(stages.store, load_config(stages.raw)).inputs


def test_a_figure_that_the_trains_seen_did_not_move_is_checked_by_them(stages):
    assert not computed(stages, ONE_WAY, mornings(300, trips=36))["is_lower_bound"]
    checks = independent(stages)
    assert checks["trains_per_h"] and checks["reliable_trains_per_h"]
    assert "at least" not in " ".join(answer_summary(stages.store))


def test_a_figure_that_repeats_the_trains_seen_is_a_lower_bound_and_no_check(stages):
    network = f"{ONE_WAY}service.dwell_s = 20\n"
    line = computed(stages, network, mornings(60, trips=90), ["departure_time"])
    assert line["is_lower_bound"] and line["dependable_trains_per_h"] == approx(60, rel=0.02)
    checks = independent(stages)
    assert checks["trains_per_h"] is checks["reliable_trains_per_h"] is False
    assert f"at least {line['dependable_passengers_per_h']:,.0f}" in answer_summary(stages.store)[3]
    assert stages.rows("SELECT DISTINCT margin_origin FROM line_stops") == [("inferred",)]


def test_a_flyover_is_not_built_for_the_trains_seen_but_offered_with_its_key(stages):
    line = computed(stages, JUNCTION, two_routes(45), ["departure_time"])
    assert line["trains_per_h"] == approx(40, rel=0.02)
    assert stages.rows("FROM headway_constraints WHERE constraint_type = 'junction'")
    key = '`junction = "grade_separated"`'
    assert flagged(stages.findings(), "calibration.layout", key, "stop", severity="warning")
    computed(stages, f"{JUNCTION}track.junction = 'grade_separated'\n")
    assert not flagged(stages.findings(), "calibration.layout")


def test_the_standard_is_fixed_on_the_base_and_kept_in_every_scenario(stages):
    network = f"""{ONE_WAY}
    scenarios.slower.service.extra_dwell_s = 5
    scenarios.busier.demand.scale = 1.3
    scenarios.strict.service.tolerance_s = 30
    """
    base = computed(stages, network, mornings(130, 90))
    slower, busier, strict = (headline(stages, name) for name in ("slower", "busier", "strict"))
    assert base["tolerance_s"] == slower["tolerance_s"] == busier["tolerance_s"] > 60
    assert strict["tolerance_s"] == 30
    figure = "dependable_passengers_per_h"
    assert max(slower[figure], strict[figure]) < busier[figure] == approx(base[figure])


def test_scaling_the_bases_own_demand_changes_no_calibration(stages):
    before = computed(stages, ONE_WAY, mornings(118, 90))
    after = computed(stages, f"{ONE_WAY}demand.scale = 1.5\n")
    assert before["is_lower_bound"]
    assert after["dependable_passengers_per_h"] == approx(before["dependable_passengers_per_h"])


@pytest.mark.parametrize(("headway_s", "separation_s"), [(300, 0), (70, 30), (118, 90)])
def test_later_departures_do_not_raise_capacity(shared_store, tmp_path, headway_s, separation_s):
    found = []
    for later_s in (0, 6):
        rows = [
            row | {"departure_time": row["departure_time"] + timedelta(seconds=later_s)}
            for row in mornings(headway_s, separation_s)
        ]
        with undone(shared_store, tmp_path / str(later_s)) as stages:
            found.append(computed(stages, ONE_WAY, rows))
    for figure in ("trains_per_h", "passengers_per_h", "dependable_passengers_per_h"):
        assert found[1][figure] <= 1.01 * found[0][figure], figure


def test_where_nothing_says_how_large_a_train_is_the_answer_is_in_trains(stages):
    rows, counts = mornings(300, trips=36, ways=(0, 1)), ["boardings", "alightings", "load"]
    line = computed(stages, "", rows, counts, with_advice=True)
    summary = answer_summary(stages.store)
    assert "trains an hour" in summary[0] and f"{line['dependable_trains_per_h']:.1f}" in summary[3]
    assert stages.rows("FROM capacity_levers")
    assert not stages.rows("FROM capacity_levers WHERE lever = 'longer_trains' OR extra_cars >= 0")
    computed(stages, TRAM, with_advice=True)
    assert "passengers an hour" in answer_summary(stages.store)[0]
    assert stages.rows("FROM capacity_levers WHERE lever = 'longer_trains'")
