"""Days of the small line with one thing wrong, through the real readers."""

import io
import random

import polars as pl
import pytest

from pipelines.assets import day_verdicts
from pipelines.assets.calibrated_network.evidence import load_evidence
from pipelines.workspace.config import load_config
from tests.findings import flagged
from tests.observed_sources import write_workspace
from tests.pipelines.assets.building import empty_store, undone
from tests.pipelines.small_line import NETWORK, ROWS_PER_DAY, day_of_counts

COUNTS = pl.col("boardings", "alightings", "load")
SET_ASIDE = "SELECT day(service_date), verdict FROM day_verdicts WHERE NOT is_used ORDER BY 1"


@pytest.fixture(scope="module")
def memory():
    with empty_store() as store:
        yield store


@pytest.fixture
def stages(memory, tmp_path):
    with undone(memory, tmp_path / "raw_data") as stages:
        yield stages


def good(day):
    rows = pl.read_csv(io.StringIO(day_of_counts(day)), try_parse_dates=True)
    gain = pl.col("boardings") - pl.col("alightings")
    return rows.with_columns(load=gain.cum_sum().over("trip_id"))


def later(name, seconds):
    at = pl.col("service_date").dt.combine(pl.col(name)) + pl.duration(seconds=seconds)
    return at.dt.time().alias(name)


def random_counts(day):
    chance = random.Random(day)
    return good(day).with_columns(
        pl.Series(name, [chance.randint(0, 30) for _ in range(ROWS_PER_DAY)])
        for name in ("boardings", "alightings", "load")
    )


def long_dwells(day):
    return good(day).with_columns(later("departure_time", 25))


def slow_running(day):
    delay_s = 80 * pl.col("stop_sequence")
    return good(day).with_columns(later("arrival_time", delay_s), later("departure_time", delay_s))


def crowds(day):
    return good(day).with_columns(COUNTS * 3)


def dead_counter(day):
    return good(day).with_columns(COUNTS * 0)


def holiday(day):
    return good(day).with_columns(COUNTS // 3)


def busiest_stop_alone(day):
    return good(day).filter(stop_id="a")


def one_absurd_load(day):
    is_first = pl.int_range(pl.len()) == 1
    return good(day).with_columns(load=pl.when(is_first).then(9000).otherwise("load"))


def judged(stages, frames, settings=""):
    files = {f"counts/day_{n}.csv": rows.write_csv(time_format="%T") for n, rows in frames.items()}
    stages.add({"network.toml": NETWORK + settings, **files}).judge_days()
    return stages.rows(SET_ASIDE)


def findings(stages):
    return list(day_verdicts.ASSET.findings(stages.store, load_config(stages.raw)))


GOOD_DAYS = {day: good(day) for day in (3, 4, 5, 6)}


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (random_counts, "its loads do not follow from its counts"),
        (lambda day: random_counts(day).drop("load"), "its dwells do not rise with its counts"),
        (long_dwells, "its dwells are"),
        (slow_running, "its running times are"),
        (crowds, "its boardings are"),
        (dead_counter, "its boardings are 0% of the usual"),
    ],
)
def test_a_doubtful_day_is_kept_set_aside_and_shown(stages, fault, words):
    assert judged(stages, GOOD_DAYS | {7: fault(7)}) == [(7, "doubtful")]
    assert stages.rows("SELECT count(*) FROM stop_visits") == [(5 * ROWS_PER_DAY,)]
    assert stages.rows("SELECT count(*) FROM internal.used_visits") == [(4 * ROWS_PER_DAY,)]
    (finding,) = findings(stages)
    assert flagged([finding], "doubtful_day.doubtful", "2025-03-07", "route A", "counts/day_7.csv")
    assert words in finding.message


@pytest.mark.parametrize("day", [holiday, busiest_stop_alone, one_absurd_load])
def test_a_day_that_only_looks_different_is_used(stages, day):
    assert not judged(stages, GOOD_DAYS | {7: day(7)})


def test_a_lasting_change_is_followed_on_its_fourth_day_and_noise_never(stages):
    assert len(judged(stages, GOOD_DAYS | {day: long_dwells(day) for day in (7, 8, 9)})) == 3
    assert not judged(stages, {10: long_dwells(10)})
    noise = {day: random_counts(day) for day in range(11, 16)}
    assert [day for day, _ in judged(stages, noise)] == list(noise)


def test_a_corrected_file_is_judged_afresh(stages):
    assert judged(stages, GOOD_DAYS | {7: crowds(7)})
    assert not judged(stages, {7: good(7)})


def test_the_user_can_overrule_either_way(stages):
    settings = "[visits]\nkeep_dates = [2025-03-07]\nexclude_dates = [2025-03-02]\n"
    days = GOOD_DAYS | {2: good(2), 7: random_counts(7)}
    assert judged(stages, days, settings) == [(2, "excluded")]
    assert not findings(stages)


def test_another_routes_day_is_used(stages):
    elsewhere = {
        "route_id": pl.lit("B"),
        "stop_id": "B" + pl.col("stop_id"),
        "trip_id": "B" + pl.col("trip_id"),
    }
    other = {day + 10: good(day).with_columns(**elsewhere) for day in range(3, 8)}
    judged(stages, GOOD_DAYS | {7: crowds(7)} | other)
    assert stages.rows("SELECT route_id FROM day_verdicts WHERE NOT is_used") == [("A",)]


def test_dragged_years_are_set_aside_and_move_no_window(stages):
    years = pl.date(2026 + pl.int_range(pl.len()), 3, 7)
    sheet = good(7).filter(stop_id="b").with_columns(service_date=years)
    assert len(judged(stages, GOOD_DAYS | {7: sheet})) == 30
    assert flagged(findings(stages)[-1:], "doubtful_day.future", "counts/day_7.csv")
    newest = "SELECT max(service_date)::VARCHAR FROM observed_peak_hours"
    assert stages.measure_service().rows(newest) == [("2025-03-06",)]


def test_a_day_of_gate_counts_is_judged_too(stages):
    rows = [
        f"2025-03-0{day},A,0,{stop},07:00,08:00,{people},{people}\n"
        for day, people in {3: 100, 4: 110, 5: 90, 6: 100, 7: 1000}.items()
        for stop in "abcd"
    ]
    header = (
        "service_date,route_id,direction_id,stop_id,period_start,period_end,boardings,alightings"
    )
    stages.add({"demand/gates.csv": f"{header}\n{''.join(rows)}"})
    assert judged(stages, {}) == [(7, "doubtful")]
    demand = load_evidence(stages.store, load_config(stages.raw)).demand
    assert {row.boardings_per_h for row in demand} == {100}


@pytest.mark.parametrize("name", ["zurich-trams", "geneva-tram-12"])
def test_no_day_of_a_real_week_is_doubted(stages, observed, name):
    write_workspace(name, observed, stages.raw)
    assert not stages.add({}).judge_days().rows(SET_ASIDE)
