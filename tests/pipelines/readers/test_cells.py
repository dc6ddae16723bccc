"""Cells as exports and surveyors write them. All are invented."""

import pytest

from tests.pipelines.readers.files import values


@pytest.mark.parametrize(
    ("day", "time"),
    [
        ("20250314031500", "20250314081505"),
        ("202503140000", "20250314081505000"),
        ("20250314T000000", "20250314T081505"),
    ],
)
def test_a_compact_stamp_is_a_day_or_a_time(read, day, time):
    result = read(f"service_date,stop_id,arrival_time\n{day},a,{time}\n")
    assert values(result, "service_date", "arrival_at") == [("2025-03-14", "2025-03-14 08:15:05")]


def sheet(*stops):
    return "date,stop,dwell\n" + "".join(f"2025-03-14,{stop},20\n" for stop in stops)


@pytest.mark.parametrize("word", ["Same", "same as above", "dito", "dto.", "See above", "idem"])
def test_a_ditto_word_is_the_cell_above(read, word):
    assert values(read(sheet("Moshi", word, word, "Tanga", word)), "stop_id") == [
        *["Moshi"] * 3,
        *["Tanga"] * 2,
    ]


def test_a_stop_may_be_named_same(read):
    stops = ["Moshi", "Same", "Tanga", "Same", "Moshi"]
    assert values(read(sheet(*stops)), "stop_id") == stops


def test_beside_an_actual_time_the_plain_one_is_the_plan(read):
    result = read("date,stop,arrival_time,actual_arrival\n2025-03-14,a,08:15:00,08:16:12\n")
    assert values(result, "arrival_at", "scheduled_arrival_at") == [
        ("2025-03-14 08:16:12", "2025-03-14 08:15:00")
    ]


def test_a_draft_takes_no_flag_for_a_count_and_no_plan_for_a_time(tmp_path, cli):
    header = "opDay,quay,inService,exitOnly,aimedArr,arrPublic,arrSensor,apcOn"
    rows = (
        f"2025-03-14,q{n},{n % 2},no,08:{n:02}:00,08:{n:02}:00,08:{n:02}:17,{n}" for n in range(30)
    )
    (tmp_path / "a.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
    draft = cli("check", tmp_path / "a.csv").stdout.splitlines()
    assert 'arrival_time = "arrSensor"  # a guess' in draft
    assert 'boardings = "apcOn"  # a guess' in draft
    assert not any(line.startswith("alightings") for line in draft)
