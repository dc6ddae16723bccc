"""Runs from the command line: they materialise the assets, or accept what was held back."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import duckdb

from pipelines.assets.day_verdicts.days import stored_days
from pipelines.assets.source_files.checks import accept_description, is_less_described
from pipelines.assets.source_files.forgetting import versions_named
from pipelines.assets.source_files.ledger import update_entry
from pipelines.assets.source_files.plan import known_files
from pipelines.errors import UserError
from pipelines.orchestration import alerts, steps
from pipelines.orchestration.gate import dismiss_moves, release_days
from pipelines.outputs.error_messages import explain
from pipelines.outputs.summary.run import Outcome, summarise
from pipelines.workspace.config import NETWORK_FILE, load_config
from pipelines.workspace.folders import Workspace, has_terminal, is_started_by_scheduler
from pipelines.workspace.lock import locked
from warehouse.copies import distrust, is_sound
from warehouse.errors import DamagedError
from warehouse.folder import OutputFolder
from warehouse.tables.sources import SHRUNKEN_FILES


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

    from pipelines.orchestration.instance import materialise

    report_error = materialise(workspace)
    return summarise(workspace, started_at, report_error)


def accept(workspace: Workspace, names: Sequence[str]) -> list[str]:
    """Gives what was accepted, in words."""
    store = workspace.store()
    shrunken = {row["path"] for row in store.rows(f"FROM {SHRUNKEN_FILES.name}")}
    files = [e for e in known_files(store) if e.status == "refused" and e.path in shrunken]
    days = {
        str(d.service_date): d.service_date
        for d in stored_days(store).values()
        if d.verdict == "held"
    }
    waiting = {entry.path: f"the shorter {entry.path}" for entry in files}
    waiting |= {day: f"the data of {day}" for day in days}
    if is_less_described(store, workspace.config):
        waiting[NETWORK_FILE] = f"defaults in place of what {NETWORK_FILE} described"

    def meant(name: str) -> str:
        if name in waiting:
            return name
        with suppress(UserError):
            return versions_named(files, workspace.raw, name)[-1].path
        remedy = f"Name one of: {', '.join(waiting)}." if waiting else "Nothing else does either."
        raise UserError(name, "this does not wait to be accepted", remedy)

    chosen = dict.fromkeys(map(meant, names)) or waiting
    for entry in (entry for entry in files if entry.path in chosen):
        workspace.accepted.add(entry.content_hash)
        update_entry(store, entry.file_id, settings_hash="")  # so that it is read again
    release_days(store, [day for name, day in days.items() if name in chosen])
    if NETWORK_FILE in chosen:
        accept_description(store, workspace.config)
    if not names:
        dismiss_moves(store)
    return [waiting[name] for name in chosen]
