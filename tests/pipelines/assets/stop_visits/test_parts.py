"""Rows that are parts of a visit, and rows that are totals. All the rows are invented."""

import pytest

from tests.pipelines.assets.stop_visits.logs import sheet

CALL = "trip_id,stop_sequence,stop_id,arrival_time,departure_time,boardings,alightings"


def test_halts_at_one_platform_are_one_visit(stages):
    rows = [
        "same,2,b,08:00:00,08:00:06,2,1",
        "same,2,b,08:00:08,08:00:23,6,0",
        "same,2,b,08:00:08,08:00:23,6,0",  # a copy
        "renumbered,2,b,08:10:00,08:10:06,2,1",
        "renumbered,3,b,08:10:10,08:10:30,3,0",
        "two platforms,2,b,08:20:00,08:20:10,2,1",
        "two platforms,3,b,08:20:50,08:21:10,3,0",
    ]
    stages.add(sheet(CALL, *rows))
    assert stages.visits("dwell_s, boardings, alightings") == [
        (23, 8, 1),
        (30, 5, 1),
        (10, 2, 1),
        (20, 3, 0),
    ]
    assert stages.problems() == []


@pytest.mark.parametrize(
    ("column", "parts"),
    [
        ("door_id", ("1", "2", "All")),
        ("door_id", ("1", "2", "0")),
        ("passenger_type", ("A", "B", "Total")),
        ("Category", ("Adult", "Child")),
        ("Gruppe", ("x", "y", "Summe")),
    ],
)
def test_parts_add_up_and_their_total_does_not(stages, column, parts):
    flows = zip(parts, ("6,1", "4,2", "10,3"), strict=False)
    rows = [f"t,2,b,08:00:00,08:00:20,{counts},{part}" for part, counts in flows]
    stages.add(sheet(f"{CALL},{column}", *rows))
    assert stages.visits("boardings, alightings") == [(10, 3)]
    assert stages.problems() == []
    assert len(stages.rows("FROM door_visits")) == 2 * (column == "door_id")


def test_an_unread_column_that_tells_rows_apart_must_be_declared(stages):
    rows = ["t,2,b,08:00:00,08:00:20,6,1,1,front", "t,2,b,08:00:00,08:00:20,4,2,2,rear"]
    stages.offer(sheet(f"{CALL},Record,Unit", *rows))
    assert 'passenger_type = "Unit"' in stages.refusals()
    assert stages.visits("boardings") == []

    stages.add({"counts/source.toml": '[columns]\npassenger_type = "Unit"'})
    assert stages.visits("boardings") == [(10,)]


def test_a_row_is_excluded_with_its_reason(stages):
    rows = ["a,2,b,08:00:00,08:00:20,6,1,no", "b,2,b,08:05:00,08:06:20,6,1,red signal"]
    stages.add(sheet(f"{CALL},Exclude", *rows))
    assert stages.visits("excluded_reason, exclusion_note") == [
        (None, None),
        ("marked", "red signal"),
    ]


def test_a_total_for_the_train_is_not_scaled_to_its_other_doors(stages):
    rows = [
        f"t{trip},2,b,,,{counts},{door}"
        for trip in range(12)
        for door, counts in (("1", "6,1"), ("2", "4,2"), ("All", "10,3"))
    ]
    stages.add({"network.toml": "[vehicles.tram]\ndoors = 4"} | sheet(f"{CALL},door_id", *rows))
    assert stages.visits("boardings") == [(10,)] * 12
