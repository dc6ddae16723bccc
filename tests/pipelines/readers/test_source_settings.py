import pytest

from pipelines.errors import UserError
from pipelines.workspace.toml_files import settings_for
from tests.findings import mentions
from tests.pipelines.readers.files import faults, values, workbook


def test_the_nearer_source_toml_wins_key_by_key(tmp_path):
    (inner := tmp_path / "counts" / "vendor").mkdir(parents=True)
    (inner.parent / "source.toml").write_text('year = 2020\n[columns]\nload = "n"\nstop_id = "a"\n')
    (inner / "source.toml").write_text('[columns]\nstop_id = "b"\n')
    settings = settings_for(inner / "day.csv", tmp_path, "Europe/Zurich")
    assert (settings.year, settings.timezone) == (2020, "Europe/Zurich")
    assert settings.columns == {"load": ("n",), "stop_id": ("b",)}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('date_ordre = "dmy"', "Did you mean `date_order`"),
        ('[columns]\nboarding = "in"', "Did you mean `boardings`"),
        ('timezone = "Addis"', "is not a time zone"),
        ('encoding = "ansi text"', "is not an encoding"),
        ('[events]\nboard = "P"\nalight = "p"', "stands for two events"),
    ],
)
def test_a_slip_in_source_toml_is_explained(tmp_path, text, words):
    (tmp_path / "source.toml").write_text(text)
    with pytest.raises(UserError, match=words):
        settings_for(tmp_path / "day.csv", tmp_path, "UTC")


def test_a_mapped_column_that_the_file_lacks_is_never_passed_over(refusal):
    message = refusal("date,stop,pax_up\n2025-03-14,A,1\n", columns={"boardings": "pax_upp"})
    assert mentions(message, "'pax_upp'", "'pax_up'")


def test_composite_ids_sums_constants_values_and_missing_marks(read):
    result = read(
        "d,fleet,no,halt,way,adults,children\n2025-03-14,40,007,A,Out,3,2\n2025-03-14,40,8,B,,-1,-1\n",
        columns={
            "date": "d",
            "vehicle_id": ["fleet", "no"],
            "stop_id": "halt",
            "direction_id": "way",
            "boardings": ["adults", "children"],
        },
        constants={"route_id": "EW"},
        values={"direction_id": {"out": "0"}},
        missing=["-1"],
    )
    found = values(result, "vehicle_id", "route_id", "direction_id", "boardings")
    assert found == [("40-007", "EW", "0", 5), ("40-8", "EW", None, None)]


def test_a_log_without_a_header_and_with_its_own_event_words(read):
    content = "".join(
        f"2025-03-14 08:00:0{n} {word}\n".replace(" ", ",") for n, word in enumerate("1+-9x")
    )
    result = read(
        content,
        "door_events",
        column_names=["date", "time", "event"],
        events={"door_open": 1, "board": "+", "alight": "-", "ignore": 9},
    )
    assert values(result, "event") == ["door_open", "board", "alight"]
    assert faults(result) == [(4, "ignored_event"), (5, "unknown_event")]


def test_filtered_rows_are_accounted_for(read):
    content = "date,stop,ons,mode,valid\n" + "".join(
        f"2025-03-14,A,{rest}\n" for rest in ("1,Tram,y", "2,bus,y", "3,tram,n")
    )
    result = read(content, keep={"mode": "tram"}, drop={"valid": "n"})
    assert values(result, "boardings") == [1]
    assert faults(result) == [(3, "filtered_out"), (4, "filtered_out")]


def test_a_date_written_once_is_filled_down(read):
    result = read("date,stop,ons\n2025-03-14,A,1\n,B,2\nTotal,,3\n", fill_down=["date", "stop"])
    assert values(result, "service_date", "stop_id") == [("2025-03-14", "A"), ("2025-03-14", "B")]


def test_a_total_without_a_word_is_not_filled_down_into_a_visit(read):
    content = "date,stop,train,ons\n2025-03-14,A,1,1\n,,2,2\n,,,3\n"
    result = read(content, fill_down=["date", "stop"])
    assert (values(result, "boardings"), faults(result)) == ([1, 2], [(4, "missing_stop")])


BY_DOOR = [("1", 4, 1), ("2", 6, 0)]


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        ("date,stop,door,ons,offs\n2025-03-14,A,1,4,1\n2025-03-14,A,2,6,0\n", {}),
        ("date,stop,Door 1 on,Door 1 off,Door 2 on,Door 2 off\n2025-03-14,A,4,1,6,0\n", {}),
        ("date,stop,in_1,in_2,out_1,out_2\n2025-03-14,A,4,6,1,0\n", {}),
        ("date,stop,Door 1,,Door 2,\n,,On,Off,On,Off\n2025-03-14,A,4,1,6,0\n", {}),
        (
            "date,stop,Boarding,,Alighting,\n,,Door 1,Door 2,Door 1,Door 2\n2025-03-14,A,4,6,1,0\n",
            {},
        ),
        (
            "date,stop,E1,E2,A1,A2\n2025-03-14,A,4,6,1,0\n",
            {"boardings": "E{door}", "alightings": "A{door}"},
        ),
    ],
)
def test_counts_per_door_in_long_and_wide_form(read, content, columns):
    assert values(read(content, columns=columns), "door_id", "boardings", "alightings") == BY_DOOR


def test_a_header_in_two_tiers_may_be_repeated(read):
    page = "date,stop,route,trip,train,Door 1,,Door 2,\n,,,,,On,Off,On,Off\n"
    page += "2025-03-14,A,r,t,v,4,1,6,0\n"
    assert values(read(page * 2), "door_id", "boardings", "alightings") == BY_DOOR * 2


def test_a_header_of_merged_cells_in_two_tiers(read):
    rows = [[], [None, None, "On", "Off", "On", "Off"], ["2025-03-14", "A", 4, 1, 6, 0]]

    def merge(book):
        for cells, text in (
            ("A1:A2", "Date"),
            ("B1:B2", "Stop"),
            ("C1:D1", "Door 1"),
            ("E1:F1", "Door 2"),
        ):
            book.worksheets()[0].merge_range(cells, text)

    assert (
        values(read(workbook({"S": rows}, merge)), "door_id", "boardings", "alightings") == BY_DOOR
    )


def readings(*rows):
    return "date,stop,vehicle,trip,arrival,ons\n" + "".join(
        f"2025-03-14,S,{vehicle},{trip},08:{minute:02}:00,{total}\n"
        for vehicle, trip, minute, total in rows
    )


def test_running_totals_become_counts_per_vehicle_in_time_order_across_a_reset(read):
    content = readings(
        ("a", 1, 2, 107), ("b", 2, 1, 0), ("a", 1, 1, 100), ("a", 1, 3, 4), ("b", 2, 2, 5)
    )
    result = read(content, cumulative="running")
    assert values(result, "boardings") == [7, 0, None, 4, 5]
    assert "unknown count: 1." in result.notes[0]


def test_totals_that_start_with_each_trip(read):
    content = readings(("a", 1, 1, 3), ("a", 1, 2, 8), ("a", 1, 2, 8), ("a", 2, 3, 9))
    assert values(read(content, cumulative="trip"), "boardings") == [3, 5, 5, 9]


def test_a_counter_that_wraps(read):
    content = readings(("a", 1, 1, 250), ("a", 1, 2, 4))
    assert values(read(content, cumulative="running", counter_wraps_at=256), "boardings") == [
        None,
        10,
    ]


def test_a_lost_reading_does_not_put_two_stops_of_passengers_at_one(read):
    content = readings(("a", 1, 1, 3), ("a", 1, 2, "?"), ("a", 1, 3, 20), ("a", 1, 4, 21))
    assert values(read(content, cumulative="trip"), "boardings") == [3, None, 1]


def test_a_filtered_row_still_counts_as_a_reading(read):
    content = readings(("a", 1, 1, 3), ("a", 2, 2, 8), ("a", 1, 3, 20))
    assert values(read(content, cumulative="day", drop={"trip": 2}), "boardings") == [3, 12]


def test_counts_that_lag_one_stop_move_back(read):
    content = readings(("a", 1, 1, 0), ("a", 1, 2, 8), ("a", 1, 3, 5))
    assert values(read(content, counts_lag=True), "boardings") == [8, 5, None]


def test_counts_that_lag_one_door_cycle_move_back(read):
    content = "timestamp,vehicle,stop,event,count\n" + "".join(
        f"2025-03-14 08:{rest}\n"
        for rest in (
            "00:00,a,A,door_open,",
            "00:20,a,A,door_close,",
            "02:00,a,B,door_open,",
            "02:01,a,B,board,7",
        )
    )
    found = values(read(content, "door_events", counts_lag=True), "stop_id", "event_at", "count")
    assert found[-1] == ("A", "2025-03-14 08:00:00", 7)


def test_a_load_on_arrival_becomes_the_load_on_departure(read):
    result = read("date,stop,ons,offs,load\n2025-03-14,A,5,2,40\n", load_on="arrival")
    assert values(result, "load") == [43]
