"""Sheets as surveyors fill them, and the marks and totals of counters. The rows are invented."""

import datetime as dt

import pytest

from tests.pipelines.readers.files import faults, values, workbook

HEADER = "Date,Stop,Arrival,Departure,Ons,Offs\n"


@pytest.mark.parametrize("mark", ["", '""""', "〃", "ditto", "-//-"])
def test_a_date_and_a_stop_hold_until_they_are_written_again(read, mark):
    rows = ["2025-03-04,Ash", f"{mark},{mark}", f"{mark},Birch", f"{mark},{mark}", f"{mark},{mark}"]
    lines = [f"{row},08:0{n}:00,08:0{n}:25,9,4\n" for n, row in enumerate(rows)]
    result = read(HEADER + "".join(lines[:2]) + "Total,,,,18,8\n" + "".join(lines[2:]))
    assert values(result, "service_date", "stop_id") == [
        ("2025-03-04", stop) for stop in ("Ash", "Ash", "Birch", "Birch", "Birch")
    ]
    assert faults(result) == []


def test_a_stop_that_a_counter_lost_is_not_the_one_above(read):
    rows = [f"2025-03-04,t,{stop},08:0{n}:00,1\n" for n, stop in enumerate(["Ash", "", ""])]
    result = read("date,trip,stop,arrival,ons\n" + "".join(rows))
    assert faults(result) == [(3, "missing_stop"), (4, "missing_stop")]


def test_filling_down_can_be_refused(read):
    result = read(
        HEADER + "2025-03-04,Ash,08:00:00,,9,4\n2025-03-04,,08:05:00,,9,4\n", fill_down=[]
    )
    assert faults(result) == [(3, "missing_stop")]


def test_the_further_doors_of_a_train_take_its_times(read):
    rows = ["2025-03-04,Ash,204,08:00:00,1,5", ",,,,2,3", ",,,08:05:00,1,4", ",,,,2,1"]
    result = read("date,stop,train,arrival,door,ons\n" + "\n".join(rows) + "\n")
    assert values(result, "vehicle_id", "arrival_at") == [
        *[("204", "2025-03-04 08:00:00")] * 2,
        *[(None, "2025-03-04 08:05:00")] * 2,
    ]


@pytest.mark.parametrize(
    "times",
    [
        ("081505", "081530", "172009", "172041"),
        ("81505", "81530", "172009", "172041"),
        ("8 15 05", "8-15-30", "17 20 09", "17;20;41"),
        ("8:15:05", "81530", "17:20:09", "17:20:41"),
        [(number, "hh:mm:ss") for number in (81505, 81530, 172009, 172041)],
    ],
)
def test_times_need_no_colons(read, times):
    rows = [[dt.date(2025, 3, 4), "Ash", *times[at : at + 2], 9, 4] for at in (0, 2)]
    result = read(workbook({"Survey": [HEADER.strip().split(","), *rows]}), name="file.xlsx")
    clocks = [time[-8:] for pair in values(result, "arrival_at", "departure_at") for time in pair]
    assert clocks == ["08:15:05", "08:15:30", "17:20:09", "17:20:41"]


@pytest.mark.parametrize(
    ("ons", "read_as"),
    [
        ([12, 9999, 7], [12, None, 7]),
        ([255, 255, 255, 9, 8, 7, 6], [None, None, None, 9, 8, 7, 6]),
        ([-1, -1, -1, 9, 8, 7, 6], [None, None, None, 9, 8, 7, 6]),
        ([12, 99, 7], [12, 99, 7]),
        ([850, 999, 700], [850, 999, 700]),
    ],
)
def test_a_mark_for_unknown_stands_apart_from_true_counts(read, ons, read_as):
    result = read("date,stop,ons\n" + "".join(f"2025-03-04,Ash,{n}\n" for n in ons))
    assert values(result, "boardings") == read_as
    assert ("missing = " in " ".join(result.notes)) == (None in read_as)


def test_the_running_totals_of_gates_are_refused_until_declared(read, refusal):
    readings = {"07:00": 0, "07:30": 100, "08:00": 400, "09:00": 900, "09:30": 1000}
    text = "date,time,stop,gate,entries\n" + "".join(
        f"2025-03-04,{time},Ash,{gate},{start + total}\n"
        for time, total in readings.items()
        for gate, start in (("a", 50_000), ("b", 7_000_000))
    )
    assert 'cumulative = "running"' in refusal(text, "demand")
    assert read(text, "demand", cumulative=False).rows_rejected == 0
    result = read(text, "demand", cumulative="running")
    rows = values(result, "period_start_s", "period_end_s", "boardings_per_h")
    assert [(start / 3600, end / 3600, rate) for start, end, rate in rows[::2]] == [
        (7, 7.5, 200),
        (7.5, 8, 600),
        (8, 9, 500),
        (9, 9.5, 200),
    ]
    assert rows[1::2] == rows[::2]


def test_counts_may_rise_up_to_the_peak_but_not_past_it(read, refusal):
    def rising(hours):
        rows = [f"{stop},{hour},{hour**3}\n" for stop in "abcd" for hour in hours]
        return "stop,hour,entries\n" + "".join(rows)

    assert read(rising((5, 6, 7, 8)), "demand").rows_accepted == 16
    assert "running total" in refusal(rising((7, 8, 9, 10)), "demand")


@pytest.mark.parametrize(("word", "meant"), [("nein", False), ("Non", False), ("ja", True)])
def test_simulated_is_read_in_other_languages(read, word, meant):
    assert read(f"date,stop,ons,simulated\n2025-03-14,a,1,{word}\n").is_simulated is meant


def test_an_unknown_word_for_simulated_is_not_guessed(refusal):
    assert "[values.simulated]" in refusal("date,stop,ons,simulated\n2025-03-14,a,1,hapana\n")
