import pytest

from pipelines.readers.formats import lines as text_lines
from tests.findings import mentions
from tests.pipelines.readers.files import faults, values


def events(*times):
    return "timestamp;event\n" + "".join(f"{time};arrive\n" for time in times)


def stops(*rows, date="service_date"):
    return f"{date},arrival_time,departure_time,stop_id\n" + "".join(f"{r},A\n" for r in rows)


@pytest.mark.parametrize(
    "text",
    [
        "2025-03-14 17:05:09",
        "2025-03-14T14:05:09Z",
        "2025-03-14 17:05:09+03",
        "2025-03-14T09:05:09.000-0500",
        "2025-03-14 19:35:09 +05:30",
        "2025-03-14 14:05:09 UTC",
        "2025/3/14 17:5:9",
        "14/03/2025 5:05:09 PM",
        "03/14/2025, 17:05:09",
        "14.03.2025 17.05.09",
        "20250314170509",
        "20250314T170509",
        "Fri Mar 14 17:05:09 EAT 2025",
        "Fri, 14 Mar 2025 14:05:09 GMT",
        "Fri Mar 14 2025 17:05:09 GMT+0300 (East Africa Time)",
        "14-MAR-25 05.05.09.000000 PM",
        "2025/03/14 5:05:09 PM GMT+3",
        "1741961109",
        "1741961109000",
        "1741961109.0",
        "45730,711909722",
    ],
)
def test_one_instant_however_it_is_written(read, text):
    result = read(events(text), "door_events", timezone="Africa/Addis_Ababa")
    assert values(result, "event_at", "service_date") == [("2025-03-14 14:05:09", "2025-03-14")]


def test_a_column_named_utc_is_in_utc(read):
    content = "Timestamp (UTC),event\n2025-03-14 14:05:09,arrive\n"
    result = read(content, "door_events", timezone="Africa/Addis_Ababa")
    assert values(result, "event_at") == ["2025-03-14 14:05:09"]


def test_noon_and_midnight_on_a_twelve_hour_clock(read):
    result = read(events("2025-03-14 12:05:00 AM", "2025-03-14 12:05:00 PM"), "door_events")
    assert values(result, "event_at") == ["2025-03-14 00:05:00", "2025-03-14 12:05:00"]


def test_am_and_pm_may_have_a_column_of_their_own(read):
    content = "Date,Time,AM/PM,Event\n2025-03-14,5:05:09,PM,arrive\n"
    assert values(read(content, "door_events"), "event_at") == ["2025-03-14 17:05:09"]


@pytest.mark.parametrize(
    ("written", "first", "meant"),
    [
        (["11:50", "12:30", "1:10"], 11, [11, 12, 13]),
        (["7:10", "8:10", "9:10", "4:10", "5:10", "6:10"], 7, [7, 8, 9, 16, 17, 18]),
        (["10:10", "11:10", "02:10", "03:10"], 10, [10, 11, 14, 15]),
        (["4:10", "5:10", "6:10"], 16, [16, 17, 18]),
        (["01:10", "02:10", "03:10"], 13, [13, 14, 15]),
        (["2:10", "3:10", "4:10"], 14, [14, 15, 16]),
    ],
)
def test_a_twelve_hour_clock_without_marks_must_be_declared(read, refusal, written, first, meant):
    text = stops(*(f"2025-03-14,{time}:00," for time in written))
    assert f"dial_from_hour = {first} " in refusal(text)
    assert [
        int(at[11:13]) for at in values(read(text, dial_from_hour=first), "arrival_at")
    ] == meant
    assert read(text, clock="standard").rows_accepted == len(written)


@pytest.mark.parametrize(
    "written", [["7:10", "8:10", "12:10"], ["1:10", "13:10"], ["03:50", "11:10"]]
)
def test_times_that_leave_no_doubt_need_no_declaration(read, written):
    assert read(stops(*(f"2025-03-14,{t}:00," for t in written))).rows_accepted == len(written)


def test_dates_that_are_ambiguous_throughout_name_the_setting(read, refusal):
    content = stops("03/04/2025,08:00:00,08:00:20")
    message = refusal(content)
    assert mentions(message, 'date_order = "dmy"', "03 April 2025", 'date_order = "mdy"')
    assert "line 2" in message
    assert values(read(content, date_order="mdy"), "service_date") == ["2025-03-04"]


def test_a_date_far_down_the_file_decides_for_all(read, monkeypatch):
    monkeypatch.setattr(text_lines, "BLOCK_BYTES", 20_000)
    result = read(stops(*["03/04/2025,08:00:00,08:00:20"] * 2000, "13/04/2025,08:00:00,08:00:20"))
    assert values(result, "service_date") == ["2025-04-03"] * 2000 + ["2025-04-13"]


def test_dates_in_both_orders_are_refused(refusal):
    assert "date_order" in refusal(stops("13/04/2025,8:00:00,", "04/14/2025,8:00:00,"))


def test_a_log_without_years_needs_the_right_one(read, refusal):
    content = events("Tue Jun 07 08:15:25.62")
    assert "year = " in refusal(content, "door_events")
    assert "bad_time" in refusal(content, "door_events", year=2017)  # a Wednesday
    assert values(read(content, "door_events", year=2016), "event_at") == [
        "2016-06-07 08:15:25.620"
    ]


@pytest.mark.parametrize(
    ("row", "arrival", "departure"),
    [
        ("2025-03-14,23:59:50,00:00:15", "2025-03-14 23:59:50", "2025-03-15 00:00:15"),
        ("2025-03-14,23:59:50,24:00:15", "2025-03-14 23:59:50", "2025-03-15 00:00:15"),
        ("2025-03-14,25:10:00,25:10:30", "2025-03-15 01:10:00", "2025-03-15 01:10:30"),
        ("2025-03-14,00:10:00,00:10:30", "2025-03-15 00:10:00", "2025-03-15 00:10:30"),
    ],
)
def test_a_service_day_runs_past_midnight(read, row, arrival, departure):
    found = values(read(stops(row)), "service_date", "arrival_at", "departure_at")
    assert found == [("2025-03-14", arrival, departure)]


def test_the_small_hours_of_a_calendar_date_belong_to_the_service_day_before(read):
    result = read(stops("2025-03-15,00:10:00,00:10:30", date="date"))
    assert values(result, "service_date", "arrival_at") == [("2025-03-14", "2025-03-15 00:10:00")]


def test_a_dwell_across_each_change_of_the_clocks_keeps_its_length(read):
    content = stops(
        "2025-03-29,2025-03-30 01:59:50,2025-03-30 03:00:15",
        "2025-10-25,2025-10-26 02:59:50,2025-10-26 02:00:15",
    )
    assert values(read(content, timezone="Europe/Zurich"), "arrival_at", "departure_at") == [
        ("2025-03-30 00:59:50", "2025-03-30 01:00:15"),
        ("2025-10-26 00:59:50", "2025-10-26 01:00:15"),
    ]


def test_the_repeated_hour_is_told_apart_by_the_order_of_the_log(read):
    content = events(*(f"2025-10-26 {time}:00" for time in ("02:10", "02:50", "02:10", "03:10")))
    found = values(read(content, "door_events", timezone="Europe/Zurich"), "event_at")
    assert [time[11:16] for time in found] == ["00:10", "00:50", "01:10", "02:10"]


def test_the_repeated_hour_is_pointed_out_when_nothing_tells(read):
    result = read(events("2025-10-26 02:10:00"), "door_events", timezone="Europe/Zurich")
    assert result.findings[0].code == "files.repeated_hour"


def test_a_time_that_the_clocks_skipped_is_rejected(read):
    content = events("2025-03-30 02:30:00", "2025-03-30 03:30:00")
    assert faults(read(content, "door_events", timezone="Europe/Zurich")) == [
        (2, "nonexistent_time")
    ]


@pytest.mark.parametrize(
    ("ethiopian", "gregorian"),
    [
        ("01/01/2017", "2024-09-11"),  # New Year
        ("01/01/2016", "2023-09-12"),  # New Year after a leap day
        ("06/13/2015", "2023-09-11"),
        ("የካቲት 23 2017", "2025-03-02"),  # Adwa Victory Day
    ],
)
def test_the_ethiopian_calendar(read, ethiopian, gregorian):
    result = read(stops(f"{ethiopian},08:00:00,"), calendar="ethiopian", date_order="dmy")
    assert values(result, "service_date") == [gregorian]


def test_the_ethiopian_clock_counts_from_dawn_and_from_dusk(read):
    times = ("2:15:00", "12:30:00", "11:59:50", "1:30:00 ማታ")
    result = read(stops(*(f"2025-03-14,{time}," for time in times)), clock="ethiopian")
    found = [time[11:] for time in values(result, "arrival_at")]
    assert found == ["08:15:00", "06:30:00", "17:59:50", "19:30:00"]


def test_a_bare_number_names_the_setting_that_decides(read, refusal):
    content = stops("2025-03-14,81505,81530")
    assert "time_numbers" in refusal(content)
    assert values(read(content, time_numbers="hhmmss"), "arrival_at") == ["2025-03-14 08:15:05"]
    assert values(read(content, time_numbers="seconds"), "arrival_at") == ["2025-03-14 22:38:25"]


def test_times_whose_hour_a_spreadsheet_dropped_are_refused(refusal):
    assert "bad_time" in refusal(stops("2025-03-14,15:25.6,15:50.1"))


def test_a_clock_offset_per_device(read):
    content = "timestamp,event,logger\n2025-03-14 08:00:00,arrive,a\n2025-03-14 08:00:00,arrive,b\n"
    result = read(content, "door_events", clock_offset_s=1, clock_offsets_s={"logger": {"b": -13}})
    assert values(result, "event_at") == ["2025-03-14 08:00:01", "2025-03-14 07:59:48"]
