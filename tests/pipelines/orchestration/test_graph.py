"""What someone who knows Dagster expects of the graph."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import dagster as dg

from pipelines.orchestration.definitions import build_definitions
from tests.pipelines.small_line import NETWORK, ROWS_PER_DAY, day_of_counts
from warehouse.folder import OutputFolder
from warehouse.working import open_working

ROOT = Path(__file__).parents[3]
VISITS = dg.AssetKey("stop_visits")


def definitions_of(line):
    return build_definitions(line.raw, OutputFolder(line.out))


def test_only_the_checks_that_block_are_marked_so(line):
    def blocking():
        graph = definitions_of(line).resolve_asset_graph()
        return {key.name for key in graph.asset_check_keys if graph.get_check_spec(key).blocking}

    assert blocking() == {"rows_reconcile", "plausible_capacity"}
    line.write("network.toml", NETWORK + '[operations]\nblocking_checks = ["drift"]')
    assert blocking() == {"rows_reconcile", "drift"}


def test_days_versions_and_figures_are_recorded_and_a_range_is_rebuilt_in_one_run(line):
    def versions():
        latest = instance.get_latest_materialization_event(dg.AssetKey("source_files"))
        tags = latest.asset_materialization.tags
        return {key.rpartition("/")[2]: tags[key] for key in tags if "data_version" in key}

    job = definitions_of(line).resolve_job_def("refresh")
    assert job.backfill_policy.max_partitions_per_run is None
    with open_working(OutputFolder(line.out)) as store:
        store.execute("UPDATE stop_visits SET trip_id = 'spoilt'")
    with dg.DagsterInstance.ephemeral() as instance:
        instance.add_dynamic_partitions(job.partitions_def.name, ["2025-03-04"])
        chosen = {f"dagster/asset_partition_range_{end}": "2025-03-04" for end in ("start", "end")}
        job.execute_in_process(instance=instance, tags=chosen)
        spoilt = line.rows(
            "SELECT DISTINCT day(service_date) FROM stop_visits WHERE trip_id = 'spoilt'"
        )
        assert spoilt == [(3,)]
        before = versions()

        line.write("counts/day_6.csv", day_of_counts(6))
        result = job.execute_in_process(instance=instance)
        days = instance.get_materialized_partitions(VISITS)
        assert days == {"2025-03-03", "2025-03-04", "2025-03-06"}
        assert instance.get_dynamic_partitions(job.partitions_def.name) == sorted(days)
        assert {key for key in before if before[key] != versions()[key]} == {
            "counts",
            "data_version",
        }
    for check in result.get_asset_check_evaluations():
        assert any(type(each.value) in (int, float) for each in check.metadata.values()), check
    (capacity,) = result.asset_materializations_for_node("line_capacity")
    assert {"lowest_passengers_per_h", "trains_needed"} <= set(capacity.metadata)


def test_dagsters_own_command_runs_the_job_of_the_projects_module_quietly(line):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["dg"]["project"]
    line.write("counts/day_5.csv", day_of_counts(5))
    command = ["job", "execute", "-j", "refresh", "-m", project["code_location_target_module"]]
    folders = {"DWELLCAP_RAW": str(line.raw), "DWELLCAP_OUT": str(line.out)}
    done = subprocess.run(
        [sys.executable, "-m", "dagster", *command],
        env={key: value for key, value in os.environ.items() if key != "DAGSTER_HOME"} | folders,
        cwd=ROOT,
        capture_output=True,
        text=True,
        check=True,
    )
    assert "DEBUG" not in done.stderr
    assert line.value("SELECT count(*) FROM stop_visits") == 3 * ROWS_PER_DAY
