"""Workspaces in an agency's own code location."""

import dagster as dg
import pytest

import dwellcap
from pipelines.orchestration import sensor
from tests.pipelines.small_line import NETWORK, ROWS_PER_DAY, day_of_counts, small_line

VISITS = "SELECT count(*) FROM stop_visits"


class Refusing(dg.IOManager):
    """As an agency's own would, which writes tables."""

    def handle_output(self, context, value):
        raise AssertionError(f"it was handed {context.step_key}")

    def load_input(self, context):
        raise AssertionError("it was asked for an input")


def test_two_lines_and_a_foreign_refresh_do_not_disturb_each_other(tmp_path, webhook, monkeypatch):
    lines = {"red": small_line(tmp_path / "red"), "blue": small_line(tmp_path / "blue", [10])}
    for line in lines.values():
        operations = f'[operations]\nsettle_s = 0\nwebhook_url = "{webhook.url}"'
        line.write("network.toml", NETWORK + operations)

    @dg.asset(partitions_def=dg.DailyPartitionsDefinition("2025-01-01"))
    def stop_visits() -> None:
        raise RuntimeError("theirs fails")

    @dg.asset
    def counts() -> None:
        lines["red"].write("counts/day_5.csv", day_of_counts(5))

    merged = dg.Definitions.merge(
        dg.Definitions(
            assets=[stop_visits, counts],
            jobs=[
                dg.define_asset_job("refresh", [stop_visits]),
                dg.define_asset_job("export", dg.AssetSelection.assets(counts).downstream()),
            ],
            resources={"io_manager": Refusing(), "workspace": "theirs"},
            executor=dg.multiprocess_executor,
        ),
        dwellcap.definitions(lines["red"].raw, lines["red"].out, "red", deps=[counts]),
        dwellcap.definitions(lines["blue"].raw, lines["blue"].out, prefix="blue"),
    )
    dg.Definitions.validate_loadable(merged)
    theirs = merged.resolve_job_def("refresh")
    assert theirs.executor_def.name == "multiprocess"

    def launched(prefix):
        context = dg.build_sensor_context(instance, definitions=merged)
        tick = merged.resolve_sensor_def(f"{prefix}_new_files").evaluate_tick(context)
        return len(tick.run_requests)

    with dg.instance_for_test() as instance:
        monkeypatch.setattr(sensor, "DEAD_AFTER_S", 0)
        slow = instance.create_run_for_job(theirs, status=dg.DagsterRunStatus.STARTED)
        assert (launched("red"), launched("blue")) == (1, 1)
        assert merged.resolve_job_def("export").execute_in_process(instance=instance).success
        assert lines["red"].value(VISITS) == 3 * ROWS_PER_DAY
        assert not lines["blue"].published.exists()
        assert (launched("red"), launched("blue")) == (0, 1)

        result = merged.resolve_job_def("blue_refresh").execute_in_process(instance=instance)
        assert {e.asset_key.path[0] for e in result.get_asset_materialization_events()} == {"blue"}
        assert [
            instance.get_dynamic_partitions(f"{prefix}_dwellcap_service_days") for prefix in lines
        ] == [["2025-03-03", "2025-03-04", "2025-03-05"], ["2025-03-10"]]
        assert instance.get_run_by_id(slow.run_id).status == dg.DagsterRunStatus.STARTED

        failures = [theirs.execute_in_process(None, instance, "2025-01-01", raise_on_error=False)]
        lines["blue"].write("counts/source.toml", "no toml")
        job = merged.resolve_job_def("blue_refresh")
        failures.append(job.execute_in_process(instance=instance, raise_on_error=False))
        for failed in failures:
            for name in ("red_failed_runs", "blue_failed_runs"):
                context = dg.build_run_status_sensor_context(
                    name, failed.get_run_failure_event(), instance, failed.dagster_run
                )
                merged.resolve_sensor_def(name)(context.for_run_failure())
    told = [(call["event"], call["workspace"]) for call in webhook.calls]
    assert told == [("run_failed", str(lines["blue"].out))]


def test_without_a_prefix_the_names_are_plain_and_their_counts_come_first(tmp_path):
    line = small_line(tmp_path, days=())
    ours = dwellcap.definitions(line.raw, line.out)
    assert ours.executor is None
    assert {job.name for job in ours.jobs} == {"refresh", "recalibration_report"}
    merged = dg.Definitions.merge(ours, dg.Definitions([dg.asset(name="counts")(lambda: None)]))
    graph, counts = merged.resolve_asset_graph(), dg.AssetKey("counts")
    assert graph.get(counts).child_keys == {dg.AssetKey("source_files")}
    assert counts not in merged.resolve_job_def("refresh").asset_layer.executable_asset_keys
    with pytest.raises(dwellcap.UserError, match="red line"):
        dwellcap.definitions(line.raw, line.out, "red line")
