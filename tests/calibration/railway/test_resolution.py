from dataclasses import replace

import pytest
from pytest import approx

from calibration.capacity.analysis import capacity_of
from calibration.capacity.comparison import compare_demand
from calibration.description.network import Network
from calibration.errors import InputError
from calibration.railway.resolution import resolve
from calibration.railway.separation import separation_at
from calibration.service.evidence import DemandRow, Evidence, Flow, ObservedLine, ObservedLink
from calibration.sourced import exact
from tests.calibration.capacity.lines import TRUNK, demand, network_of, scenario_of
from tests.findings import flagged, mentions

FORECAST = demand(year=2030, a=(1000, 0), b=(500, 200), c=(0, 1300))
SEEN = ObservedLine(
    stops=("a", "b", "c"),
    flows={"a": Flow(600, 0), "b": Flow(100, 300), "c": Flow(0, 400)},
    are_flows_hourly=True,
    peak_hour_factor=0.7,
    busiest_door_ratio=1.5,
    links={("a", "b"): ObservedLink(200, n_runs=10**9)},
)


def line_with(seen, *texts, change=""):
    evidence = Evidence({("A", "0"): seen}, demand=FORECAST)
    return resolve(network_of(*texts, change), evidence, network_of(*texts)).lines[0]


def test_observed_beats_assumed_and_its_origin_is_kept():
    line = line_with(SEEN)
    assert (line.peak_load_per_h, line.legs[0].run_s) == approx((600, 200))
    assert line.parameters["peak_hour_factor"] == exact(0.7, "observed")
    assert line.parameters["busiest_door_ratio"] == exact(1.5, "observed")
    assert line.parameters["doors_per_car"] == exact(4, "configured")
    assert line.parameters["operating_margin_s"] == exact(25, "default")


def test_a_much_higher_forecast_is_not_set_aside_in_silence():
    evidence = Evidence({("A", "0"): SEEN}, demand=FORECAST)
    overruled, higher = resolve(network_of(), evidence).findings
    assert flagged([overruled], "network.overruled", "`peak_hour_factor`", "0.9", "0.70")
    assert flagged([higher], "network.higher_demand", "direction 0", "observed", "forecast")
    chosen = resolve(network_of("demand.source = 'forecast'"), evidence)
    assert chosen.lines[0].peak_load_per_h == 1300
    assert not flagged(chosen.findings, "network.higher_demand")


def test_a_scenario_beats_what_was_observed():
    line = line_with(SEEN, change="service.peak_hour_factor = 0.8\ndemand.forecast_year = 2030")
    assert (line.operation.peak_hour_factor, line.peak_load_per_h) == (0.8, 1300)


def test_observations_can_be_set_aside():
    line = line_with(SEEN, "demand.ignore_observed = ['demand', 'peak_hour_factor']")
    assert (line.operation.peak_hour_factor, line.demand_source) == (0.9, "forecast")


def test_a_lower_speed_lengthens_an_observed_run_only_when_it_bites():
    assert line_with(SEEN, change="service.speed_limit_kmh = 40").legs[0].run_s == approx(200)
    assert line_with(SEEN, change="service.speed_limit_kmh = 9").legs[0].run_s > 240


def test_what_a_scenario_adds_to_a_link_is_added_to_its_observed_run():
    link = "links = [{{from = 'a', to = 'b', {}}}]".format
    assert line_with(SEEN, change=link("allowance_s = 30")).legs[0].run_s == approx(230)
    fast = "service.speed_limit_kmh = 36"  # 10 m/s, so 1,000 m more take 100 s
    assert line_with(SEEN, fast, change=link("length_m = 1600")).legs[0].run_s == approx(300)


def test_a_new_stop_on_an_observed_link_never_shortens_the_run():
    split = (
        "links = [{from = 'a', to = 'n', length_m = 300}, {from = 'n', to = 'b', length_m = 300}]"
    )
    line = line_with(SEEN, change=f"routes.A.stops = ['a', 'n', 'b', 'c']\n{split}")
    assert 200 < line.legs[0].run_s + line.legs[1].run_s < 400


def test_simulated_data_replaces_only_defaults_and_is_labelled():
    line = line_with(replace(SEEN, is_simulated=True))
    assert (line.demand_source, line.operation.peak_hour_factor) == ("forecast", 0.9)
    assert line.legs[0].run_source == "computed"
    assert line.parameters["busiest_door_ratio"] == exact(1.5, "observed", True)
    assert line.is_simulated
    stated = line_with(replace(SEEN, is_simulated=True), "service.busiest_door_ratio = 1.2")
    assert not stated.is_simulated


def test_sampled_trips_give_a_pattern_but_no_volume():
    flows = {"a": Flow(60, 0), "b": Flow(10, 30), "c": Flow(0, 40)}
    sample = {("A", "0"): ObservedLine(("a", "b", "c"), flows)}
    line = capacity_of(scenario_of(observed=sample), None).lines[0]
    assert (line.demand_source, line.used_passengers_per_h, line.need) == ("sampled", None, None)
    timed = scenario_of("routes.A.planned_headway_s = 300", observed=sample).lines[0]
    assert (timed.is_demand_hourly, timed.peak_load_per_h) == (True, 720)


def test_with_counts_alone_the_trips_give_the_lines_and_their_shared_track():
    seen = {("7", "1"): ObservedLine(tuple("abcd")), ("9", "2"): ObservedLine(tuple("xbcy"))}
    lines = capacity_of(resolve(Network(), Evidence(seen)), None).lines
    assert [(line.route_id, line.shared_with) for line in lines] == [("7", "9"), ("9", "7")]


def test_a_survey_of_one_stop_gives_that_stops_capacity():
    scenario = resolve(Network(), Evidence({("7", "1"): ObservedLine(("Market",))}))
    assert capacity_of(scenario, None).lines[0].limiting_location == "Market"


def test_ticket_counts_are_corrected_and_set_beside_the_forecast():
    network = network_of("demand.ticket_correction = 1.25")
    evidence = Evidence(demand=FORECAST + demand(a=(400, 0), b=(400, 80), c=(0, 720)))
    scenario = resolve(network, evidence)
    assert (scenario.lines[0].demand_source, scenario.lines[0].peak_load_per_h) == ("counted", 900)
    ratios = [row.boardings_ratio for row in compare_demand(network, evidence, scenario)]
    assert ratios == [0.5, 1.0, None]


def test_gate_counts_without_direction_or_exits_are_spread_and_say_so():
    gates = {"a": 300, "b": 200, "c": 100}
    rows = tuple(
        DemandRow("gates.csv", None, None, None, None, s, n, None) for s, n in gates.items()
    )
    scenario = scenario_of(rows=rows)
    assert [call.load_per_h for call in scenario.lines[0].calls] == [300, 250, 0]
    assert flagged(scenario.findings, "network.no_alightings", "gates.csv")


def test_demand_finds_its_stop_by_name_and_an_unknown_stop_is_named():
    rows = demand(a=(100, 0), MARKET=(50, 0), c=(0, 150), zoo=(999, 0))
    scenario = scenario_of("stops.b.name = 'Market'", rows=rows)
    assert scenario.lines[0].peak_load_per_h == 150
    (finding,) = scenario.findings
    assert finding.code == "network.unknown_demand_stop"
    assert mentions(finding.message, "demand.csv", "zoo", "route A", "direction 0")


def test_settings_that_reach_no_line_are_pointed_out():
    scenario = scenario_of("stops.bb.dwell_s = 90\nlinks = [{from = 'a', to = 'c', run_s = 60}]")
    link, stop = scenario.findings[:2]
    assert flagged([link], "network.unused_link", "a to c")
    assert flagged([stop], "network.unused_stop", "bb") and mentions(stop.remedy, "b")


def test_a_closed_route_leaves_the_shared_track_to_the_other():
    lines = capacity_of(scenario_of(TRUNK, "routes.B.closed = true"), None).lines
    assert [(line.route_id, line.shared_with) for line in lines] == [("A", None)] * 2


def test_a_missing_forecast_year_is_never_replaced_by_another():
    scenario = scenario_of("demand.forecast_year = 2031", rows=FORECAST)
    assert scenario.lines[0].demand_source == "default"
    assert flagged(scenario.findings[:1], "network.no_such_demand", 2031)


def test_a_skipped_stop_saves_time_and_sends_its_passengers_next_door():
    route = "routes.A.distances_m = [400, 800]"
    stopping, skipping = (
        scenario_of(route, text, rows=FORECAST).lines[0]
        for text in ("", "service.skip_stops = ['b']")
    )
    assert [call.boardings_per_h for call in skipping.calls] == [1500, 0, 0]
    saved_s = sum(leg.run_s for leg in stopping.legs) - sum(leg.run_s for leg in skipping.legs)
    assert saved_s == approx(70 / 3.6 / 2 * (1 + 1 / 1.1))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "stops.b.platform_length_m = 50\nservice.cars = 2",
            "60 m is longer than the 50 m .* at b",
        ),
        ("service.skip_stops = ['bb']", "unknown stop bb. Did you mean b"),
        ("service.skip_stops = ['c']", "cannot skip c, where the route ends"),
        ("service = {fleet = 1, cars = 2}", "cannot form one train"),
        ("service.mode = 'ropeway'", "a ropeway needs"),
    ],
)
def test_what_cannot_be_run_is_refused_by_place(text, words):
    with pytest.raises(InputError, match=f"Route A, direction 0: .*{words}"):
        scenario_of(text)


def test_a_gap_in_a_route_is_refused():
    links = [{"from": "a", "to": "b", "length_m": 500}, {"from": "c", "to": "d", "length_m": 500}]
    with pytest.raises(InputError, match="gap from b to c"):
        resolve(Network(routes={"A": {"stops": list("abcd")}}, links=links))


def test_more_trains_in_a_scenario_bring_no_more_sampled_passengers():
    flows = {"a": Flow(60, 0), "b": Flow(10, 30), "c": Flow(0, 40)}
    evidence = Evidence({("A", "0"): ObservedLine(("a", "b", "c"), flows)})
    base, denser = (network_of(f"service.planned_headway_s = {s}") for s in (300, 150))
    assert resolve(denser, evidence, base).lines[0].peak_load_per_h == 720


def test_gate_counts_at_one_stop_are_compared_there_but_do_not_replace_a_whole_forecast():
    network = network_of()
    evidence = Evidence(demand=FORECAST + demand(b=(400, None)))
    scenario = resolve(network, evidence)
    assert scenario.lines[0].demand_source == "forecast"
    (row,) = compare_demand(network, evidence, scenario)
    assert (row.stop_id, row.boardings_ratio, row.alightings_ratio) == ("b", 0.8, None)


def test_counts_of_boarders_alone_give_a_load_profile_and_say_how():
    flows = {"a": Flow(600, None), "b": Flow(100, None), "c": Flow(0, None)}
    scenario = scenario_of(observed={("A", "0"): replace(SEEN, flows=flows)})
    assert [call.load_per_h for call in scenario.lines[0].calls] == [600, 400, 0]
    assert scenario.findings[1].code == "network.no_alightings"


def test_trains_seen_fuller_than_their_capacity_are_pointed_out():
    scenario = scenario_of(observed={("A", "0"): replace(SEEN, peak_train_load=300)})
    assert flagged([scenario.findings[1]], "network.fuller_than_stated", 286)


@pytest.mark.parametrize("change", ["signalling.system = 'cab'", "service.cars = 3"])
def test_a_stated_separation_follows_a_scenario_in_proportion(change):
    def separation_s(*texts):
        line = resolve(network_of(*texts), base=network_of(texts[0])).lines[0]
        return separation_at(line, 1).time_s

    ratio = separation_s("", change) / separation_s("")
    assert abs(ratio - 1) > 0.05
    assert separation_s("signalling.separation_s = 50", change) == approx(50 * ratio)


def test_a_safety_factor_stated_for_one_system_is_not_kept_for_another():
    base = "signalling.safety_factor = 3"
    assert line_with(SEEN, base).signals.safety_factor == 3
    assert line_with(SEEN, base, change="signalling.system = 'cab'").signals.safety_factor == 1.2


def test_a_direction_that_nobody_timed_takes_the_times_of_the_other():
    _, back = resolve(network_of(), Evidence({("A", "0"): SEEN})).lines
    assert back.legs[1].run_s == approx(200, rel=0.05)  # 49 s are computed
    assert back.legs[0].run_source == "computed"
