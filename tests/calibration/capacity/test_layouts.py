"""Circles, triangles, parallel tracks and lines that were only partly seen."""

from pytest import approx

from calibration.capacity.analysis import capacity_of
from calibration.description.network import Network
from calibration.dwell.stated_laws import linear_law
from calibration.railway.resolution import resolve
from calibration.service.evidence import Evidence, Flow, ObservedLine
from tests.calibration.capacity.lines import TRUNK, constraint, demand, scenario_of, solve
from tests.findings import flagged

SEPARATION = "signalling.separation_s = 35"  # with 40 s of dwell and 25 of margin: 36 an hour
CIRCLE = "routes.A = {stops = ['a', 'b', 'c', 'a'], directions = ['0']}"
RUN_S = 600 / (70 / 3.6) + 70 / 3.6 / 2 * (1 + 1 / 1.1)
LAW = linear_law(10, 2, 1)
WAYS = {"0": "abc", "1": "cba"}


def seen(lines, law=None, **network):
    given = {"signalling": {"separation_s": 35}, "vehicles": {"tram": {"capacity": 200}}}
    scenario = resolve(Network(**given, **network), Evidence(lines))
    return capacity_of(scenario, law), scenario.findings


def test_a_triangle_junction_does_not_put_both_directions_on_one_platform():
    # Three routes, each from one arm to another: every arm carries two of them.
    arms = """
    track.junction = "grade_separated"
    routes.A.stops = ["a", "x", "b"]
    routes.B.stops = ["b", "x", "c"]
    routes.C.stops = ["c", "x", "a"]
    """
    assert [line.trains_per_h for line in solve(arms, SEPARATION).lines] == approx([18] * 6)


def test_routes_of_different_track_groups_share_nothing():
    found = solve(TRUNK, SEPARATION, "routes.B.track_group = 'subway'")
    assert [line.trains_per_h for line in found.lines] == approx([36] * 4)
    assert "junction" not in {headway.constraint_type for headway in found.headways}


def test_doubtful_sharing_is_pointed_out():
    assert scenario_of(TRUNK).findings == ()
    (modes,) = scenario_of(TRUNK, "routes.B.mode = 'heavy_rail'").findings
    assert flagged([modes], "network.mixed_modes", "A", "B")
    (express,) = scenario_of("routes.X.stops = ['a', 'c']").findings
    assert flagged([express], "network.express", "X", "a to c")
    _, (inferred,) = seen({(r, w): ObservedLine(tuple(s)) for r in "79" for w, s in WAYS.items()})
    assert inferred.code == "network.inferred_sharing"


def test_a_circle_has_no_terminal_and_goes_round_once():
    found = solve(CIRCLE, SEPARATION)
    assert {headway.constraint_type for headway in found.headways} == {"station"}
    assert found.lines[0].trains_per_h == approx(36)
    assert found.lines[0].round_trip_s == approx(3 * (RUN_S + 40))


def test_a_circle_counts_once_where_another_route_passes_its_first_stop():
    other = "routes.B = {stops = ['x', 'c', 'a', 'b', 'y'], directions = ['0']}"
    found = solve(CIRCLE, other, SEPARATION, "track.junction = 'grade_separated'")
    assert [line.trains_per_h for line in found.lines] == approx([18, 18])


def test_a_circle_exchanges_everyone_at_its_first_stop_at_once():
    found = solve(CIRCLE, SEPARATION, law=LAW, rows=demand(a=(900, 900), b=(0, 0), c=(0, 0)))
    assert constraint(found, "station", "a").saturated_headway_s == approx(70 + 3 * 286 / 4)


def test_passengers_who_ride_through_the_first_stop_of_a_circle_are_carried():
    scenario = scenario_of(CIRCLE, rows=demand(a=(100, 0), b=(0, 400), c=(300, 0)))
    assert [call.load_per_h for call in scenario.lines[0].calls] == [400, 0, 300, 0]


def test_the_trains_of_a_route_described_one_way_must_still_come_back():
    one_way, both = (solve(text).lines[0] for text in ("routes.A.directions = ['0']", ""))
    assert (one_way.round_trip_s, both.round_trip_s) == approx([4 * RUN_S + 4 * 40] * 2)


def test_a_train_at_a_terminal_empties_and_fills_in_one_stop():
    rows = demand(a=(900, 0), c=(0, 900)) + demand("A", "1", c=(900, 0), a=(0, 900))
    at_c = constraint(solve("track.terminal = 'one_track'", law=LAW, rows=rows), "terminal", "c")
    assert at_c.saturated_headway_s - at_c.fixed_s == approx(10 + (2 * 286 + 286) / 4)


def test_a_reversible_ropeway_needs_no_more_carriers_than_it_has():
    given = "routes.A = {stops = ['a', 'b'], ropeway = {kind = 'reversible', speed_m_s = 6}}"
    line = solve(given, rows=demand(a=(6000, 0), b=(0, 6000))).lines[0]
    assert line.round_trip_s == approx(2 * (600 / 6 + 40))
    assert (line.shortfall, line.need.needed_trains, line.need.spare_trains) == (None, 2, 0)


def test_a_branch_that_hides_under_one_route_id_is_pointed_out():
    lines = {("7", w): ObservedLine(tuple(s), served=tuple("abcx")) for w, s in WAYS.items()}
    assert flagged(seen(lines)[1][:1], "network.unlisted_stops", "Route 7", "line_stops")


def test_a_survey_of_two_stops_in_mid_line_finds_stations_and_no_round_trip():
    survey = {("7", "0"): ObservedLine(("p", "q"), runs_on=(True, True))}
    found, findings = seen(survey, service={"fleet": 5})
    assert {(h.constraint_type, h.location) for h in found.headways} == {
        ("station", "p"),
        ("station", "q"),
    }
    assert (found.lines[0].round_trip_s, found.lines[0].fleet_headway_s) == (None, None)
    assert findings[0].code == "network.unseen_ends"


def test_routes_surveyed_at_one_platform_share_it():
    found, _ = seen({(route, way): ObservedLine(("p",)) for route in "79" for way in "01"})
    assert [line.trains_per_h for line in found.lines] == approx([18] * 4)


def test_the_counts_and_load_at_one_stop_are_scaled_to_a_full_train():
    # The train leaves half full, so a full one exchanges 40 and 24 people over 4 doors.
    found, _ = seen({("7", "0"): ObservedLine(("p",), {"p": Flow(20, 12, 100)})}, LAW)
    assert found.lines[0].saturated_headway_s == approx(70 + (2 * 40 + 24) / 4)


def test_counts_at_one_stop_with_no_load_give_no_peak_load_and_say_what_is_assumed():
    hourly = ObservedLine(("p",), {"p": Flow(150, 90)}, are_flows_hourly=True, trains_per_h=10)
    found, findings = seen({("7", "0"): hourly}, LAW)
    # 15 and 9 a train, in trains taken to be half full: 75 of an achievable 150.
    assert found.lines[0].saturated_headway_s == approx(70 + (2 * 40 + 24) / 4)
    assert found.lines[0].used_passengers_per_h is None
    assert flagged(findings, "network.assumed_load", "50%")


def test_one_observed_direction_gives_no_round_trip():
    found, findings = seen({("7", "0"): ObservedLine(tuple("abc"))})
    assert found.lines[0].round_trip_s is None
    assert findings[0].code == "network.one_way"
