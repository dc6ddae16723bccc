"""Two routes link b, c and d. Their times say whether they do so on one track."""

from datetime import timedelta

from pytest import approx

from tests.pipelines.assets.line_capacity.mornings import TRAM, as_csv, computed, mornings

R_OUT = (
    "SELECT trains_per_h FROM line_capacity WHERE is_headline AND route_id || direction_id = 'R0'"
)
OWN = mornings(300, days=range(3), trips=36, ways=(0, 1))


def other_route(shift_s):
    ends = {"a": "x", "e": "y"}
    return [
        row
        | {"route_id": "S", "stop_id": ends.get(row["stop_id"], row["stop_id"])}
        | {
            time: row[time] + timedelta(seconds=shift_s(trip))
            for time in ("arrival_time", "departure_time")
        }
        for row in OWN
        for trip in [int(row["trip_id"][2:]) + 36 * row["service_date"].day]
    ]


AT_RANDOM = other_route(lambda trip: 4 + 37 * trip % 293)
IN_TURNS = other_route(lambda trip: 90 + 29 * trip % 120)


def is_shared(stages):
    ((verdict,),) = stages.rows("SELECT is_shared FROM observed_track_sharing")
    return verdict


def test_trains_that_pass_one_another_have_tracks_of_their_own(stages):
    alone = computed(stages, TRAM, OWN)
    stages.add({"counts/s.csv": as_csv(AT_RANDOM)}).compute_capacity()
    assert is_shared(stages) is False
    assert not stages.rows("FROM line_capacity WHERE shared_with IS NOT NULL")
    assert stages.rows("SELECT DISTINCT berths FROM line_stops") == [(1,)]
    assert not stages.rows("FROM observed_shared_headways")

    assert stages.rows(R_OUT) == [(approx(alone["trains_per_h"], rel=0.05),)]


def routes_sharing(stages, network, rows):
    stages.add({"network.toml": network, "counts/a.csv": as_csv(OWN + rows)}).compute_capacity()
    return stages.rows("SELECT route_id FROM route_capacity WHERE shared_with IS NOT NULL")


def test_trains_that_keep_clear_share_it_unless_a_group_says_otherwise(stages):
    assert routes_sharing(stages, TRAM, IN_TURNS) == [("R",), ("S",)]
    assert is_shared(stages) is True
    assert not routes_sharing(stages, f"{TRAM}routes.S.track_group = 'tunnel'", IN_TURNS)
    assert not stages.rows("FROM observed_shared_headways")


def test_one_group_for_both_wins_over_their_times(stages):
    network = f"{TRAM}routes.R.track_group = 'street'\nroutes.S.track_group = 'street'"
    assert routes_sharing(stages, network, AT_RANDOM) == [("R",), ("S",)]


def test_a_few_trains_decide_nothing_and_the_track_is_taken_to_be_shared(stages):
    few = [row for row in AT_RANDOM if row["trip_id"][2:] in ("3", "4")]
    assert routes_sharing(stages, TRAM, few)
    assert is_shared(stages) is None
    assert "network.inferred_sharing" in {finding.code for finding in stages.findings()}


def test_portions_that_run_joined_do_not_make_two_tracks(stages):
    stages.add({"counts/a.csv": as_csv(OWN + other_route(lambda _: 1))}).measure_service()
    assert not stages.rows("FROM observed_track_sharing WHERE NOT is_shared")
