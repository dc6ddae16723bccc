"""Worked examples of the TCQSM (2nd edition, Part 5) and of the Addis Ababa theses."""

import pytest
from pytest import approx

from calibration.capacity import sizing
from calibration.capacity.analysis import capacity_of
from calibration.description.network import Network
from calibration.description.trains import KMH
from calibration.railway import separation
from calibration.railway.occupations import terminal
from calibration.railway.resolution import resolve
from tests.calibration.capacity.lines import TRUNK, constraint, demand, scenario_of, solve

FEET = 0.3048
METRO = """
signalling.line_voltage = 1
track.turnout_number = 10
[vehicles.tram]
length_m = 200
acceleration_m_s2 = 1.3
braking_m_s2 = 1.3
max_speed_kmh = 100.08
"""
STEADY_BLOCK = """
signalling = {system = "station_block", block_running = "steady"}
service = {assigned_dwell_s = 30, operating_margin_s = 7}
vehicles.tram = {length_m = 59, braking_m_s2 = 1}
"""


@pytest.mark.parametrize(
    ("system", "speed_m_s", "time_s", "best_kmh"),
    [("cab", 14.4, 51.1, 52), ("moving_block", 15.3, 32.4, 55)],
)
def test_separation_and_best_approach_speed_match_the_manual(system, speed_m_s, time_s, best_kmh):
    line = scenario_of(METRO, f"signalling.system = '{system}'").lines[0]
    assert separation.separation_s(line.train, line.signals, speed_m_s) == approx(time_s, abs=0.05)
    assert separation.separation_at(line, 1).approach_speed_m_s / KMH == approx(best_kmh, abs=0.5)


def test_moving_block_with_a_fixed_safety_distance_matches_hand_arithmetic():
    line = scenario_of(METRO, "signalling.system = 'moving_block_fixed'").lines[0]
    by_hand = 250 / 15 + 15 / (2 * 0.75 * 1.3) + 0.5 + 1.5
    assert separation.separation_s(line.train, line.signals, 15) == approx(by_hand)


@pytest.mark.parametrize(
    ("system", "grades", "time_s"),
    [
        ("three_aspect", (0.012, -0.01), 37.80),
        ("cab", (0.012, -0.01), 31.38),
        ("three_aspect", (0.055, 0.01), 33.66),
        ("cab", (0.055, 0.01), 28.91),
    ],
)
def test_separation_on_the_addis_grades(system, grades, time_s):
    line = scenario_of(f"signalling = {{system = '{system}', exit_distance_m = 30}}").lines[0]
    found_s = separation.separation_s(line.train, line.signals, 47 * KMH, *grades)
    assert found_s == approx(time_s, abs=0.006)


def test_station_headway_is_separation_dwell_and_margin():
    assert solve("signalling.separation_s = 38.86").lines[0].min_headway_s == approx(103.86)


def test_mean_plus_two_deviations_takes_no_margin():
    rule = "service = {controlling_dwell = 'mean_plus_2sd', assigned_dwell_s = 30, dwell_cv = 0.7}"
    assert solve("signalling.separation_s = 37", rule).lines[0].min_headway_s == approx(109)


def test_flat_junction_matches_the_manual():
    given = (
        "signalling.separation_s = 32.4\nservice.operating_margin_s = 45\ntrack.track_spacing_m = 5"
    )
    assert constraint(solve(TRUNK, METRO, given), "junction").headway_s == approx(115.4, abs=0.05)


def test_flat_junction_matches_the_addis_study():
    found = solve(TRUNK, "signalling.separation_s = 38.86")
    assert constraint(found, "junction").headway_s == approx(91.65, abs=0.05)


@pytest.mark.parametrize(("kind", "layover_s"), [("two_track", 175), ("one_track", 61)])
def test_the_manuals_layovers_leave_a_headway_of_two_minutes(kind, layover_s):
    given = f"""
    track = {{terminal = '{kind}', track_spacing_m = 10}}
    service.layover_s = {layover_s}
    """
    assert constraint(solve(METRO, given), "terminal").headway_s == approx(120, abs=0.5)


def test_turn_round_matches_the_addis_study():
    line = scenario_of("track = {platform_length_m = 60, crossover_distance_m = 0}").lines[0]
    moving_s = terminal.movement_s(line.train, line.terminals[1], line.turnouts)
    assert 6 + moving_s + 60 == approx(81.45, abs=0.02)


def test_single_track_matches_the_manual():
    given = f"""
    routes.A.stops = ["w", "a", "b", "c", "z"]
    links = [
        {{from = "a", to = "b", length_m = {2000 * FEET}, single_track = true}},
        {{from = "b", to = "c", length_m = {2000 * FEET}, single_track = true}},
    ]
    service = {{assigned_dwell_s = 20, operating_margin_s = 20}}
    [vehicles.tram]
    length_m = {270 * FEET}
    max_speed_kmh = {44 * FEET / KMH}
    braking_m_s2 = {4.3 * FEET}
    """
    found = solve(given)
    assert constraint(found, "single_track", "a to c").headway_s / 2 == approx(189, abs=0.5)
    assert [line.limiting_constraint for line in found.lines] == ["single_track"] * 2


AT_A_STREET_STOP_S = (30 + 0.5 * 40 + 0.6745 * 0.4 * 40) / 0.5


@pytest.mark.parametrize(
    ("cycle_s", "cars", "headway_s"),
    [(60, 2, AT_A_STREET_STOP_S), (90, 2, 180), (90, 1, AT_A_STREET_STOP_S)],
)
def test_two_signal_cycles_bind_only_where_two_trains_overfill_a_block(cycle_s, cars, headway_s):
    street = f"links = [{{from = 'a', to = 'b', cycle_s = {cycle_s}, green_share = 0.5}}]"
    found = solve("signalling.separation_s = 30", f"service.cars = {cars}", street)
    assert constraint(found, "on_street").headway_s == approx(headway_s, abs=0.01)


@pytest.mark.parametrize(
    ("spacing_m", "speed_kmh", "headway_s"),
    [(1972, 20, 435.4), (1260, 20, 307.2), (1260, 70, 144.6), (735, 30, 166.4)],
)
def test_block_headway_matches_the_timetable_study(spacing_m, speed_kmh, headway_s):
    # That study counts its 7 s once: as reaction time, or as margin, but not as both.
    given = f"track.stop_spacing_m = {spacing_m}\nservice.speed_limit_kmh = {speed_kmh}"
    assert solve(STEADY_BLOCK, given).lines[0].min_headway_s == approx(headway_s, abs=0.2)


def test_a_timed_block_is_also_held_while_the_train_starts_and_stops():
    given = "track.stop_spacing_m = 1260\nsignalling.block_running = 'timed'"
    assert solve(STEADY_BLOCK, given).lines[0].min_headway_s == approx(144.6 + 70 * KMH, abs=0.2)


def test_block_headway_with_one_dwell_matches_the_capacity_study():
    # A reaction of 7 s makes the braking distance at 7.76 m/s the study's 84.37 m.
    given = f"""
    track.stop_spacing_m = 1260
    signalling = {{block_dwells = 1, driver_reaction_s = 7}}
    service = {{assigned_dwell_s = 20, speed_limit_kmh = {7.76 / KMH}}}
    """
    assert solve(STEADY_BLOCK, given).lines[0].min_headway_s == approx(207.9, abs=0.1)


@pytest.mark.parametrize(("speed_kmh", "minutes"), [(30, 5.55), (70, 3.92)])
def test_each_route_gets_half_of_the_addis_trunk(speed_kmh, minutes):
    given = f"""
    links = [{{from = "b", to = "c", length_m = 735}}]
    service.speed_limit_kmh = {speed_kmh}
    """
    for line in solve(TRUNK, STEADY_BLOCK, given).lines:
        assert line.min_headway_s / 60 == approx(minutes, abs=0.005)
        assert (line.limiting_constraint, line.limiting_cause) == ("shared_track", "block")


def test_off_line_station_needs_separation_and_merging_but_no_dwell():
    given = "stops.b.off_line = true\nsignalling = {separation_s = 20, merging_s = 4}"
    found = solve("service.mode = 'people_mover'", given)
    assert constraint(found, "off_line_station").headway_s == 24
    assert "station" not in {headway.constraint_type for headway in found.headways}


def test_nineteen_trains_on_a_round_trip_of_87_minutes():
    given = """
    routes.A = {stops = ["a", "b"], fleet = 19, layover_s = 110}
    links = [{from = "a", to = "b", run_s = 2500}]
    """
    line = solve(given).lines[0]
    assert line.round_trip_s == approx(87 * 60)
    assert line.fleet_headway_s / 60 == approx(4.6, abs=0.05)


def test_braking_distance_and_its_inverse():
    assert separation.braking_distance_m(55 * KMH, 1, reaction_s=7) == approx(223.6, abs=0.2)
    assert separation.braking_distance_m(10, 1, allowance=0.2) == approx(60)
    assert separation.braking_distance_m(50 * KMH, 1, -0.055) == approx(209.2, abs=0.05)
    assert separation.stoppable_speed_m_s(84.37, 1, 7) == approx(7.76, abs=0.005)


def test_uic_practical_headway_at_sixty_per_cent_use():
    given = "signalling.design_headway_s = 120\nservice = {uic_sections = 12, uic_buffer = 0.67}"
    assert solve(given).lines[0].practical_headway_s == approx(120 * 1.67 + 12 * 15)


def test_uic_practical_headway():
    line = solve("signalling.design_headway_s = 120\nservice.uic_sections = 12").lines[0]
    assert line.practical_headway_s / 60 == approx(5.66)


@pytest.mark.parametrize(("headway_s", "per_h"), [(104, 8910), (98, 9456), (88, 10_530)])
def test_achievable_capacity_matches_the_addis_study(headway_s, per_h):
    line = solve(f"signalling.separation_s = {headway_s - 65}").lines[0]
    assert line.passengers_per_h == approx(per_h, abs=0.5)
    assert line.design_passengers_per_h == approx(per_h / 0.9, abs=1)


@pytest.mark.parametrize(
    ("headway_s", "clock_s", "per_h"), [(116.1, 120, 36_000), (97.4, 100, 43_200)]
)
def test_capacity_at_the_next_clock_headway(headway_s, clock_s, per_h):
    metro = "vehicles.tram.capacity = 1200\nservice.peak_hour_factor = 1"
    line = solve(metro, f"signalling.design_headway_s = {headway_s}").lines[0]
    assert (line.clock_headway_s, line.clock_passengers_per_h) == (clock_s, approx(per_h))


@pytest.mark.parametrize(
    ("load", "cars", "round_trip_min", "per_h", "trains"),
    [(2679, 1, 87, 11, 16), (5502, 2, 86, 11, 16), (7696, 2, 88, 15, 22)],
)
def test_trains_that_the_forecasts_need(load, cars, round_trip_min, per_h, trains):
    given = f"""
    routes.A = {{stops = ["a", "b"], cars = {cars}, layover_s = 120}}
    links = [{{from = "a", to = "b", run_s = {30 * round_trip_min - 120}}}]
    """
    need = solve(given, rows=demand(a=(load, 0), b=(0, load))).lines[0].need
    assert (need.needed_trains_per_h, need.needed_trains) == (per_h, trains)
    assert need.needed_cars == cars * (trains + sizing.whole(trains / 10))


def test_commuter_rail_is_rated_by_its_seats():
    network = Network(
        vehicles={"coach": {"seats": 120}},
        routes={"A": {"stops": ["a", "b"], "mode": "commuter_rail", "cars": 8, "layover_s": 0}},
        signalling={"design_headway_s": 600},
    )
    assert capacity_of(resolve(network), None).lines[0].passengers_per_h == approx(5184)


def test_reversible_ropeway_matches_the_manual():
    given = """
    [routes.A]
    stops = ["a", "b"]
    distances_m = [800]
    dwell_s = 139
    ropeway = {kind = "reversible", speed_m_s = 6.15}
    """
    line = solve(given).lines[0]
    assert line.trains_per_h == approx(1800 * 2 / (139 + 800 / 6.15))
    assert (round(line.trains_per_h), line.limiting_constraint) == (13, "ropeway")


def test_circulating_ropeway_runs_at_its_speed_over_its_spacing():
    given = "routes.A.ropeway = {kind = 'circulating', speed_m_s = 5, carrier_spacing_m = 60}"
    assert solve(given).lines[0].trains_per_h == approx(300)
