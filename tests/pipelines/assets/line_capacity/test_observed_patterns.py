"""Patterns that are found in counts and feeds, through the real readers and assets."""

from datetime import datetime, timedelta

import pytest
from pytest import approx

from pipelines.assets import dwell_models, line_capacity
from pipelines.workspace.config import load_config
from tests.findings import flagged
from tests.pipelines.workspace.network.test_gtfs import STOPS, feed

HEADER = (
    "service_date,route_id,direction_id,trip_id,stop_sequence,stop_id,"
    "arrival_time,departure_time,boardings,alightings,load"
)
LINE = 'routes.R.stops = ["a", "b", "c", "d", "e", "f", "g"]\n'


def counts(*patterns, both_ways=True):
    """A train every 300 s, by each pattern in turn. Thirty ride from end to end."""
    rows = [HEADER]
    for trip in range(36):
        path = patterns[trip % len(patterns)]
        for way, stops in enumerate([path, path[::-1]][: 1 + both_ways]):
            for n, stop in enumerate(stops):
                at = datetime(2025, 3, 3, 6, 30) + timedelta(seconds=300 * trip + 100 * n)
                left, is_last = at + timedelta(seconds=20 + trip % 3), n == len(stops) - 1
                flows = f"{30 * (n == 0)},{30 * is_last},{30 * (not is_last)}"
                rows.append(f"2025-03-03,R,{way},{way}-{trip},{n + 1},{stop},{at},{left},{flows}")
    return {"counts/day.csv": "\n".join(rows)}


@pytest.fixture
def built(stages):
    def built(files):
        stages.add(files)
        config = load_config(stages.raw)
        dwell_models.ASSET.build(stages.store, config)
        stages.measure_service()
        line_capacity.ASSET.build(stages.store, config)
        return stages

    return built


def out(stages, table, columns):
    order = {"line_stops": "stop_sequence", "line_patterns": "pattern_number"}.get(table, "1")
    headline = "AND is_headline" * (table == "line_capacity")
    return stages.rows(
        f"SELECT {columns} FROM {table} WHERE direction_id = '0' {headline} ORDER BY {order}"
    )


@pytest.mark.parametrize("network", ["", LINE], ids=["observed", "described"])
def test_two_trains_in_three_turn_short(built, network):
    stages = built({"network.toml": network} | counts("abcdefg", "abcd", "abcd"))
    assert out(stages, "line_patterns", "pattern, train_share") == [
        (None, approx(1 / 3)),
        ("a to d", approx(2 / 3)),
    ]
    loads = [load for (load,) in out(stages, "line_stops", "load_per_h")]
    assert loads == approx([360, 360, 360, 120, 120, 120, 0])
    assert out(stages, "line_capacity", "observed_trains_per_h, shared_with") == [(12, None)]
    assert not stages.rows("FROM reality_checks WHERE verdict = 'refuted'")


def test_both_branches_are_in_the_line(built):
    stages = built(counts("abcdefg", "abcxy"))
    stops = out(stages, "line_stops", "stop_id, branch, load_per_h")
    assert "".join(stop for stop, _, _ in stops) == "abcdefgxy"
    assert (stops[3], stops[7]) == (("d", None, approx(180)), ("x", "a to y", approx(180)))
    assert not flagged(stages.findings(), "network.unlisted_stops")


def test_an_express_runs_through_the_stops_that_it_leaves_out(built):
    stages = built(counts("abcdefg", "abefg"))
    stops = out(stages, "line_stops", "train_share, load_per_h")
    assert [share for share, _ in stops] == [1, 1, 0.5, 0.5, 1, 1, 1]
    assert [load for _, load in stops[:-1]] == approx([360] * 6, rel=0.1)


def test_a_stop_that_is_served_twice_has_two_calls(built):
    stages = built(counts("abcdbe", both_ways=False))
    assert "".join(stop for (stop,) in out(stages, "line_stops", "stop_id")) == "abcdbe"
    assert out(stages, "line_capacity", "used_passengers_per_h") == [(approx(360),)]
    at_b = "FROM observed_headways WHERE stop_id = 'b' AND period = 'all_day'"
    assert stages.rows(f"SELECT mean_headway_s {at_b}") == [(approx(300, abs=1),)] * 2


def test_a_loop_that_ends_where_it_began_has_a_round_trip(built):
    ((round_trip_s,),) = out(
        built(counts("abcdea", both_ways=False)), "line_capacity", "round_trip_s"
    )
    assert round_trip_s == approx(5 * 100 - 21 + 90, abs=10)  # less one dwell, with a layover


def test_a_missed_stop_or_a_depot_run_is_no_pattern(built):
    paths = [*["abcdefg"] * 8, "abdefg", "bcdefg", "abcdef", "abcz"]
    assert not out(built(counts(*paths)), "line_patterns", "*")


def test_a_feed_whose_trips_mostly_turn_short_keeps_its_last_stop(built, stages):
    short = [
        (f"short{n}", 0, 200 + 600 * (n // 2) + 200 * (n % 2), ["01", "02"]) for n in range(16)
    ]
    feed(stages.raw / "feed", more=short, stops=STOPS)
    built({"network.toml": 'gtfs = "feed"'})
    stops = out(stages, "line_stops", "stop_id, train_share")
    assert stops == [("01", 1), ("02", 1), ("03", approx(1 / 3))]


def test_a_pattern_that_is_rare_one_way_does_not_slow_the_other_way(built):
    short = 'routes.R.patterns.short = {stops = ["a", "b", "c"], share = 0.9, directions = ["0"]}'
    stages = built({"network.toml": LINE + short})
    rates = stages.rows("SELECT reliable_trains_per_h FROM line_capacity WHERE is_headline")
    assert rates[0] == approx(rates[1])
