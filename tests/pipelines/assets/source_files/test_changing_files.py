"""Files that shrink, change or go while a run is at work."""

import io
import re

import polars as pl
import pytest

from pipelines.assets.source_files import loading
from pipelines.assets.source_files.forgetting import forget
from tests.pipelines.assets.building import empty_store, undone
from tests.pipelines.small_line import HEADER, ROWS_PER_DAY, day_of_counts

LOSSES = "FROM shrunken_files"
LOADED = "SELECT path, rows_read FROM source_files WHERE status <> 'replaced' ORDER BY path"


@pytest.fixture(scope="module")
def memory():
    with empty_store() as store:
        yield store


@pytest.fixture
def files(memory, tmp_path):
    with undone(memory, tmp_path / "raw_data") as stages:
        yield stages.add({"counts/a.csv": day_of_counts(3)})


def first_rows(text, count):
    return "".join(text.splitlines(keepends=True)[: count + 1])


def days(stages):
    return dict(stages.rows("SELECT day(service_date), count(*) FROM stop_visits GROUP BY ALL"))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda text: first_rows(text, 20),
        lambda text: HEADER,
        lambda text: "",
        lambda text: text[:600] + re.sub(r"\d\d:\d\d:\d\d", "####", text[600:]),
        lambda text: re.sub(r"(\d\d:\d\d):\d\d", r"\1", text),
        lambda text: re.sub(r",\d+,\d+\n", ",,\n", text),
    ],
    ids=["stub", "header", "empty", "unreadable times", "seconds lost", "counts lost"],
)
def test_a_spoilt_version_is_refused_and_the_good_rows_stay(files, spoil):
    before = files.visits("*")
    assert files.offer({"counts/a.csv": spoil(day_of_counts(3))}).visits("*") == before
    assert "counts/a.csv" in files.refusals()
    assert files.add({"counts/a.csv": day_of_counts(3)}).visits("*") == before


def test_a_loss_of_rows_stands_until_they_are_back(files):
    for count in (20, 21):
        files.offer({"counts/a.csv": first_rows(day_of_counts(3), count)})
        assert files.rows(LOSSES) == [("counts/a.csv", ROWS_PER_DAY, count, None, None)]
    files.add({"counts/a.csv": first_rows(day_of_counts(3), ROWS_PER_DAY - 2)})
    assert not files.rows(LOSSES)
    assert days(files) == {3: ROWS_PER_DAY - 2}


def test_a_file_may_be_split(files):
    header, *rows = day_of_counts(3).splitlines(keepends=True)
    halves = {"counts/a.csv": rows[:60], "counts/b.csv": rows[60:]}
    files.add({name: header + "".join(own) for name, own in halves.items()})
    assert days(files) == {3: ROWS_PER_DAY}


@pytest.mark.parametrize("is_seen_gone", [False, True])
def test_a_later_day_under_an_archived_files_name_adds_to_it(files, is_seen_gone):
    if is_seen_gone:
        files.archive("counts/a.csv").add({})
    assert days(files.add({"counts/a.csv": day_of_counts(4)})) == {3: 120, 4: 120}
    assert days(files.add({"counts/a.csv": first_rows(day_of_counts(4), 116)})) == {3: 120, 4: 116}


def test_a_rolling_export_keeps_the_days_that_drop_out_and_corrects_the_others(files):
    def window(earlier, later):
        return {"counts/a.csv": earlier + later.partition("\n")[2]}

    files.add(window(day_of_counts(3), day_of_counts(4)))
    files.add(window(first_rows(day_of_counts(4), 112), day_of_counts(5)))
    assert days(files) == {3: 120, 4: 112, 5: 120}


def test_a_corrected_date_moves_the_day(files):
    assert days(files.add({"counts/a.csv": day_of_counts(3).replace("03-03", "03-04")})) == {4: 120}


def test_a_day_rewritten_under_a_new_name_loses_its_withdrawn_trips(files):
    files.archive("counts/a.csv").add({"counts/b.csv": first_rows(day_of_counts(3), 108)})
    assert days(files) == {3: 108}


@pytest.mark.parametrize("other", ["route", "hours", "folder"])
def test_an_archived_day_stays_beside_other_records_of_that_day(files, other):
    text, name, visits = day_of_counts(3, 2), "counts/b.csv", 240
    if other == "route":
        text = text.replace(",A,0,t", ",B,0,u")
    elif other == "hours":
        text = re.sub(r",(\d\d):", lambda hour: f",{int(hour[1]) + 8}:", text).replace(",t", ",u")
        text = HEADER + text.partition("\n")[2]
    else:
        text, name, visits = first_rows(text, 108), "counts/survey/b.csv", 120
    assert days(files.archive("counts/a.csv").add({name: text})) == {3: visits}


def test_a_file_that_comes_back_wins_over_the_stub_that_stood_in_its_place(files):
    before = files.visits("dwell_s")
    files.archive("counts/a.csv").add({})
    files.add({"counts/a.csv": first_rows(day_of_counts(3, extra_dwell_s=5), 20)})
    assert files.add({"counts/a.csv": day_of_counts(3)}).visits("dwell_s") == before


@pytest.mark.parametrize("kept", ["AA", "nowhere"])
def test_a_slip_in_keep_empties_nothing(files, kept):
    files.offer({"counts/source.toml": f'[keep]\nroute_id = ["{kept}"]'})
    assert days(files) == {3: 120}
    assert "[keep]" in files.refusals()
    assert days(files.offer({"counts/source.toml": '[keep]\nstop_id = ["b"]'})) == {3: 30}


def test_forgetting_a_refused_version_spares_the_good_one(files):
    files.offer({"counts/a.csv": "colour,shape\nred,round\n"})
    told = forget(files.store, files.raw, ["a.csv"])
    assert days(files.add({})) == {3: 120}
    forget(files.store, files.raw, [re.search(r"counts/a.csv#\d+", told[1])[0]])
    assert days(files.add({})) == {}


@pytest.mark.parametrize("event", ["cut", "written again", "removed"])
def test_a_file_that_changes_while_it_is_read_waits_for_the_next_run(files, monkeypatch, event):
    read_file, text = loading.read_file, day_of_counts(3, extra_dwell_s=2)

    def read_while_exporting(path, *arguments):
        if path.name != "a.csv":
            return read_file(path, *arguments)
        path.unlink() if event == "removed" else path.write_text(first_rows(text, 20))
        result = read_file(path, *arguments)
        if event == "written again":
            path.write_text(text)
        return result

    before = files.visits("dwell_s")
    with monkeypatch.context() as patch:
        patch.setattr(loading, "read_file", read_while_exporting)
        files.add({"counts/a.csv": text, "counts/b.csv": day_of_counts(4)})
    assert files.rows(LOADED) == [("counts/a.csv", 120), ("counts/b.csv", 120)]
    assert files.visits("dwell_s")[:120] == before
    assert files.add({"counts/a.csv": text}).visits("dwell_s")[0][0] == before[0][0] + 2


def table(day):
    return pl.read_csv(io.StringIO(day_of_counts(day)))


@pytest.mark.parametrize(
    "dropped",
    [
        ["arrival_time", "boardings", "alightings"],
        ["arrival_time", "departure_time", "alightings"],
        ["trip_id", "stop_sequence", "arrival_time", "boardings", "alightings"],
    ],
)
def test_another_day_is_no_correction_however_little_its_rows_say(memory, tmp_path, dropped):
    with undone(memory, tmp_path / "raw_data") as stages:
        for day in (3, 4):
            stages.add({"counts/a.csv": table(day).drop(dropped).write_csv()})
        assert days(stages) == {3: 120, 4: 120}


def test_a_corrected_date_may_come_with_other_dwells_and_in_another_order(files):
    rows = pl.read_csv(io.StringIO(day_of_counts(3, extra_dwell_s=2))).sort("stop_id")
    assert days(files.add({"counts/a.csv": rows.write_csv().replace("03-03", "03-04")})) == {4: 120}


@pytest.mark.parametrize("part", [pl.int_range(pl.len()) < 72, pl.col("stop_id") < "c"])
def test_a_part_of_an_archived_day_takes_nothing_away(files, part):
    files.archive("counts/a.csv").add({"counts/b.csv": table(3).filter(part).write_csv()})
    assert days(files) == {3: 120}


def test_other_periods_of_a_days_demand_wait_to_be_accepted(files):
    text = "date,stop,period,entries\n2025-03-03,a,{},{}\n"
    files.add({"demand/a.csv": text.format("08:00-09:00", 900)})
    files.offer({"demand/a.csv": text.format("07:00-08:00", 450)})
    assert "dwellcap accept demand/a.csv" in files.refusals()
