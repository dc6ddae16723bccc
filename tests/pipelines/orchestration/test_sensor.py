import os
import time

import dagster as dg
import pytest

from pipelines.orchestration import sensor
from pipelines.orchestration.definitions import build_definitions
from pipelines.workspace.lock import locked
from tests.pipelines.small_line import NETWORK, ROWS_PER_DAY, day_of_counts
from tests.workspaces import Folders
from warehouse.folder import OutputFolder
from warehouse.working import open_working


class Daemon:
    """Evaluates the real sensor and runs the real job, on a clock that the test moves."""

    def __init__(self, line, monkeypatch):
        self.definitions = build_definitions(line.raw, OutputFolder(line.out))
        self.instance = dg.DagsterInstance.ephemeral()
        self.cursor, self.ahead_s, now = None, 0, time.time
        monkeypatch.setattr(time, "time", lambda: now() + self.ahead_s)

    def launches(self, after_s=61):
        self.ahead_s += after_s
        context = dg.build_sensor_context(
            self.instance, cursor=self.cursor, definitions=self.definitions
        )
        tick = self.definitions.resolve_sensor_def("new_files").evaluate_tick(context)
        self.cursor = tick.cursor
        assert all(request.run_key is None for request in tick.run_requests)
        return bool(tick.run_requests)

    def run(self):
        job = self.definitions.resolve_job_def("refresh")
        return job.execute_in_process(tags={"dagster/sensor_name": "new_files"})


@pytest.fixture
def daemon(line, monkeypatch):
    return Daemon(line, monkeypatch)


def test_a_file_with_an_old_modification_time_is_seen_once_it_has_settled(line, daemon):
    assert not daemon.launches()
    daemon.ahead_s = 0
    os.utime(line.write("counts/day_5.csv", day_of_counts(5)), (1e9, 1e9))
    assert not daemon.launches(after_s=0)
    assert daemon.launches()


def test_a_growing_file_waits_while_the_others_are_read(line, daemon):
    line.write("counts/day_5.csv", day_of_counts(5))
    growing = line.write("counts/day_6.csv", day_of_counts(6)[:500])
    os.utime(growing, (time.time() + 100,) * 2)
    assert daemon.launches(after_s=100)
    assert daemon.run().success
    assert line.value("SELECT count(*) FROM stop_visits") == 3 * ROWS_PER_DAY


def test_a_file_restored_to_earlier_bytes_launches_a_run_again(line, daemon):
    line.write("counts/day_4.csv", day_of_counts(4, extra_dwell_s=5))
    assert daemon.launches()
    assert daemon.run().success
    line.write("counts/day_4.csv", day_of_counts(4))
    assert daemon.launches(after_s=1)


def test_work_that_a_run_did_not_finish_is_retried_at_growing_intervals(line, daemon):
    line.write("counts/day_5.csv", day_of_counts(5))
    waits_s = [61, 30, sensor.FIRST_RETRY_S, sensor.FIRST_RETRY_S, sensor.FIRST_RETRY_S]
    assert [daemon.launches(wait_s) for wait_s in waits_s] == [True, False, True, False, True]


@pytest.mark.parametrize("addition", ["[visits]\nhold_s = 100", "no toml"])
def test_changed_or_broken_configuration_launches_a_run(line, daemon, addition):
    line.write("network.toml", NETWORK + addition)
    assert daemon.launches()


def test_the_sensor_leaves_alone_a_run_that_is_between_two_steps_until_it_is_dead(line, daemon):
    line.write("network.toml", NETWORK + "[operations]\nsettle_s = 0")
    line.write("counts/day_5.csv", day_of_counts(5))
    job = daemon.definitions.resolve_job_def("refresh")
    assert job.execute_in_process(asset_selection=[dg.AssetKey("source_files")]).success
    run = daemon.instance.create_run_for_job(job, status=dg.DagsterRunStatus.STARTED, tags=job.tags)
    daemon.instance.report_engine_event("Launching the next step.", run)
    assert not daemon.launches(after_s=10)
    assert daemon.launches(after_s=60)
    assert daemon.instance.get_run_by_id(run.run_id).is_failure
    with open_working(OutputFolder(line.out)) as store:
        assert store.value("SELECT count(*) FROM source_files") == 3


def test_the_sensor_never_waits_for_a_run(line, daemon):
    line.write("counts/day_5.csv", day_of_counts(5))
    with locked(OutputFolder(line.out)):
        assert not daemon.launches()
    assert daemon.launches()


def test_the_sensor_ends_the_dead_runs_of_all_our_jobs_and_of_no_other(tmp_path, daemon):
    other_line = build_definitions(tmp_path, OutputFolder(tmp_path))
    jobs = (
        daemon.definitions.resolve_job_def("recalibration_report"),
        other_line.resolve_job_def("refresh"),
        dg.JobDefinition(name="refresh", graph_def=dg.GraphDefinition("theirs")),
    )
    runs = [
        daemon.instance.create_run_for_job(job, status=dg.DagsterRunStatus.STARTED, tags=job.tags)
        for job in jobs
    ]
    daemon.launches()
    failed = [daemon.instance.get_run_by_id(run.run_id).is_failure for run in runs]
    assert failed == [True, False, False]


def test_a_new_workspace_waits_quietly_for_its_first_file(tmp_path, cli, monkeypatch):
    assert cli("init", tmp_path).exit_code == 0
    line = Folders(tmp_path)
    daemon = Daemon(line, monkeypatch)

    def is_scheduled():
        context = dg.build_schedule_context(
            daemon.instance, repository_def=daemon.definitions.get_repository_def()
        )
        schedule = daemon.definitions.resolve_schedule_def("nightly_ingestion")
        return bool(schedule.evaluate_tick(context).run_requests)

    assert (daemon.launches(), is_scheduled()) == (False, False)
    line.write("counts/day_5.csv", day_of_counts(5))
    assert (daemon.launches(), is_scheduled()) == (True, True)


def test_partitions_follow_the_days_in_order_whoever_ran_them(line, daemon):
    for days in (["2025-03-03", "2025-03-04"], ["2025-03-02", "2025-03-03", "2025-03-04"]):
        assert not daemon.launches()
        assert daemon.instance.get_dynamic_partitions("dwellcap_service_days") == days
        line.write("counts/day_2.csv", day_of_counts(2))
        assert line.run().exit_code == 0
