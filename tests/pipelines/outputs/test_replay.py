"""Replays against a line whose chance is known, and against real days that were left out."""

import zipfile
from datetime import date, timedelta

import polars as pl
import pytest
from pytest import approx

import dwellcap
from tests import replayed_line as truth
from tests.observed_sources import boston_blue_left_out, geneva_left_out
from tests.replayed_line import NETWORK, STOPS, as_file, day_of, first_times, scores
from tests.workspaces import Folders, run_cli, run_once

SCENARIOS = """
[vehicles.tram]
length_m = 30
doors = 4
capacity = 150
[scenarios.busier]
demand.scale = 3
[scenarios.held]
service = {holding = "headway", holding_stops = ["b", "e", "h"], holding_s = 90}
"""


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    def build(root):
        Folders(root).write("network.toml", NETWORK + SCENARIOS)
        for day in range(5):
            Folders(root).write(f"counts/{day}.csv", as_file(day_of(day)))

    return run_once(tmp_path_factory, "replayed", build)


@pytest.fixture(scope="module")
def next_week():
    return first_times(pl.concat([day_of(7), day_of(8)]))


def replay(line, trips, **options):
    return dwellcap.Warehouse(line.out).replay(trips, **options)


def test_one_time_a_stop_gives_back_the_chance_that_the_line_was_given(line):
    ((per_boarder_s, trip_share, dispatch_s, response, dispersion),) = line.rows(
        "SELECT per_boarder_s, trip_share, dispatch_sd_s, gap_response, boarding_dispersion"
        " FROM observed_spreads"
    )
    variance = truth.LINK_SD_S**2 + truth.TRIP_SD_S**2
    assert per_boarder_s == approx(truth.PER_BOARDER_S, rel=0.2)
    assert trip_share == approx(truth.TRIP_SD_S**2 / variance, abs=0.05)
    assert (response, dispersion) == approx((1, 1), abs=0.15)
    assert dispatch_s == approx(truth.DISPATCH_SD_S, rel=0.2)  # short turns are no irregularity
    assert line.value("SELECT avg(sd_s) FROM observed_link_hours") == approx(variance**0.5, rel=0.1)
    rate = line.value("SELECT median(boardings_per_h) FROM observed_stop_hours")
    assert rate == approx(truth.BOARDINGS_PER_H, rel=0.05)


def test_days_never_seen_are_predicted_with_their_short_turns(line, next_week):
    replayed = replay(line, next_week, replications=40)
    predicted, seen, in_band = scores(replayed, 5)["0"]
    assert predicted == approx(seen, abs=0.03) and 0.7 <= in_band <= 0.88
    loads = replayed.group_by("stop_id").agg(pl.col("load", "seen_load").mean())
    assert loads["load"].to_list() == approx(loads["seen_load"].to_list(), rel=0.08, abs=0.5)


def test_every_row_comes_back_for_each_replication_and_a_seed_repeats(line, next_week):
    shuffled = next_week.sample(fraction=1, shuffle=True, seed=1)
    replayed = replay(line, shuffled.to_pandas(), replications=3, seed=5)
    assert replayed["replication"].value_counts()["count"].to_list() == [shuffled.height] * 3
    assert replayed["k"].to_list() == shuffled["k"].to_list() * 3
    told = replayed.filter(pl.col("k") <= 2)
    assert (told["arrival_at"] == told["seen_at"]).all() and not replayed["arrival_at"].has_nulls()
    ordered = replayed.sort("replication", "service_date", "trip_id", "k")
    assert ordered.filter(
        pl.col("k") > 1, pl.col("arrival_at") < pl.col("arrival_at").shift()
    ).is_empty()
    again, other = (replay(line, shuffled, replications=3, seed=seed) for seed in (5, 6))
    assert again["load"].equals(replayed["load"]) and not other["load"].equals(replayed["load"])
    zoned = shuffled.with_columns(
        pl.col("arrival_at").dt.replace_time_zone("Europe/Zurich").dt.convert_time_zone("UTC")
    )
    at = replay(line, zoned, replications=3, seed=5)["arrival_at"].dt.convert_time_zone(
        "Europe/Zurich"
    )
    assert at.dt.replace_time_zone(None).equals(replayed["arrival_at"])


def test_a_trip_may_leave_stops_out_or_go_back_or_be_timed_late(line):
    day = day_of(7).filter(pl.col("trip_id").is_in(["t0", "t2", "t4"]))
    is_odd, place = pl.col("trip_id") == "t2", pl.col("stop_sequence")
    trips = day.filter(~((pl.col("trip_id") == "t0") & place.is_in([4, 5]))).with_columns(
        stop_id=pl.when(is_odd & (place == 7)).then(pl.lit("c")).otherwise("stop_id"),
        seen_at="arrival_at",
        arrival_at=pl.when(place == 3).then("arrival_at"),
    )
    late_s = (pl.col("arrival_at") - pl.col("seen_at")).dt.total_seconds().abs()
    replayed = replay(line, trips)
    assert replayed.filter(~is_odd).select(late_s.mean()).item() < 60
    odd = replayed.filter(is_odd, replication=1)["arrival_at"]
    assert odd.is_sorted() and odd.max() - odd.min() < timedelta(hours=1)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (pl.col("stop_id").replace("e", "Nowhere"), "no stop Nowhere"),
        (
            pl.when(pl.col("trip_id") != "t6").then("arrival_at").alias("arrival_at"),
            "t6 of 2025-03-10 has no time",
        ),
        (pl.lit("X").alias("route_id"), "no route X"),
        (pl.lit("7").alias("direction_id"), "no direction 7"),
        (pl.col("arrival_at") + timedelta(30), "service_date"),
        (pl.lit("soon").alias("arrival_at"), "arrival_at"),
    ],
)
def test_trips_that_cannot_be_run_are_named(line, next_week, change, named):
    with pytest.raises(dwellcap.InputError, match=named):
        replay(line, next_week.with_columns(change))


def test_holding_evens_the_gaps_and_lengthens_the_journey(line, next_week):
    free, held = (replay(line, next_week, scenario=name) for name in (None, "held"))
    gaps, ends = [], []
    for each in (free, held):
        times = each.filter(stop_id="i").sort("arrival_at")
        gap_s = pl.col("arrival_at").diff().over("replication", "service_date").dt.total_seconds()
        gaps.append(times.select(gap_s.std()).item())
        ends.append(times["arrival_at"].mean())
    assert gaps[1] < 0.8 * gaps[0] and ends[1] > ends[0]


def shown(result, figure):
    assert result.exit_code == 0, result.stderr
    (row,) = (row for row in result.stdout.splitlines() if f"  {figure}  " in row)
    return [
        float(w.strip("()%").replace(",", ""))
        for w in row.partition(figure)[2].split()
        if w != "to"
    ]


def test_a_stored_day_is_replayed_beside_what_was_seen_and_under_a_scenario(line):
    asked = "simulate", "--raw", line.raw, "--out", line.out, "--replay", "2025-03-04"
    today, busier = run_cli(*asked), run_cli(*asked, "--scenario", "busier")
    for figure in ("Journey, min", "Mean wait, s", "Load of a busy train"):
        mean, low, high, seen = shown(today, figure)
        assert low <= mean <= high and mean == approx(seen, rel=0.12)
    assert shown(today, "Left behind")[0] < 20 and shown(busier, "Left behind")[0] > 1000
    assert shown(busier, "Wait to board, s")[0] > shown(today, "Wait to board, s")[0]
    refused = run_cli(*asked[:-1], "2025-04-01")
    assert refused.exit_code == 1 and "2025-03-07" in refused.stderr


def feed(path, headway_s, stops=STOPS):
    times = "".join(
        f"x,07:{2 * n:02}:00,07:{2 * n:02}:00,{stop},{n}\n" for n, stop in enumerate(stops)
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("routes.txt", "route_id,route_short_name,route_type\nr9,T,0\n")
        archive.writestr("trips.txt", "route_id,service_id,trip_id\nr9,all,x\n")
        archive.writestr("stops.txt", "stop_id,stop_name\n" + "".join(f"{s},{s}\n" for s in stops))
        archive.writestr(
            "stop_times.txt", f"trip_id,arrival_time,departure_time,stop_id,stop_sequence\n{times}"
        )
        archive.writestr(
            "frequencies.txt",
            f"trip_id,start_time,end_time,headway_secs\nx,07:00:00,17:00:00,{headway_s}\n",
        )
    return path


def test_a_proposed_timetable_with_half_the_trains_doubles_loads_and_waits(line, tmp_path):
    asked = "simulate", "--raw", line.raw, "--out", line.out, "--date", "2025-03-12", "--gtfs"
    dense, thin = (run_cli(*asked, feed(tmp_path / f"{s}.zip", s)) for s in (240, 480))
    assert shown(thin, "Mean wait, s")[0] == approx(240, rel=0.15)
    assert shown(thin, "Load of a busy train")[0] > 1.5 * shown(dense, "Load of a busy train")[0]
    refused = run_cli(*asked, feed(tmp_path / "odd.zip", 300, [*STOPS, "Moon"]))
    assert refused.exit_code == 1 and "Moon" in refused.stderr


def test_a_run_backtests_its_latest_days_weekly_and_warns_of_a_miss(line, tmp_path):
    query = "SELECT DISTINCT first_date, last_date, is_missed FROM backtests"
    assert line.rows(query) == [(date(2025, 3, 6), date(2025, 3, 7), False)]
    assert line.value("SELECT count(DISTINCT quantity) FROM backtests") == 5
    assert "came out as seen in 5 of 5" in (line.out / "reports/latest.html").read_text()
    copy = line.copy_to(tmp_path)
    copy.write("counts/7.csv", as_file(day_of(7)))
    assert copy.run().exit_code == 0 and copy.rows(query) == line.rows(query)
    for day in (11, 14):
        copy.write(f"counts/{day}.csv", as_file(day_of(day, link_sd_s=30)))
    said = " ".join(copy.run().stdout.split())
    assert copy.value("SELECT message FROM attention WHERE code = 'backtest'") in said
    assert copy.value("SELECT is_missed FROM backtests WHERE quantity = 'in_band_share'")
    assert "The model missed" in (copy.out / "reports/latest.html").read_text()


def test_holding_at_a_stop_that_no_train_serves_is_refused(line):
    with pytest.raises(dwellcap.InputError, match="holding_stops"):
        changes = {"service": {"holding": "timetable", "holding_stops": ["zz"]}}
        dwellcap.Warehouse(line.out).capacity(changes=changes)


def test_genevas_thursday_and_friday_are_predicted_from_monday_to_wednesday(observed, tmp_path):
    replayed = dwellcap.Warehouse(tmp_path / "output").replay(
        geneva_left_out(observed, tmp_path), 40
    )
    misses = []
    for way, (predicted, seen, in_band) in scores(replayed, 10).items():
        evening = replayed.filter(pl.col("seen_at").dt.hour().is_between(16, 18), direction_id=way)
        stops = evening.group_by("stop_id").agg(pl.col("seen_load").sum()).sort("seen_load")
        loads = evening.filter(stop_id=stops["stop_id"][-1]).select(
            pl.col("load", "seen_load").quantile(0.9)
        )
        misses.append(abs(loads["load"].item() / loads["seen_load"].item() - 1))
        print("Geneva", way, predicted, seen, in_band, loads.row(0))
        assert predicted == approx(seen, abs=0.04) and 0.72 <= in_band <= 0.88
    assert sum(misses) / 2 <= 0.15


def test_bostons_last_two_days_bunch_as_the_days_before_predict(observed, tmp_path):
    replayed = dwellcap.Warehouse(tmp_path / "output").replay(
        boston_blue_left_out(observed, tmp_path), 40
    )
    for way, (predicted, seen, in_band) in scores(replayed, 5).items():
        print("Boston Blue", way, predicted, seen, in_band)
        assert predicted == approx(seen, abs=0.04)
