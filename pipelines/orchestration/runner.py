"""`dwellcap run`: materialises the assets, unless that would change nothing."""

from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path

from pipelines.orchestration import alerts, steps
from pipelines.outputs.error_messages import explain
from pipelines.outputs.summary.run import Outcome, summarise
from pipelines.workspace.config import load_config, load_operations
from pipelines.workspace.folders import Workspace
from pipelines.workspace.lock import locked
from warehouse.folder import OutputFolder
from warehouse.store import Store


def run_pipeline(raw: Path, out: Path, first: Callable[[Store], None] | None = None) -> Outcome:
    """Raises on failure, leaving the published warehouse as it was."""
    try:
        return _run(raw, OutputFolder(out), first)
    except Exception as error:
        message = explain(error) or f"{type(error).__name__}: {error}"
        alerts.send(load_operations(raw).webhook_url, "run_failed", message, out)
        raise


def _run(raw: Path, folder: OutputFolder, first: Callable[[Store], None] | None) -> Outcome:
    workspace = Workspace(raw, folder, load_config(raw), first=first)
    with locked(folder), workspace:
        started_at = datetime.now(UTC)
        if first is None and folder.published.exists() and steps.is_up_to_date(workspace):
            return summarise(workspace, None)

        from pipelines.orchestration.in_process import materialise

        report_error = materialise(workspace)
        return summarise(workspace, started_at, report_error)
