"""Each check fails on the fault that it is for, and passes without it."""

from datetime import date, timedelta

import pytest

from pipelines.assets import run_checks
from pipelines.workspace.config import load_config
from tests.findings import mentions
from warehouse.folder import OutputFolder
from warehouse.working import open_working

REJECT = (
    "INSERT INTO rejected_rows BY NAME SELECT 1 AS file_id, 'counts/day_3.csv' path, '{}' AS rule"
    " FROM range(30); UPDATE source_files SET rows_read = 150, rows_rejected = 30 WHERE file_id = 1"
)
TODAY = "UPDATE internal.file_days SET service_date = DATE '{}' WHERE file_id = {}"


def failures(line, change):
    with open_working(OutputFolder(line.out)) as store:
        store.execute(change)
        results = run_checks(store, load_config(line.raw))
    return {result.name: result.message for result in results if not result.passed}


@pytest.mark.parametrize(
    ("change", "check", "words"),
    [
        ("UPDATE source_files SET rows_read = 121", "rows_reconcile", "counts/day_3.csv"),
        (REJECT.format("bad_time"), "rejected_share", "counts/day_3.csv (20%)"),
        (TODAY.format("2025-02-17", 1), "coverage", "on 2025-02-18, 2025-02-24"),
        ("DELETE FROM stop_visits WHERE stop_id = 'c'", "coverage", "at c."),
        ("UPDATE dwell_models SET cv_mae_s = 99", "local_against_tcrp", "99.0 s"),
        ("UPDATE capacity_history SET trains_per_h = 900", "plausible_capacity", "900.0 trains"),
    ],
)
def test_a_fault_fails_its_check_alone(line, change, check, words):
    found = failures(line, change)
    assert set(found) == {check, "freshness"}  # the small line's days are long past
    assert words in found[check]


def test_a_gondola_may_run_more_cabins_than_a_railway_trains(line):
    change = "UPDATE capacity_history SET trains_per_h = 300; UPDATE headway_constraints SET "
    assert set(failures(line, change + "constraint_type = 'ropeway'")) == {"freshness"}


def test_rows_filtered_out_on_purpose_are_no_fault(line):
    assert set(failures(line, REJECT.format("filtered_out"))) == {"freshness"}


def test_yesterday_is_fresh_and_next_month_is_not(line):
    yesterday, next_month = date.today() - timedelta(1), date.today() + timedelta(30)
    assert "freshness" not in failures(line, TODAY.format(yesterday, 2))
    assert "future" in failures(line, TODAY.format(next_month, 2))["freshness"]


def test_a_misspelt_blocking_check_is_refused(line):
    line.write("network.toml", '[operations]\nblocking_checks = ["drfit"]\n')
    result = line.run()
    assert result.exit_code == 1
    assert mentions(result.stderr, "`operations.blocking_checks`", "'drfit'", "drift")
