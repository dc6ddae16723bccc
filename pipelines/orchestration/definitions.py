"""What `dwellcap serve` loads: the assets with their jobs, schedules and sensors.

For a Dagster deployment of your own, load this module with DWELLCAP_RAW and DWELLCAP_OUT set.
"""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dagster as dg

from calibration.errors import InputError
from pipelines.errors import UserError
from pipelines.orchestration import webhook
from pipelines.orchestration.assets import ALWAYS_REPORT_TAG, all_assets, all_checks
from pipelines.orchestration.history import forget_old_runs, run_tags
from pipelines.orchestration.partitions import service_days
from pipelines.orchestration.sensor import watch
from pipelines.workspace import default_folders
from pipelines.workspace.config import NETWORK_FILE, load_config, load_operations
from pipelines.workspace.folders import Workspace
from pipelines.workspace.lock import locked
from warehouse.folder import OutputFolder

UNATTENDED_TAGS = ("dagster/sensor_name", "dagster/schedule_name")


@dg.definitions
def definitions() -> dg.Definitions:
    raw = Path(os.environ.get("DWELLCAP_RAW", default_folders.RAW)).resolve()
    out = Path(os.environ.get("DWELLCAP_OUT", default_folders.OUT)).resolve()
    return build_definitions(raw, OutputFolder(out))


def build_definitions(raw: Path, folder: OutputFolder) -> dg.Definitions:
    """Loads even when network.toml is faulty, so that the fault shows as a failed run."""
    settings = load_operations(raw)
    refresh = dg.define_asset_job(
        "refresh", description="Ingest, recalibrate, recompute, publish.", tags=run_tags(folder)
    )
    weekly = dg.define_asset_job(
        "recalibration_report",
        description="The same, and a report even when nothing changed.",
        tags={ALWAYS_REPORT_TAG: "true", **run_tags(folder)},
    )

    @dg.resource(description="The raw data and output folders, held under the workspace lock.")
    def workspace(context: dg.InitResourceContext) -> Iterator[Workspace]:
        tags = context.run.tags if context.run else {}
        is_unattended = any(tag in tags for tag in UNATTENDED_TAGS)
        with locked(folder), Workspace(raw, folder, load_config(raw), is_unattended) as opened:
            opened.prepare_store(keep_unfinished=True)
            if context.instance and context.run:
                # Assets chosen in Dagster's interface run under no job of ours.
                context.instance.add_run_tags(context.run.run_id, run_tags(folder))
                forget_old_runs(context.instance, folder, opened.config.operations)
            yield opened

    @dg.sensor(
        job=refresh,
        minimum_interval_seconds=settings.watch_interval_s,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def new_files(context: dg.SensorEvaluationContext) -> dg.SensorResult | dg.SkipReason:
        """Launches a run when files or settings differ from those behind the warehouse."""
        webhook.resend(raw, folder)
        return watch(context, raw, folder, load_operations(raw, settings).settle_s)

    @dg.run_failure_sensor(default_status=dg.DefaultSensorStatus.RUNNING)
    def failed_runs(context: dg.RunFailureSensorContext) -> None:
        """Calls the webhook, if one is configured."""
        failure = "run_failed", _why_it_failed(context)
        webhook.send(webhook.address_of(raw, folder), folder, failure)

    schedules = [
        ("nightly_ingestion", refresh, settings.ingestion_schedule),
        ("weekly_report", weekly, settings.report_schedule),
    ]
    timezone = _timezone_of(raw)
    return dg.Definitions(
        assets=all_assets(service_days(folder, timezone)),
        asset_checks=all_checks(settings.blocking_checks),
        jobs=[refresh, weekly],
        schedules=[
            _schedule(name, job, cron, timezone, raw)
            for name, job, cron in schedules
            if cron != "off"
        ],
        sensors=[new_files, failed_runs],
        resources={"workspace": workspace},
        executor=dg.in_process_executor,
    )


def _schedule(name: str, job: Any, cron: str, timezone: str, raw: Path) -> dg.ScheduleDefinition:
    try:
        return dg.ScheduleDefinition(
            name=name,
            job=job,
            cron_schedule=cron,
            execution_timezone=timezone,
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
            if not data.passed and data.severity is dg.AssetCheckSeverity.ERROR:
                return f"The check {data.check_name} failed. {data.description}"
        elif error := getattr(data, "error", None):
            while error.cause and (error.cls_name or "").startswith("Dagster"):
                error = error.cause  # Dagster wraps what a step or a resource raised
            return str(error.message).partition(": ")[2].strip() or str(error.message).strip()
    return context.failure_event.message or "The run failed."
