import json
from datetime import timedelta

import dagster as dg
import pytest

from pipelines.errors import UserError
from pipelines.orchestration import instance as history
from pipelines.orchestration.definitions import build_definitions
from pipelines.outputs.report.page import prune_reports
from pipelines.workspace.settings import OperationsSettings
from tests.pipelines.small_line import NETWORK, ROWS_PER_DAY, day_of_counts, small_line
from tests.workspaces import run_cli
from warehouse.folder import OutputFolder


def definitions_of(folders):
    return build_definitions(folders.raw, OutputFolder(folders.out))


def test_the_definitions_load_with_everything_on_and_described(tmp_path):
    definitions = definitions_of(small_line(tmp_path, days=()))
    dg.Definitions.validate_loadable(definitions)
    assert {
        (schedule.name, schedule.execution_timezone, schedule.default_status.name)
        for schedule in definitions.schedules
    } == {
        ("nightly_ingestion", "Europe/Zurich", "RUNNING"),
        ("weekly_report", "Europe/Zurich", "RUNNING"),
    }
    assert {sensor.default_status.name for sensor in definitions.sensors} == {"RUNNING"}
    for spec in definitions.resolve_all_asset_specs():
        assert spec.description
        assert spec.group_name != "default"
        is_table = spec.group_name not in ("raw_data", "publication")
        assert ("dagster/column_schema" in spec.metadata) == is_table
        assert spec.code_version or spec.group_name == "raw_data"


def test_schedules_can_be_moved_or_turned_off_and_a_faulty_one_is_named(tmp_path):
    folders = small_line(tmp_path, days=())
    settings = '[operations]\ningestion_schedule = "off"\nreport_schedule = "{}"'
    folders.write("network.toml", settings.format("0 7 * * 5"))
    assert [s.cron_schedule for s in definitions_of(folders).schedules] == ["0 7 * * 5"]
    folders.write("network.toml", settings.format("Fridays"))
    with pytest.raises(UserError, match="'Fridays' is not a cron schedule"):
        definitions_of(folders)


def test_the_weekly_job_reports_and_checks_but_leaves_an_unchanged_warehouse_alone(line):
    before = line.published.read_bytes()
    (line.out / "reports" / "latest.html").write_text("old")
    result = definitions_of(line).resolve_job_def("recalibration_report").execute_in_process()
    assert line.published.read_bytes() == before
    assert "<svg" in (line.out / "reports" / "latest.html").read_text()
    failed = {
        check.check_name for check in result.get_asset_check_evaluations() if not check.passed
    }
    assert len(result.get_asset_check_evaluations()) == 9
    assert failed == {"freshness"}
    *days, visits = result.asset_materializations_for_node("stop_visits")
    assert [day.partition for day in days] == ["2025-03-03", "2025-03-04"]
    assert visits.metadata["dagster/row_count"].value == 2 * ROWS_PER_DAY
    (files,) = result.asset_materializations_for_node("source_files.store_rows")
    assert files.metadata["rows_read"].value == 2 * ROWS_PER_DAY


def test_assets_materialised_out_of_order_publish_nothing(line):
    before = line.published.read_bytes()
    line.write("counts/day_5.csv", day_of_counts(5))
    job = definitions_of(line).resolve_implicit_global_asset_job_def()
    assert job.execute_in_process(asset_selection=[dg.AssetKey("source_files")]).success
    alone = job.execute_in_process(asset_selection=[dg.AssetKey("warehouse")], raise_on_error=False)
    assert not alone.success
    assert line.published.read_bytes() == before


def test_a_failed_run_calls_the_webhook_with_the_reason(line, webhook):
    line.write("network.toml", f'timezon = "UTC"\n[operations]\nwebhook_url = "{webhook.url}"')
    assert line.run().exit_code == 1
    (call,) = webhook.calls
    assert call["event"] == "run_failed"
    assert "timezon" in call["message"]


def test_an_unattended_run_that_fails_calls_the_webhook_in_plain_words(line, webhook):
    path = line.write("network.toml", f'timezon = 1\n[operations]\nwebhook_url = "{webhook.url}"')
    definitions = definitions_of(line)
    with dg.DagsterInstance.ephemeral() as instance:
        job = definitions.resolve_job_def("refresh")
        result = job.execute_in_process(instance=instance, raise_on_error=False)
        failure = result.get_run_failure_event()
        context = dg.build_run_status_sensor_context(
            "failed_runs", failure, instance, result.dagster_run
        )
        definitions.resolve_sensor_def("failed_runs")(context.for_run_failure())
    (call,) = webhook.calls
    assert call["message"].startswith(f"{path}, line 1")
    assert "`timezone`" in call["message"]


def test_drift_calls_the_webhook_once(line, webhook):
    line.write("network.toml", NETWORK + f'[operations]\nwebhook_url = "{webhook.url}"')
    for day in range(5, 12):
        line.write(f"counts/day_{day}.csv", day_of_counts(day, extra_dwell_s=15))
    for _ in range(2):
        assert "drifted" in line.run().stdout
    assert [call["event"] for call in webhook.calls].count("drift") == 1


def test_old_runs_leave_the_history_and_the_disk(tmp_path, monkeypatch):
    @dg.op
    def nothing():
        pass

    @dg.job
    def idle():
        nothing()

    folder, settings = OutputFolder(tmp_path), OperationsSettings(keep_history_days=30)
    history.write_instance_settings(folder.dagster_home, settings)
    with history.open_instance(folder) as instance:
        assert not instance.telemetry_enabled
        run_id = idle.execute_in_process(instance=instance).run_id
        history.forget_old_runs(instance, folder, settings)
        assert list(instance.get_run_ids()) == [run_id]
        assert list(tmp_path.rglob(f"{run_id}*"))
        monkeypatch.setattr(history, "timedelta", lambda days: timedelta(days=days - 31))
        history.forget_old_runs(instance, folder, settings)
        assert not instance.get_run_ids()
    assert not list(tmp_path.rglob(f"{run_id}*"))


def test_only_the_newest_reports_are_kept_also_after_a_clock_was_ahead(tmp_path):
    ahead = "report-2031-01-01-000000.html"
    dated = [f"report-2025-03-0{day}-060000.html" for day in (1, 2, 3)]
    for name in (*dated, ahead, "latest.html", "report-for-the-board.html"):
        (tmp_path / name).touch()
    prune_reports(tmp_path, keep=2, newest=tmp_path / dated[-1])
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "latest.html",
        *dated[1:],
        "report-for-the-board.html",
    ]


def test_a_refused_file_fails_a_check_and_is_logged_by_name(line):
    line.write("counts/bad.csv", "colour,shape\nred,round\n")
    with dg.DagsterInstance.ephemeral() as instance:
        result = (
            definitions_of(line).resolve_job_def("refresh").execute_in_process(instance=instance)
        )
        logs = [
            entry.user_message for entry in instance.all_logs(result.run_id) if entry.level >= 30
        ]
    (check,) = (c for c in result.get_asset_check_evaluations() if c.check_name == "files_read")
    assert (result.success, check.passed, check.severity.name) == (True, False, "ERROR")
    assert "counts/bad.csv" in check.description and any("counts/bad.csv" in own for own in logs)
    assert line.value("SELECT count(*) FROM attention WHERE message LIKE '%bad.csv%'") == 1


def test_a_scheduler_gets_the_headline_and_the_findings_as_json(line):
    def run():
        result = run_cli("run", "--format", "json", "--raw", line.raw, "--out", line.out)
        return result.exit_code, json.loads(result.stdout)

    line.write("counts/bad.csv", "colour,shape\nred,round\n")
    status, told = run()
    assert (status, told["status"]) == (3, "published_with_faults")
    figure = "dependable_passengers_per_h"
    assert [row[figure] for row in told["headline"]] == [
        line.value(f"SELECT {figure} FROM route_capacity")
    ]
    assert [(own["code"],) for own in told["findings"]] == line.rows("SELECT code FROM attention")
    line.write("network.toml", "no toml")
    status, told = run()
    assert (status, told["status"]) == (1, "failed") and "network.toml" in told["errors"][0]
