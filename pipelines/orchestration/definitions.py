"""A workspace's assets with their jobs, schedules and sensors.

`dwellcap serve` loads this module. It takes the folders from DWELLCAP_RAW and DWELLCAP_OUT.
"""

import json
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import dagster as dg

from calibration.errors import InputError
from pipelines.errors import UserError
from pipelines.orchestration import alerts, raw_assets
from pipelines.orchestration.assets import ALWAYS_REPORT_TAG, all_checks, built_assets
from pipelines.orchestration.instance import forget_old_runs, run_tags
from pipelines.orchestration.names import Names
from pipelines.orchestration.sensor import awaits_first_file, watch
from pipelines.workspace import default_folders
from pipelines.workspace.config import NETWORK_FILE, load_config, load_operations
from pipelines.workspace.folders import Workspace
from pipelines.workspace.lock import locked
from warehouse.folder import OutputFolder

UNATTENDED_TAGS = ("dagster/sensor_name", "dagster/schedule_name")
SERVED = "DWELLCAP_SERVED"  # as JSON, the raw folder, output folder and prefix of each workspace


@dg.definitions
def definitions() -> dg.Definitions:
    raw = os.environ.get("DWELLCAP_RAW", default_folders.RAW)
    out = os.environ.get("DWELLCAP_OUT", default_folders.OUT)
    served = json.loads(os.environ.get(SERVED, "null")) or [(raw, out, None)]
    return dg.Definitions.merge(
        *(
            build_definitions(Path(raw).resolve(), OutputFolder(Path(out).resolve()), Names(prefix))
            for raw, out, prefix in served
        ),
        dg.Definitions(executor=dg.in_process_executor),
    )


def among_others(raw: Path, out: Path, prefix: str | None, deps: Sequence[Any]) -> dg.Definitions:
    keys = [dep.asset_key for dep in dg.AssetSpec("downstream", deps=deps).deps]
    names = Names(prefix, is_guest=True)
    return build_definitions(raw.resolve(), OutputFolder(out.resolve()), names, keys)


def build_definitions(
    raw: Path, folder: OutputFolder, names: Names | None = None, deps: Sequence[dg.AssetKey] = ()
) -> dg.Definitions:
    """Loads even when network.toml is faulty, so that the fault shows as a failed run."""
    names, settings = names or Names(), load_operations(raw)
    built = built_assets(names, has_days=True, deps=deps)

    def job(name: str, description: str, tags: dict[str, str]) -> Any:
        return dg.define_asset_job(
            names(name),
            built,
            description=description,
            tags=tags | run_tags(folder),
            executor_def=dg.in_process_executor,  # the steps share one lock and one open store
        )

    refresh = job("refresh", "Ingest, recalibrate, recompute, publish.", {})
    weekly = job(
        "recalibration_report",
        "The same, and write and send a report even when nothing changed.",
        {ALWAYS_REPORT_TAG: "true"},
    )

    @dg.resource(description="The raw data and output folders, held under the workspace lock.")
    def workspace(context: dg.InitResourceContext) -> Iterator[Workspace]:
        run, instance = context.run, context.instance
        if instance and run and not names.is_guest:
            # Assets chosen in Dagster's interface run under no job of ours.
            instance.add_run_tags(run.run_id, run_tags(folder))
        is_unattended = bool(run and run.tags.keys() & UNATTENDED_TAGS)
        with locked(folder), Workspace(raw, folder, load_config(raw), is_unattended) as opened:
            opened.prepare_store(keep_unfinished=True)
            if instance:
                forget_old_runs(instance, folder, opened.config.operations)
            yield opened

    @dg.sensor(
        name=names("new_files"),
        job=refresh,
        minimum_interval_seconds=settings.watch_interval_s,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def new_files(context: dg.SensorEvaluationContext) -> dg.SensorResult | dg.SkipReason:
        """Launches a run when files or settings differ from those behind the warehouse."""
        alerts.resend(raw, folder)
        return watch(context, names, raw, folder, load_operations(raw, settings).settle_s)

    @dg.run_failure_sensor(name=names("failed_runs"), default_status=dg.DefaultSensorStatus.RUNNING)
    def failed_runs(context: dg.RunFailureSensorContext) -> None:
        """Sends an alert when a run of this workspace fails."""
        if run_tags(folder).items() <= context.dagster_run.tags.items():
            alerts.tell_failure(raw, folder, _why_it_failed(context))

    schedules = [
        ("nightly_ingestion", refresh, settings.ingestion_schedule),
        ("weekly_report", weekly, settings.report_schedule),
    ]
    timezone = _timezone_of(raw)
    return dg.Definitions(
        assets=[*raw_assets.specs(names), *built],
        asset_checks=all_checks(names, settings.blocking_checks),
        jobs=[refresh, weekly],
        schedules=[
            _schedule(names(name), job, cron, timezone, raw, folder)
            for name, job, cron in schedules
            if cron != "off"
        ],
        sensors=[new_files, failed_runs],
        resources={names("workspace"): workspace},
    )


def _schedule(
    name: str, job: Any, cron: str, timezone: str, raw: Path, folder: OutputFolder
) -> dg.ScheduleDefinition:
    try:
        return dg.ScheduleDefinition(
            name=name,
            job=job,
            cron_schedule=cron,
            execution_timezone=timezone,
            should_execute=lambda _: not awaits_first_file(raw, folder),
            default_status=dg.DefaultScheduleStatus.RUNNING,
        )
    except dg.DagsterInvalidDefinitionError as error:
        raise UserError(
            raw / NETWORK_FILE,
            f"{cron!r} is not a cron schedule",
            'Write five fields, as in "30 4 * * *", or "off".',
            "table `operations`",
        ) from error


def _timezone_of(raw: Path) -> str:
    try:
        return load_config(raw).network.timezone
    except (UserError, InputError):
        return "UTC"


def _why_it_failed(context: dg.RunFailureSensorContext) -> str:
    records = context.instance.get_records_for_run(context.dagster_run.run_id).records
    for event in filter(None, (record.event_log_entry.dagster_event for record in records)):
        data = event.event_specific_data
        if isinstance(data, dg.AssetCheckEvaluation):
            if data.blocking and not data.passed:
                return f"The check {data.check_name} failed. {data.description}"
        elif error := getattr(data, "error", None):
            while error.cause and (error.cls_name or "").startswith("Dagster"):
                error = error.cause  # Dagster wraps what a step or a resource raised
            return str(error.message).partition(": ")[2].strip() or str(error.message).strip()
    return context.failure_event.message or "The run failed."
