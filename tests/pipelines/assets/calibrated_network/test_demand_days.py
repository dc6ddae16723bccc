"""What a row of a demand table stands for. 600 an hour ride from a to c on a working day."""

from datetime import date, timedelta

import pytest
from pytest import approx

from tests.findings import flagged

LINE = {"network.toml": "routes.R = {stops = ['a', 'b', 'c'], directions = ['0']}"}
FLOWS = ("a", 600, 0), ("b", 0, 0), ("c", 0, 600)
MONDAY = date(2025, 9, 1)


def peak_load(stages, header, rows, **files):
    table = "\n".join([header, *rows])
    stages.add(LINE | {"demand/d.csv": table} | files).compute_capacity()
    return stages.rows("SELECT used_passengers_per_h FROM line_capacity WHERE is_headline")[0][0]


def dated(kinds):
    return [
        f"{MONDAY + timedelta(day)},{kind},7,{stop},{on * share},{off * share}"
        for day, (kind, share) in enumerate(kinds)
        for stop, on, off in FLOWS
    ]


DAYS = {
    "a holiday that is not marked": [("", 1), ("", 1), ("", 0.4), ("", 1), ("", 1)],
    "a weekend on Thursday and Friday": [("", 1)] * 3 + [("", 0.5), ("", 0.3)] + [("", 1)] * 2,
    "a month of marked holidays": [("Term", 1)] * 4 + [("Summer vacation", 0.9)] * 30,
    "the days of the week": [(day, 1) for day in ("Mon", "Tue", "Wed", "Thu")] + [("Fri", 0.2)],
}


@pytest.mark.parametrize("days", DAYS)
def test_only_working_days_are_averaged(stages, days):
    assert peak_load(stages, "date,day_type,hour,stop,ons,offs", dated(DAYS[days])) == approx(600)


def summed(days):
    return [f"7,{stop},{days},{on * days},{off * days}" for stop, on, off in FLOWS]


def test_a_total_is_divided_by_its_days(stages):
    header = "hour,stop,Number of days,Total boardings,Total alightings"
    assert peak_load(stages, header, summed(21)) == approx(600)


def test_an_average_is_not(stages):
    rows = [f"7,{stop},21,{on},{off}" for stop, on, off in FLOWS]
    assert peak_load(stages, "hour,stop,n_days,avg_entries,avg_exits", rows) == approx(600)


def test_a_count_that_may_be_either_is_refused_with_the_key_that_settles_it(stages):
    header = "hour,stop,n_days,ons,offs"
    stages.offer(LINE | {"demand/d.csv": "\n".join([header, *summed(21)])})
    assert 'days = "n_days"' in stages.refusals()
    settled = {"demand/source.toml": 'columns.days = "n_days"'}
    assert peak_load(stages, header, summed(21), **settled) == approx(600)


def test_those_who_alight_boarded_evenly_before(stages):
    # The 100 at b came from a, and so did half of the 400 at c.
    assert peak_load(stages, "hour,stop,exits", ["7,a,0", "7,b,100", "7,c,400"]) == approx(400)
    assert stages.rows("SELECT boardings_per_h FROM line_stops ORDER BY stop_id") == [
        (300,),
        (200,),
        (0,),
    ]
    assert flagged(stages.findings(), "network.no_boardings")
