"""`dwellcap run`: materialises the assets, unless that would change nothing."""

from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path

import duckdb

from pipelines.assets.source_files.description import accept_description
from pipelines.assets.source_files.losses import accept_losses
from pipelines.orchestration import steps, webhook
from pipelines.orchestration.gate import accept_changes
from pipelines.outputs.error_messages import explain
from pipelines.outputs.summary.run import Outcome, summarise
from pipelines.workspace.config import load_config
from pipelines.workspace.folders import Workspace
from pipelines.workspace.lock import locked
from warehouse.errors import DamagedError
from warehouse.folder import OutputFolder
from warehouse.store import Store
from warehouse.verification import distrust, is_sound


def run_pipeline(raw: Path, out: Path, first: Callable[[Store], None] | None = None) -> Outcome:
    """Raises on failure, leaving the published warehouse as it was."""
    folder = OutputFolder(out)
    webhook.send(webhook.address_of(raw, folder), folder)  # what earlier runs could not deliver
    try:
        return _run(raw, folder, first)
    except Exception as error:
        message = explain(error) or f"{type(error).__name__}: {error}"
        webhook.send(webhook.address_of(raw, folder), folder, ("run_failed", message))
        raise


def accept_and_run(raw: Path, out: Path) -> tuple[list[str], Outcome]:
    """Also gives what was accepted, in words."""
    accepted: list[str] = []

    def accept(store: Store) -> None:
        found = [
            *accept_description(store, load_config(raw)),
            *accept_losses(store),
            *accept_changes(store),
        ]
        accepted[:] = accepted or found

    return accepted, run_pipeline(raw, out, accept)


def _run(raw: Path, folder: OutputFolder, first: Callable[[Store], None] | None) -> Outcome:
    workspace = Workspace(raw, folder, load_config(raw), first=first)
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
    if is_plain_rerun and steps.is_up_to_date(workspace):
        return summarise(workspace, None)

    from pipelines.orchestration.in_process import materialise

    report_error = materialise(workspace)
    return summarise(workspace, started_at, report_error)
