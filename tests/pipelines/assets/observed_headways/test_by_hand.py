"""The observed service of invented lines, with every figure worked out by hand."""

from itertools import accumulate

import pytest
from pytest import approx

from tests.findings import flagged
from tests.pipelines.assets.building import empty_store, undone
from tests.pipelines.assets.stop_visits.logs import events, log, sheet

HEADER = (
    "route_id,direction_id,trip_id,stop_sequence,stop_id,arrival_time,departure_time,"
    "scheduled_departure_time,boardings,alightings"
)
NETWORK = """
[routes.A]
stops = ["a", "b", "c", "d"]
distances_m = [500, 1000, 500]
[vehicles.tram]
capacity = 100
[signalling]
system = "cab"
separation_s = 60
"""
SEVEN_S = 7 * 3600


def clock(time_s):
    return "" if time_s is None else f"{time_s // 3600:02}:{time_s // 60 % 60:02}:{time_s % 60:02}"


def train(leaves_s, route="A", stops="abcd", *, dwell_s=20, due_s=None, riders=50):
    """It leaves a stop every 120 s, and stands for 20 s, or for `dwell_s` at the third."""
    rows = []
    for n, stop in enumerate(stops):
        left_s = SEVEN_S + leaves_s + 120 * n
        came_s = left_s - (dwell_s if n == 2 else 20)
        due = clock(None if due_s is None else SEVEN_S + due_s + 120 * n)
        counts = f"{riders * (n == 0)},{riders * (n == len(stops) - 1)}"
        ids = f"{route},0,{route}{leaves_s},{n + 1},{stop}"
        rows.append(f"{ids},{clock(came_s)},{clock(left_s)},{due},{counts}")
    return rows


def trains(times_s, *arguments, **options):
    return [row for time_s in times_s for row in train(time_s, *arguments, **options)]


@pytest.fixture(scope="module")
def hour(tmp_path_factory):
    """Thirteen trains, due every 300 s from 07:00, whose gaps are 300, 540, 60 and 300 s in turn.

    So every fourth is 240 s late. It stands for 40 s at c and carries 120; the others carry 50.
    """
    rows = []
    for n, leaves_s in enumerate(accumulate([300, 540, 60, 300] * 3, initial=0)):
        late = {"dwell_s": 40, "riders": 120} if n % 4 == 2 else {}
        rows += train(leaves_s, due_s=300 * n, **late)
    network = NETWORK.replace("= 60", "= 30") + "[visits.service]\nlate_s = 180"
    with empty_store() as store, undone(store, tmp_path_factory.mktemp("hour") / "raw") as stages:
        yield stages.add({"network.toml": network} | sheet(HEADER, *rows)).calibrate_network()


def figures(stages, table, columns, where="stop_id = 'c'"):
    (row,) = stages.rows(f"SELECT {columns} FROM {table} WHERE period = 'all_day' AND {where}")
    return pytest.approx(row)


def test_headways_bunching_and_homogeneity(hour):
    sd_s = (6 * 240**2 / 11) ** 0.5
    homogeneity = (3 * 300 / 540 + 3 * 60 / 540 + 3 * 60 / 300 + 2 * 1) / 11
    columns = "n_headways, mean_headway_s, headway_cv, bunched_share, homogeneity"
    assert figures(hour, "observed_headways", columns) == (12, 300, sd_s / 300, 0.25, homogeneity)


def test_waits(hour):
    wait_s = (2 * 300**2 + 540**2 + 60**2) / (2 * 1200)
    columns = "mean_wait_s, scheduled_wait_s, excess_wait_s"
    assert figures(hour, "observed_headways", columns) == (wait_s, 150, wait_s - 150)


def test_running_times_and_commercial_speed(hour):
    run_s = (10 * 100 + 3 * 80) / 13
    columns = "n_runs, mean_run_s, median_run_s, running_speed_kmh"
    link = figures(hour, "observed_running_times", columns, "from_stop_id = 'b'")
    assert link == (13, run_s, 100, 3.6 * 1000 / run_s)
    # From leaving a to reaching d.
    columns = "journey_s, length_m, commercial_speed_kmh"
    assert figures(hour, "observed_speeds", columns, "true") == (340, 2000, 3.6 * 2000 / 340)


def test_dwell_percentiles(hour):
    columns = "n_dwells, mean_dwell_s, dwell_p50_s, dwell_p90_s"
    assert figures(hour, "observed_dwells", columns) == (13, 320 / 13, 20, 40)
    assert hour.rows("SELECT DISTINCT stop_id FROM observed_dwells ORDER BY 1") == [("b",), ("c",)]


def test_dwell_components(stages):
    plain = "0 arrive; 2 open; 4 board; 10 board; 14 close; 18 depart"
    reopened = "0 arrive; 4 open; 5 board; 9 close; 12 open; 15 board; 24 close; 30 depart"
    stages.add(log(events(plain, stop="c"), events(reopened, 300, vehicle="w", stop="c")))
    columns = (
        "mean_lost_before_s, mean_flow_time_s, mean_unused_time_s, mean_lost_after_s,"
        " mean_dwell_s, reopened_share"
    )
    assert figures(stages.measure_service(), "observed_dwells", columns) == (3, 8, 8, 5, 24, 0.5)


def test_loads_against_capacity(hour):
    columns = "mean_load, max_load, load_factor, overloaded_share, capacity_origin"
    expected = (860 / 13, 120, 8.6 / 13, 3 / 13, "configured")
    assert figures(hour, "observed_loads", columns) == expected


def test_punctuality(hour):
    columns = "mean_delay_s, median_delay_s, early_share, on_time_share, late_share"
    assert figures(hour, "observed_punctuality", columns) == (720 / 13, 0, 0, 10 / 13, 3 / 13)


def test_the_margin_left(hour):
    mean_s = 320 / 13
    sd_s = ((10 * (20 - mean_s) ** 2 + 3 * (40 - mean_s) ** 2) / 12) ** 0.5
    assert figures(hour, "observed_margins", "margin_s") == (300 - mean_s - 2 * sd_s - 30,)


def test_capacity_consumed(hour):
    # Each train can leave one separation and its own longest dwell after the one before.
    compressed_s = 9 * (30 + 20) + 3 * (30 + 40)
    (row,) = hour.rows(
        "SELECT n_trains, observed_s, compressed_s, occupied_share, consumed_share"
        " FROM capacity_consumed"
    )
    share = compressed_s / 3600
    assert row == pytest.approx((12, 3600, compressed_s, share, 1.33 * share))


def test_the_buffer_may_take_more_than_all_the_capacity(stages):
    network = {"network.toml": NETWORK.replace("= 60", "= 250")}
    stages.add(network | sheet(HEADER, *trains(range(0, 3601, 300)))).calibrate_network()
    (shares,) = stages.rows(
        "SELECT max(occupied_share), max(consumed_share) FROM capacity_consumed"
    )
    assert shares == approx((0.9, 1.2), abs=0.005)


def test_routes_on_shared_track_have_headways_of_their_own_and_together(stages):
    rows = trains(range(0, 3601, 600)) + trains(range(200, 3601, 600), "B", "xbcy")
    stages.add(sheet(HEADER, *rows)).measure_service()
    assert stages.rows(
        "SELECT DISTINCT mean_headway_s, headway_cv, excess_wait_s FROM observed_headways"
    ) == [(600, 0, 0)]
    wait_s = (200**2 + 400**2) / (2 * 600)
    for stop in "bc":
        columns = "routes, mean_headway_s, mean_wait_s, excess_wait_s"
        found = figures(stages, "observed_shared_headways", columns, f"stop_id = '{stop}'")
        assert found == ("A,B", 300, wait_s, wait_s - 150)
    assert stages.rows("SELECT count(DISTINCT stop_id) FROM observed_shared_headways") == [(2,)]


def test_sampled_trips_yield_no_headways_and_say_so(stages):
    declared = sheet(HEADER, *trains(range(0, 3601, 300)), name="some/trips")
    sparse = sheet(HEADER, *trains([0, 1500, 7000, 9000, 16_000, 17_500], "B", "wxyz"))
    stages.add({"counts/some/source.toml": "sample = true"} | declared | sparse).measure_service()
    for table in ("observed_headways", "observed_peak_hours", "observed_margins"):
        assert stages.rows(f"FROM {table}") == []
    assert stages.rows("SELECT count(DISTINCT route_id) FROM observed_dwells") == [(2,)]
    found = stages.findings()
    assert flagged(found, "service.declared", subject="route A")
    assert flagged(found, "service.suspected", subject="route B")


def test_a_break_in_the_record_and_a_faulty_departure_are_no_headways(stages):
    rows = trains([0, 300, 600, 900, 1500, 9000, 9300]) + train(1200)
    rows[-3] = rows[-3].replace("07:22:00", "07:26:00")  # leaves b after it has reached c
    stages.add(sheet(HEADER, *rows)).measure_service()
    columns = "n_headways, mean_headway_s, headway_cv"
    assert figures(stages, "observed_headways", columns) == (6, 300, 0)
    assert figures(stages, "observed_headways", columns, "stop_id = 'b'") == (4, 300, 0)
    assert stages.rows("SELECT n_breaks FROM service_coverage") == [(4,)]


def test_simulated_trains_are_measured_apart_and_old_days_leave_the_window(stages):
    stages.add(
        {"counts/made/source.toml": "simulated = true"}
        | {"network.toml": "[visits.service]\nwindow_days = 1"}
        | sheet(HEADER, *trains(range(100, 3601, 400)), name="made/up")
        | sheet(HEADER, train(0)[1])
    ).measure_service()
    assert stages.rows("SELECT DISTINCT is_simulated FROM observed_headways") == [(True,)]
    stages.add(
        sheet(HEADER, *trains(range(0, 3601, 300)))
        | sheet(HEADER, *trains(range(0, 3601, 600)), name="old", day="2025-03-13")
    ).measure_service()
    assert stages.rows(
        "SELECT DISTINCT is_simulated, mean_headway_s FROM observed_headways ORDER BY 1"
    ) == [(False, 300), (True, 400)]
