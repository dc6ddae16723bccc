import csv
import json
import re
from itertools import pairwise
from xml.etree import ElementTree

import gtfs_kit
import pytest

from pipelines.workspace.network.gtfs import read_gtfs
from tests.workspaces import Folders

NAMES = ["<b>x</b>", "=1+1", 'O\'Brien, "upper"', "ሃያ ሁለት", "$a$ & [red]", "y"]
NETWORK = """
timezone = "Africa/Addis_Ababa"
routes.A = {stops = ["a", "b", "c", "d"], distances_m = [1200, 1150, 1300], directions = ["N", "S"]}
routes.B = {stops = ["x", "b2", "c", "y"], name = "Branch"}
track.stop_spacing_m = 1100
stops.b2.same_as = "b"
""" + "".join(
    f"stops.{stop} = {{name = {json.dumps(name)}, lat = 9.0{place}, lon = 38.7}}\n"
    for stop, name, place in zip("abcdxy", NAMES, (0, 1, 2, 3, 0, 3), strict=True)
)


@pytest.fixture
def timetable(cli, tmp_path):
    def run(folders, *arguments):
        where = "--raw", folders.raw, "--out", folders.out, "--to", tmp_path / "to"
        return cli("timetable", *where, *arguments)

    return run


@pytest.fixture
def placed(line):
    line.write("network.toml", NETWORK)
    return line


def rows_in(folder):
    with (folder / "to" / "timetable.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def seconds(clock):
    return sum(int(part) * unit for part, unit in zip(clock.split(":"), (3600, 60, 1), strict=True))


def test_two_routes_at_six_minutes_give_three_on_the_addis_trunk(example, timetable, tmp_path):
    result = timetable(example, "--scenario", "design")
    assert result.exit_code == 0, result.stderr
    rows = rows_in(tmp_path)
    for way in "01":
        for number in range(16, 21):
            times_s = sorted(
                seconds(row["departure_time"])
                for row in rows
                if row["direction_id"] == way and row["stop_id"][2:] == str(number)
            )
            # The route with the shorter way to the trunk has it alone at either end of the day.
            assert {later - one for one, later in pairwise(times_s[6:-6])} == {180}
            assert len(times_s) == 2 * 160
    trains = len({row["train_id"] for row in rows if row["route_id"] == "EW"})
    assert re.search(rf"EW +360 +{6 * trains}\.0 +{trains} ", result.stdout)
    assert "rest on simulated data" in result.stdout
    assert {row["is_simulated"] for row in rows} == {"true"}
    assert "rest on simulated data" in (tmp_path / "to" / "timetable.svg").read_text("utf-8")


def test_without_a_plan_it_runs_the_eleven_trains_an_hour_that_demand_needs(
    example, timetable, tmp_path
):
    unplanned = example.copy_to(tmp_path / "unplanned")
    text = (example.raw / "network.toml").read_text(encoding="utf-8")
    unplanned.write("network.toml", re.sub(r".*planned_headway_s.*\n", "", text))
    result = timetable(unplanned, "--scenario", "design")
    assert result.exit_code == 0, result.stderr
    assert "Demand needs a train every 327 s on route EW" in result.stdout


def test_a_refusal_names_the_constraint_and_writes_nothing(example, timetable, tmp_path):
    result = timetable(example, "--scenario", "design", "--headway", "4min")
    assert result.exit_code == 1
    assert re.search(
        r"block at .*Mexico.*, on track shared with \w\w, needs 3\d\d s", result.stderr
    )
    assert not (tmp_path / "to").exists()


def test_gtfs_kit_reads_the_feed_and_finds_the_same_service(placed, timetable, tmp_path):
    options = "--hours", "05:00-01:00", "--date", "2026-03-02", "--verbatim"
    result = timetable(placed, "--headway", "6", *options)
    assert result.exit_code == 0, result.stderr
    feed = gtfs_kit.read_feed(tmp_path / "to" / "timetable_gtfs.zip", dist_units="m")
    assert set(feed.stops["stop_name"]) == set(NAMES)
    assert set(feed.stop_times["stop_id"]) == set(feed.stops["stop_id"])
    assert set(feed.trips["direction_id"]) == {0, 1}
    assert feed.stop_times["departure_time"].max() > "25:00:00"
    routes = feed.compute_route_stats(["20260302"], split_directions=True)
    assert routes["num_trips"].to_list() == [200] * 4
    assert routes["mean_headway"].to_list() == [6] * 4
    stops = feed.compute_stop_stats(["20260302"], split_directions=True)
    shared = stops[stops["num_routes"] == 2]
    assert shared["min_headway"].to_list() == shared["max_headway"].to_list() == [3] * 4


def test_the_feed_reads_back_as_the_network_it_came_from(placed, timetable, tmp_path):
    timetable(placed, "--headway", "A=5min", "--headway", "B=600s", "--hours", "7-8")
    routes = read_gtfs(tmp_path / "to" / "timetable_gtfs.zip")["routes"]
    assert (routes["A"]["stops"], routes["B"]["stops"]) == (list("abcd"), list("xbcy"))
    assert routes["A"]["distances_m"] == [1200, 1150, 1300]
    assert (routes["A"]["planned_headway_s"], routes["B"]["planned_headway_s"]) == (300, 600)


def test_names_stay_text_in_the_table_and_the_chart(placed, timetable, tmp_path):
    timetable(placed, "--headway", "6min")
    assert {row["stop_name"] for row in rows_in(tmp_path)} - set(NAMES) == {"'=1+1"}
    timetable(placed, "--headway", "6min", "--verbatim")
    assert {row["stop_name"] for row in rows_in(tmp_path)} == set(NAMES)
    chart = ElementTree.parse(tmp_path / "to" / "timetable.svg")
    assert set(NAMES) <= {"".join(text.itertext()) for text in chart.iterfind(".//{*}text")}
    drawn = [path.get("d").count("M") for path in chart.iterfind(".//{*}path")]
    assert len(drawn) == 2 * 3  # on each panel: out, back, and the other route
    assert min(drawn) >= 3


def test_without_coordinates_there_is_no_feed_not_even_an_old_one(placed, timetable, tmp_path):
    timetable(placed, "--headway", "6min")
    placed.write("network.toml", NETWORK.replace(", lat = 9.02, lon = 38.7", ""))
    result = timetable(placed, "--headway", "6min")
    assert "no coordinates for stop c." in result.stdout
    assert {path.name for path in (tmp_path / "to").iterdir()} == {"timetable.csv", "timetable.svg"}


@pytest.mark.parametrize(
    ("arguments", "exit_code", "words"),
    [
        (["--headway", "45"], 2, "Write 45s or 45min"),
        (["--headway", "soon"], 2, "is not a duration"),
        (["--headway", "0"], 2, "out of range"),
        (["--headway", "XX=6min"], 2, "Use one of: EW, NS"),
        (["--hours", "morning"], 2, "not a part of a day"),
        (["--date", "9999-12-31"], 2, "from 1980 to 2099"),
        (["--route", "ew"], 1, "no rail route ew"),
        (["--scenario", "cabb"], 1, "cab"),
        (["--dwell-source", "guess"], 1, "Use one of: local, tcrp13, assigned"),
    ],
)
def test_a_mistaken_option_is_explained(example, timetable, arguments, exit_code, words):
    result = timetable(example, *arguments)
    assert result.exit_code == exit_code
    assert words in result.stderr


def test_before_the_first_run_it_says_to_run(timetable, tmp_path):
    folders = Folders(tmp_path)
    folders.write("network.toml", NETWORK)
    assert "dwellcap run" in timetable(folders, "--headway", "6min").stderr


def test_gtfs_refuses_an_id_that_a_spreadsheet_would_run(placed, timetable, tmp_path):
    placed.write("network.toml", NETWORK.replace("routes.B", 'routes."=B"'))
    result = timetable(placed, "--headway", "6min")
    assert result.exit_code == 1 and "'=B'" in result.stderr and "--verbatim" in result.stderr
    assert not list((tmp_path / "to").glob("*"))
