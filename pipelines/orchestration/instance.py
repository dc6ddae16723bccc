"""Dagster's own storage in the output folder, and runs on it in this process."""

import json
import shutil
from datetime import UTC, datetime, timedelta
from pathlib import Path

import dagster as dg

from pipelines.assets.checks import CheckResult
from pipelines.orchestration.assets import all_checks, built_assets
from pipelines.orchestration.names import Names
from pipelines.orchestration.raw_assets import specs
from pipelines.workspace.fingerprints import fingerprint
from pipelines.workspace.folders import Workspace
from pipelines.workspace.settings import OperationsSettings
from warehouse.folder import OutputFolder

SHARED_HOME = "dagster-of-workspaces"  # of a `serve` that watches several
TICK_DAYS = 7  # the sensor looks twice a minute, and nearly always finds nothing


def write_instance_settings(home: Path, settings: OperationsSettings) -> None:
    keep_days = settings.keep_history_days
    skipped_days = min(TICK_DAYS, keep_days)
    document = {
        "telemetry": {"enabled": False},
        "nux": {"enabled": False},
        "python_logs": {"python_log_level": "INFO"},
        # Runs queue on the workspace lock. A limit here would count runs that died in a power cut.
        "concurrency": {"runs": {"max_concurrent_runs": -1}},
        "run_queue": {"dequeue_interval_seconds": 1},
        "retention": {
            "schedule": {"purge_after_days": keep_days},
            "sensor": {
                "purge_after_days": {
                    "skipped": skipped_days,
                    "failure": keep_days,
                    "success": keep_days,
                }
            },
        },
    }
    home.mkdir(parents=True, exist_ok=True)
    # JSON is YAML.
    (home / "dagster.yaml").write_text(json.dumps(document, indent=2), "utf-8")


def run_tags(folder: OutputFolder) -> dict[str, str]:
    """They tell this workspace's runs from all others in a shared Dagster instance."""
    return {"dwellcap/workspace": fingerprint(str(folder.root.resolve()))}


def open_instance(folder: OutputFolder) -> dg.DagsterInstance:
    """The workspace's history once `dwellcap serve` has made one; until then, none is kept."""
    if (folder.dagster_home / "dagster.yaml").exists():
        return dg.DagsterInstance.from_config(str(folder.dagster_home.resolve()))
    return dg.DagsterInstance.ephemeral(settings={"telemetry": {"enabled": False}})


def forget_old_runs(
    instance: dg.DagsterInstance, folder: OutputFolder, settings: OperationsSettings
) -> None:
    """Only in a history that `serve` made: an agency's own deployment keeps its own rules."""
    if instance.is_ephemeral:
        return
    home = Path(instance.root_directory).resolve()
    if home != folder.dagster_home.resolve() and home.name != SHARED_HOME:
        return
    keep = timedelta(days=settings.keep_history_days)
    tags = run_tags(folder) if home.name == SHARED_HOME else None
    old = dg.RunsFilter(created_before=datetime.now(UTC) - keep, tags=tags)
    for run_id in instance.get_run_ids(old):
        instance.delete_run(run_id)
        # Dagster empties a run's own database and logs, but leaves the files.
        for leftover in (home / "history" / "runs").glob(f"{run_id}.db*"):
            leftover.unlink(missing_ok=True)
        shutil.rmtree(home / "storage" / run_id, ignore_errors=True)


def materialise(workspace: Workspace) -> BaseException | None:
    """Raises what a step raised, but returns an error that came after publication."""
    with open_instance(workspace.folder) as instance:
        errors: list[BaseException] = []

        @dg.failure_hook
        def keep_error(context: dg.HookContext) -> None:
            errors.append(context.op_exception or RuntimeError(f"{context.step_key} failed"))

        config, names = workspace.config, Names()
        definitions = dg.Definitions(
            assets=[*specs(names), *built_assets(names, has_days=not instance.is_ephemeral)],
            asset_checks=all_checks(names, config.operations.blocking_checks),
            jobs=[dg.define_asset_job("command_line", hooks={keep_error})],
            resources={
                "workspace": dg.ResourceDefinition.hardcoded_resource(workspace),
                "io_manager": dg.mem_io_manager,
            },
        )
        result = definitions.resolve_job_def("command_line").execute_in_process(
            run_config={"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}},
            instance=instance,
            tags=run_tags(workspace.folder),
            raise_on_error=False,
        )
        forget_old_runs(instance, workspace.folder, workspace.config.operations)
    if result.success:
        return None
    for check in result.get_asset_check_evaluations():
        if check.blocking and not check.passed:
            raise CheckResult(check.check_name, False, True, check.description or "").as_error()
    error = errors[0] if errors else KeyboardInterrupt()
    if not errors or not result.is_node_success("warehouse"):
        raise error
    return error
