import csv
from datetime import datetime, timedelta

import pytest

from tests.workspaces import Folders

HEADER = (
    "service_date,route_id,direction_id,trip_id,stop_id,arrival_time,departure_time,"
    "scheduled_arrival_time,scheduled_departure_time\n"
)
NETWORK = 'routes.A = {stops = ["a", "b", "c", "d"], scheduled_s = [111, 222, 333]}'


def trip(number, start, is_scheduled):
    """It takes 100 s + 10 s times its number to reach b, and stands there 20 s + its number."""
    arrives = (0, 130 + 10 * number, 250 + 11 * number, 370 + 11 * number)
    stands = (30, 20 + number, 20, 20)
    for place, stop in enumerate("abcd"):
        seconds = arrives[place], arrives[place] + stands[place], 120 * place, 120 * place + 15
        times = [f"{start + timedelta(seconds=s):%H:%M:%S}" for s in seconds]
        times[2:] = times[2:] if is_scheduled else ("", "")
        yield ",".join(["2025-03-03,A,0", f"t{start:%H%M}", stop, *times]) + "\n"


def test_times_are_at_the_percentile_by_period_beside_the_scheduled_ones(tmp_path, cli):
    line = Folders(tmp_path)
    line.write("network.toml", NETWORK)
    rows = [
        row
        for hour in (7, 10)
        for n in range(11 if hour == 7 else 1)
        for row in trip(n, datetime(2025, 3, 3, hour) + timedelta(minutes=8 * n), hour == 7)
    ]
    line.write("counts/day.csv", HEADER + "".join(rows))
    assert line.run().exit_code == 0
    result = cli("export", "--out", line.out, "--format", "times", "--percentile", 80)
    assert "80% of trains" in result.stdout and "3 rows rest on fewer" in result.stdout
    with (line.out / "exports/times/timetable_times.csv").open(newline="") as file:
        found = {(row["period"], row["stop_id"]): row for row in csv.DictReader(file)}
    assert list(found) == [(period, stop) for period in ("am_peak", "midday") for stop in "abc"]

    def figures(period, stop, *names):
        return [float(found[period, stop][f"{name}_s"] or "nan") for name in names]

    assert found["am_peak", "a"]["dwell_s"] == ""
    # The 80th percentile is trip 8, and the 95th lies 1.5 trips later.
    assert figures("am_peak", "a", "run", "stop_to_stop", "recovery") == [180, 208, 16.5]
    assert figures("am_peak", "b", "dwell", "run", "recovery") == pytest.approx([28, 100, 16.5])
    scheduled = "scheduled_dwell", "scheduled_run", "scheduled_stop_to_stop"
    assert figures("am_peak", "b", *scheduled) == [15, 105, 120]
    assert figures("midday", "b", "dwell", "scheduled_stop_to_stop") == [20, 222]
    empty = cli("export", "--out", line.out, "--format", "times", "--since", "2026-01-01")
    assert empty.exit_code == 1 and "no train was followed" in empty.stderr
