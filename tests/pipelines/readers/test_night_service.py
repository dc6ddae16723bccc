"""Plain clock times in service that runs through the start of the service day, 03:00."""

import pytest

from pipelines.readers.formats import lines as text_lines
from tests.pipelines.readers.files import values


def trips(*calls, day="2025-03-14", date="service_date"):
    """Each call is a trip, a stop's number (- for none) and a time."""
    rows = (call.replace("-", "").replace(" ", ",") for call in calls)
    header = f"{date},stop_id,trip_id,stop_sequence,arrival_time\n"
    return header + "".join(f"{day},A,{row}:00\n" for row in rows)


def days_and_times(result):
    return [time[8:16] for time in values(result, "arrival_at")]


@pytest.mark.parametrize(
    ("calls", "days", "is_in_doubt"),
    [
        (["n 1 02:50", "n 2 03:00", "n 3 04:20"], [15, 15, 15], True),
        (["n 3 03:10", "n 1 02:50", "n 2 03:00"], [15, 15, 15], True),
        (["n - 02:50", "n - 03:10", "n - 05:00"], [15, 15, 14], True),
        (["n 1 23:30", "n 2 01:30", "n 3 03:10"], [14, 15, 15], False),
        # The id is used again by a trip that starts afresh.
        (["n 1 02:40", "n 2 02:55", "n 1 03:10", "n 2 03:25"], [15, 15, 14, 14], True),
        # No trip runs across, but the service does.
        (["m 1 02:30", "m 2 02:50", "n 1 03:30"], [15, 15, 14], True),
        # An ordinary day, with a pause at night.
        (["m 1 04:20", "m 2 04:40", "n 1 23:50", "n 2 01:30"], [14, 14, 14, 15], False),
    ],
)
def test_a_trip_keeps_its_day_and_doubt_is_noted(read, calls, days, is_in_doubt):
    result = read(trips(*calls))
    expected = [f"{day} {call[-5:]}" for day, call in zip(days, calls, strict=True)]
    assert days_and_times(result) == expected
    assert set(values(result, "service_date")) == {"2025-03-14"}
    assert any("service_day_starts" in note for note in result.notes) == is_in_doubt


def test_the_setting_that_the_note_names_places_the_whole_night(read):
    content = trips("l 1 23:00", "m 1 02:50", "m 2 03:10", "n 1 04:00")
    result = read(content, service_day_starts="11:00")
    assert days_and_times(result) == ["14 23:00", "15 02:50", "15 03:10", "15 04:00"]
    assert not result.notes


def test_a_trip_that_keeps_its_first_date_keeps_it_to_its_end(read):
    result = read(trips("n 1 23:30", "n 2 01:30", "n 3 03:10", date="date"))
    assert days_and_times(result) == ["14 23:30", "15 01:30", "15 03:10"]


def test_a_trip_runs_on_when_the_clocks_go_forward(read):
    result = read(trips("n - 01:58", "n - 03:00", day="2026-03-28"), timezone="Europe/Berlin")
    assert days_and_times(result) == ["29 00:58", "29 01:00"]  # UTC


def test_a_trip_is_followed_through_a_long_file(read, monkeypatch):
    monkeypatch.setattr(text_lines, "BLOCK_BYTES", 20_000)
    others = ["d 1 13:00"] * 1500
    result = read(trips("n 1 02:50", *others, "n 2 04:10", *others, "n 3 05:30"))
    assert days_and_times(result)[::1501] == ["15 02:50", "15 04:10", "15 05:30"]
