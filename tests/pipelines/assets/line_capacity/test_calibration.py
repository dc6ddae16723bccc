"""Lines whose true running times and separations are known, from their files to their capacity."""

import random

import pytest
from pytest import approx

from pipelines.assets import calibrated_network, dwell_models, line_capacity, observed_headways
from tests.findings import flagged
from tests.pipelines.assets.building import undone
from tests.pipelines.assets.line_capacity.mornings import (
    BOTH_WAYS,
    ONE_WAY,
    STOPS,
    TRAM,
    as_csv,
    computed,
    headline,
    mornings,
)


def separations(stages):
    return stages.rows(
        "SELECT separation_kind, separation_s FROM observed_separations"
        " WHERE stop_id IN ('b', 'c', 'd') AND direction_id = '0' ORDER BY stop_id"
    )


def parameter(stages, name):
    (row,) = stages.rows(
        "SELECT DISTINCT value, origin FROM capacity_parameters"
        f" WHERE parameter = '{name}' AND scenario = 'base'"
    )
    return row


def station(stages, scenario="base", stop="c"):
    """The separation and the margin in a platform's headway."""
    (row,) = stages.rows(
        "SELECT fixed_s, margin_s FROM headway_constraints WHERE constraint_type = 'station'"
        f" AND dwell_source = 'local' AND scenario = '{scenario}' AND location = '{stop}'"
    )
    return row


def refuted(stages):
    query = "SELECT DISTINCT quantity, suspects FROM reality_checks WHERE verdict = 'refuted'"
    return dict(stages.rows(query))


def warned(stages, code, *facts):
    return flagged(stages.findings(), code, *facts, severity="warning")


@pytest.mark.parametrize(
    ("trips", "without"), [(30, ["departure_time"]), (9, [])], ids=["arrivals only", "nine trips"]
)
def test_slow_runs_lengthen_the_round_trip_however_little_was_recorded(stages, trips, without):
    rows = mornings(300, days=[0], trips=trips, run_s=200, ways=(0, 1))
    line = computed(stages, BOTH_WAYS, rows, without)
    journeys_s = 2 * (4 * 200 + 3 * 25)
    assert journeys_s < line["round_trip_s"] < 1.4 * journeys_s


def test_with_no_demand_the_round_trip_is_not_that_of_full_trains(stages):
    rows = mornings(300, days=[0], trips=30, ways=(0, 1))
    network = f"{BOTH_WAYS}service.layover_s = 200\ndemand.ignore_observed = ['demand']"
    line = computed(stages, network, rows)
    assert line["demand_source"] == "default"
    assert line["round_trip_s"] == approx(2 * (4 * 100 + 3 * 25 + 200), abs=35)


def test_a_timetable_gives_the_round_trip_where_no_train_was_timed(stages):
    trips = [(f"{way}-{n}", way, n) for way in (0, 1) for n in range(6)]
    feed = {
        "agency": [{"agency_name": "Trams", "agency_timezone": "UTC"}],
        "routes": [{"route_id": "R", "route_type": 0}],
        "stops": [
            {"stop_id": stop, "stop_lat": 47 + 0.004 * n, "stop_lon": 8}
            for n, stop in enumerate(STOPS)
        ],
        "trips": [
            {"route_id": "R", "service_id": "all", "trip_id": trip, "direction_id": way}
            for trip, way, _ in trips
        ],
        "stop_times": [
            {
                "trip_id": trip,
                "departure_time": f"07:{5 * (n + place):02}:00",
                "stop_id": stop,
                "stop_sequence": place,
            }
            for trip, way, n in trips
            for place, stop in enumerate(STOPS[::-1] if way else STOPS)
        ],
    }
    files = {f"feed/{name}.txt": as_csv(rows) for name, rows in feed.items()}
    line = computed(stages, f"gtfs = 'feed'\n{TRAM}", **files)
    assert 2 * 1200 <= line["round_trip_s"] <= 1.25 * 2 * 1200


def test_trams_that_follow_closely_are_seen_to_run_on_sight(stages):
    line = computed(stages, ONE_WAY, mornings(60, 12, trips=120))
    assert separations(stages) == [("estimate", approx(12, rel=0.1))] * 3
    assert parameter(stages, "system") == ("on_sight", "inferred")
    assert 60 <= line["trains_per_h"] <= 3600 / (12 + 25)
    assert not refuted(stages)


def test_slow_signals_are_measured_and_other_signalling_starts_from_them(stages):
    network = f"{ONE_WAY}scenarios.cab.signalling.system = 'cab'\n"
    computed(stages, network)
    ratios = stages.rows(
        "SELECT sum(fixed_s) FILTER (scenario = 'cab') / sum(fixed_s) FILTER (scenario = 'base')"
        " FROM headway_constraints WHERE constraint_type = 'station' AND location = 'c'"
    )
    line = computed(stages, network, mornings(150, 90))
    assert separations(stages) == [("estimate", approx(90, rel=0.03))] * 3
    assert 24 <= line["trains_per_h"] <= 3600 / (90 + 25)
    assert line["trains_per_h_high"] <= 3600 / (0.75 * 90 + 15)
    assert line["evidence"] == "observed"
    assert station(stages, "cab")[0] == approx(90 * ratios[0][0], rel=0.03)
    assert headline(stages, "cab")["trains_per_h"] > line["trains_per_h"]


def test_a_quiet_line_gives_only_a_bound_and_a_wide_range(stages):
    line = computed(stages, ONE_WAY, mornings(300, trips=36))
    assert {kind for kind, _ in separations(stages)} == {"upper_bound"}
    assert 18 <= line["trains_per_h"] <= 70
    assert line["passengers_per_h_high"] > 1.5 * line["passengers_per_h_low"]
    assert line["evidence"] == "assumed"
    ((low, high),) = stages.rows(
        "SELECT passengers_per_h_low, passengers_per_h_high FROM capacity_uncertainty"
        " WHERE input = 'separation'"
    )
    assert high - low > 0.15 * line["passengers_per_h"]


def test_a_few_short_gaps_on_a_quiet_line_are_no_separation(stages):
    line = computed(stages, ONE_WAY, mornings(720, trips=20))
    assert {kind for kind, _ in separations(stages)} == {"upper_bound"}
    assert 18 <= line["trains_per_h"] <= 70


def doubt(stages, name):
    """The ends of the capacity when one input moves, as shares of it."""
    rows = stages.rows(
        "SELECT passengers_per_h_low, passengers_per_h_high FROM capacity_uncertainty"
        f" WHERE input = '{name}'"
    )
    return [end / headline(stages)["passengers_per_h"] for row in rows for end in row]


def test_the_fuller_the_trains_seen_the_less_doubt_about_full_ones(stages):
    rows = mornings(300, trips=36)
    lows = []
    for places in (1000, 40, 16):  # the trains seen carry about 13
        computed(stages, ONE_WAY.replace("capacity = 200", f"capacity = {places}"), rows)
        lows.append(min(doubt(stages, "dwell_of_full_trains"), default=1))
    assert lows[0] < lows[1] < lows[2] == 1


def test_a_peak_hour_factor_from_few_trains_may_be_too_low_by_more(stages):
    # Ten equally full trains an hour come three to one quarter, which gives 10 / 12.
    rows = [row | {"load": 50 * (row["stop_id"] != "e")} for row in mornings(360, trips=30)]
    assert computed(stages, ONE_WAY, rows)["peak_hour_factor"] == approx(10 / 12, abs=0.02)
    assert doubt(stages, "peak_hour_factor")[1] == approx(12 / 10, abs=0.03)


def test_a_terminal_with_longer_dwells_gets_a_longer_margin_than_the_stops_seen(stages):
    network = f"{ONE_WAY}stops.a.dwell_s = 100\n"  # four times the others'
    computed(stages, network, mornings(300, trips=36))
    assert station(stages, stop="a")[1] == approx(2 * station(stages)[1], rel=0.15)


def test_a_sample_of_trips_gives_no_estimate_though_its_trains_were_held(stages):
    files = {"counts/a.csv": as_csv(mornings(150, 90)), "counts/source.toml": "sample = true"}
    stages.add({"network.toml": ONE_WAY, **files}).measure_service()
    assert separations(stages) == [("upper_bound", approx(90, rel=0.03))] * 3


def test_a_sample_shows_the_interval_at_which_trains_run_both_ways(stages):
    # Two trips in five of one direction are kept, and one in ten of the other.
    draw, rows = random.Random(1), mornings(225, days=range(3), ways=(0, 1))
    trips = sorted({(row["service_date"], row["trip_id"]) for row in rows})
    kept = {trip for trip in trips if draw.random() < (0.4 if trip[1][0] == "1" else 0.1)}
    rows = [row for row in rows if (row["service_date"], row["trip_id"]) in kept]
    network = f"{BOTH_WAYS}signalling.design_headway_s = 300\n"
    line = computed(stages, network, rows, **{"counts/source.toml": "sample = true"})
    assert line["observed_trains_per_h"] is None
    seen = "SELECT observed, suspects FROM reality_checks WHERE quantity = 'trains_per_h'"
    assert stages.rows(seen) == [(approx(16, rel=0.02), "design_headway_s")] * 2


def test_two_trains_at_a_platform_show_a_second_berth_unless_one_is_stated(stages):
    line = computed(stages, ONE_WAY, mornings(30, 8, trips=150, dwell_s=30, berths=2))
    assert line["trains_per_h"] >= 120 > 3600 / (8 + 30)
    assert warned(stages, "calibration.berths")
    assert separations(stages) == [("estimate", approx(8, rel=0.1))] * 3
    assert not refuted(stages)
    computed(stages, f"{ONE_WAY}track.berths = 1\n")
    assert "berths" in refuted(stages)["trains_per_h"] and refuted(stages)["berths"] == "berths"
    assert station(stages)[0] == approx(8, rel=0.1)


def test_two_stated_berths_are_flagged_where_trains_wait_outside(stages):
    computed(stages, f"{ONE_WAY}track.berths = 2\n", mornings(60, 12, trips=120))
    assert refuted(stages) == {"berths": "berths"}


def street(cycle_s, green_share):
    return f"links = [{{from = 'b', to = 'c', cycle_s = {cycle_s}, green_share = {green_share}}}]\n"


def test_a_scenario_with_road_signals_starts_from_the_gaps_seen_without_them(stages):
    computed(stages, f"{ONE_WAY}scenarios.red.{street(180, 0.1)}", mornings(60, 12, trips=120))
    assert headline(stages, "red")["min_headway_s"] > 0.9 * 12 / 0.1 + 20


def test_more_green_shortens_the_gaps_seen_under_road_signals(stages):
    network = f"{ONE_WAY}{street(90, 0.3)}scenarios.green.{street(90, 0.6)}"
    computed(stages, network, mornings(150, 90))
    assert station(stages)[0] == approx(90, rel=0.03)
    assert station(stages, "green")[0] == approx(45, rel=0.03)


def test_an_assumed_street_block_gives_way_to_trains_that_came_within_two_cycles(stages):
    network = f"{ONE_WAY}service.cars = 2\n{street(100, 0.5)}"
    assert computed(stages, network, mornings(120))["trains_per_h"] >= 30
    assert parameter(stages, "street_block_m") == ("120", "default")
    assert warned(stages, "calibration.layout", "`street_block_m`", 130)  # 2 × 60 m, and 10 between
    assert not refuted(stages)
    assert computed(stages, f"{network}track.street_block_m = 120")["min_headway_s"] == approx(200)
    assert "street_block_m" in refuted(stages)["trains_per_h"]


def test_a_stated_separation_is_kept_and_flagged_where_trains_refute_it(stages):
    computed(stages, f"{ONE_WAY}signalling.separation_s = 40\n", mornings(150, 90))
    assert station(stages)[0] == 40
    assert refuted(stages) == {"separation_s": "separation_s"}
    assert warned(stages, "reality.separation_s", "`separation_s`", "network.toml")


def test_a_stated_design_headway_is_kept_and_flagged_where_more_trains_ran(stages):
    network = f"{ONE_WAY}signalling.design_headway_s = 600\n"
    assert computed(stages, network, mornings(300, trips=36))["min_headway_s"] == 600
    assert refuted(stages)["trains_per_h"] == "design_headway_s"
    assert warned(stages, "reality.trains_per_h", "`design_headway_s`")


def test_a_stated_share_of_clear_trains_is_kept_and_flagged_where_more_trains_ran(stages):
    # Sums of such dwells and runs pass their mean by over 8 s more often than once in a hundred.
    network = f"{ONE_WAY}visits.service.clear_share = 0.99\n"
    line = computed(stages, network, mornings(117, 90, trips=80))
    assert line["min_headway_s"] > 90 + 25 + 8
    assert station(stages)[0] == approx(90, rel=0.03)
    assert refuted(stages)["trains_per_h"] == "clear_share"


def test_the_trains_run_do_not_narrow_the_range_of_a_stricter_standard(stages):
    # They pass every 90 s, and may do so with no margin at all.
    network = f"{ONE_WAY}service = {{dwell_s = 20, operating_margin_s = 25}}\n"
    line = computed(stages, network, mornings(90, trips=90), ["departure_time"])
    assert 90 < line["min_headway_high_s"] <= 90 + 25 + 0.5


def test_stated_running_on_sight_and_two_berths_shorten_the_headway_as_the_manual_says(stages):
    network = f"{ONE_WAY}signalling.system = 'on_sight'\nservice.dwell_s = 30\n"
    computed(stages, f"{network}scenarios.double.track.berths = 2\n")
    # 40 m / v + (1 / 0.75 + 1) v / (2 × 1.1 m/s²) + 2 s is least at v = 6.14 m/s.
    assert headline(stages)["min_headway_s"] == approx(15.03 + 30 + 25, abs=0.01)
    assert headline(stages, "double")["min_headway_s"] == approx(15.03 + 55 / 1.75, abs=0.01)


def test_a_second_berth_lets_no_train_in_sooner_than_the_signals_do(stages):
    network = f"{ONE_WAY}track.berths = 2\nsignalling.separation_s = 120\nservice.dwell_s = 20\n"
    assert computed(stages, network)["min_headway_s"] > 120


def test_a_refuted_default_moves_so_that_scenarios_still_tell(stages):
    # Arrivals alone show no gaps. By default a train needs over 30 + 25 s, and its dwell.
    network = f"{ONE_WAY}service.dwell_s = 20\nscenarios.slower.service.dwell_s = 30\n"
    line = computed(stages, network, mornings(60, trips=90), ["departure_time"])
    assert line["min_headway_s"] == approx(60, abs=1)
    assert not refuted(stages)
    assert headline(stages, "slower")["min_headway_s"] == approx(line["min_headway_s"] + 10)


@pytest.mark.parametrize(("new_days", "expected_s"), [(1, 90), (4, 60)])
def test_the_separation_follows_a_change_once_it_has_lasted(stages, new_days, expected_s):
    old = mornings(130, 90, days=range(7), trips=40)
    new = mornings(100, 60, days=range(7, 7 + new_days), trips=40)
    stages.add({"network.toml": ONE_WAY, "counts/a.csv": as_csv(old + new)}).measure_service()
    assert separations(stages) == [("estimate", approx(expected_s, rel=0.03))] * 3


def test_an_excluded_day_feeds_nothing_however_wild(shared_store, tmp_path):
    network = f"{TRAM}visits.exclude_dates = [2025-03-05]\n".replace("doors = 4, ", "")
    usual = mornings(150, 90, trips=40)
    wild = [
        row | {"cars": 3, "doors": 12, "stop_id": row["stop_id"].replace("c", "x")}
        for row in mornings(50, 10, days=[2], trips=150, run_s=40, berths=2, ways=(0, 1))
    ]
    wild += [row | {"route_id": "S"} for row in wild[:200]]

    def gates(day, boardings):
        header = "date,stop_id,route_id,direction_id,period,boardings,alightings\n"
        rows = f"{day},a,R,0,08:00-09:00,{boardings},0\n{day},e,R,0,08:00-09:00,0,{boardings}\n"
        return header + rows

    def tables(name, files):
        with undone(shared_store, tmp_path / name) as stages:
            computed(stages, network, usual, **files, **{"demand/a.csv": gates("2025-03-04", 500)})
            return {
                table.name: stages.store.frame(f"FROM {table.name} ORDER BY ALL")
                .drop("computed_at", "fitted_at", "decided_at", strict=False)
                .rows(named=True)
                for asset in (dwell_models, observed_headways, calibrated_network, line_capacity)
                for table in asset.ASSET.tables
            }

    without = tables("without", {})
    files = {"counts/wild.csv": as_csv(wild), "demand/wild.csv": gates("2025-03-05", 9000)}
    for name, rows in tables("with", files).items():
        assert rows == [approx(row) for row in without[name]], name
    assert without["line_capacity"] and without["observed_separations"]


def test_a_reliable_figure_below_the_trains_seen_is_a_warning(stages):
    computed(stages, ONE_WAY, mornings(125, 90))
    assert not refuted(stages)
    line = computed(stages, f"{ONE_WAY}service.tolerance_s = 1\n")
    assert line["reliable_trains_per_h"] < 0.95 * 3600 / 125
    assert refuted(stages) == {"reliable_trains_per_h": "tolerance_s"}
    assert warned(stages, "reality.reliable_trains_per_h", "`tolerance_s`")


def test_a_plan_that_the_track_cannot_take_is_a_warning(stages):
    computed(stages, f"{BOTH_WAYS}service.planned_headway_s = 45\n")
    assert warned(stages, "plan", "45 s")


def test_a_stated_peak_hour_factor_applies_to_places_from_length(stages):
    line = computed(stages, f"routes.R.stops = {STOPS}\nservice.peak_hour_factor = 0.6\n")
    assert line["passengers_per_h"] == approx(line["saturated_trains_per_h"] * 30 * 5 * 0.6)
