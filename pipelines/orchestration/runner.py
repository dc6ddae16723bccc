"""`dwellcap run`: materialises the assets, unless that would change nothing."""

from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path

import duckdb

from pipelines.orchestration import alerts, steps
from pipelines.outputs.error_messages import explain
from pipelines.outputs.summary.run import Outcome, summarise
from pipelines.workspace.config import load_config
from pipelines.workspace.folders import Workspace
from pipelines.workspace.lock import locked
from pipelines.workspace.writers import has_terminal, is_started_by_scheduler
from warehouse.errors import DamagedError
from warehouse.folder import OutputFolder
from warehouse.verification import distrust, is_sound


def run_pipeline(raw: Path, out: Path, first: Callable[[Workspace], None] | None = None) -> Outcome:
    """Raises on failure, leaving the published warehouse as it was."""
    folder = OutputFolder(out)
    try:
        return _run(raw, folder, first)
    except Exception as error:
        alerts.tell_failure(raw, folder, explain(error) or f"{type(error).__name__}: {error}")
        raise


def change_and_run(
    raw: Path, out: Path, change: Callable[[Workspace], list[str]]
) -> tuple[list[str], Outcome]:
    """Also gives what the change told. The gate may have it made more than once."""
    told: list[list[str]] = []
    outcome = run_pipeline(raw, out, lambda workspace: told.append(change(workspace)))
    return told[0], outcome


def _run(raw: Path, folder: OutputFolder, first: Callable[[Workspace], None] | None) -> Outcome:
    config = load_config(raw)
    is_asked = "settle_s" in config.operations.model_fields_set
    is_unattended = not has_terminal() and (is_asked or is_started_by_scheduler())
    workspace = Workspace(raw, folder, config, waits_for_files=is_unattended, first=first)
    with locked(folder), workspace:
        try:
            return _bring_up_to_date(workspace)
        except (duckdb.Error, DamagedError):
            workspace.close_store()
            distrust(folder)
            if not folder.working.exists() or is_sound(folder, folder.working):
                raise
        return _bring_up_to_date(workspace)  # which recovers the store first


def _bring_up_to_date(workspace: Workspace) -> Outcome:
    started_at = datetime.now(UTC)
    is_plain_rerun = workspace.first is None and workspace.folder.published.exists()
    steps.pull_databases(workspace)
    if is_plain_rerun and steps.is_up_to_date(workspace):
        alerts.tell_news(workspace)
        alerts.tell_recovery(workspace.raw, workspace.folder)
        return summarise(workspace, None)

    from pipelines.orchestration.in_process import materialise

    report_error = materialise(workspace)
    return summarise(workspace, started_at, report_error)
