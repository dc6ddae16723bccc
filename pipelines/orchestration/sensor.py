"""Decides whether a workspace needs a run, from its contents and nothing remembered."""

import json
import time
from dataclasses import asdict, dataclass
from pathlib import Path

import dagster as dg
import duckdb
from filelock import Timeout

from calibration.errors import InputError
from pipelines.errors import UserError
from pipelines.orchestration import steps
from pipelines.orchestration.delivery import remember_addresses
from pipelines.orchestration.instance import run_tags
from pipelines.orchestration.names import Names
from pipelines.orchestration.raw_assets import changes, follow_days
from pipelines.outputs.error_messages import explain
from pipelines.workspace.config import load_config
from pipelines.workspace.fingerprints import fingerprint
from pipelines.workspace.folders import Workspace
from pipelines.workspace.inputs import InputFile, was_just_written
from pipelines.workspace.lock import locked
from warehouse.copies import distrust
from warehouse.folder import OutputFolder

BLANK_BYTES = 200_000
FIRST_RETRY_S = 120
LAST_RETRY_S = 6 * 3600
DEAD_AFTER_S = 45  # without the lock and without a word; starting a step takes a few seconds


@dataclass(frozen=True)
class Attempts:
    """The sensor's cursor. It only spaces out retries of the same work."""

    work: str = ""
    count: int = 0
    last_at: float = 0

    def next_at(self, work: str) -> float:
        if work != self.work:
            return 0
        return self.last_at + min(FIRST_RETRY_S << min(self.count - 1, 16), LAST_RETRY_S)


def watch(
    context: dg.SensorEvaluationContext,
    names: Names,
    raw: Path,
    folder: OutputFolder,
    settle_s: float,
) -> dg.SensorResult | dg.SkipReason:
    if any(was_just_written(path, settle_s) for path in _settings_files(raw)):
        return dg.SkipReason("The configuration was changed a moment ago.")
    if awaits_first_file(raw, folder):
        return dg.SkipReason("Waiting for the first file.")
    try:
        with locked(folder, wait=False):
            if _has_live_run(context.instance, folder):
                return dg.SkipReason("A run is at work.")
            work, seen = _pending_work(names, raw, folder, context.instance)
    except Timeout:
        return dg.SkipReason("A run is at work.")
    if work is None:
        context.update_cursor(json.dumps(asdict(Attempts())))
        return dg.SkipReason("Nothing is new, or a new file is still growing.")
    attempts = Attempts(**json.loads(context.cursor or "{}"))
    if time.time() < attempts.next_at(work):
        return dg.SkipReason("A run was launched for these files; if it failed it will be retried.")
    if work == attempts.work:
        distrust(folder)
    count = attempts.count + 1 if work == attempts.work else 1
    context.update_cursor(json.dumps(asdict(Attempts(work, count, time.time()))))
    # No run key: Dagster drops a key that it has seen, and a retry or a restored file repeats one.
    return dg.SensorResult([dg.RunRequest()], asset_events=[*seen])


def awaits_first_file(raw: Path, folder: OutputFolder) -> bool:
    """Whether a run would find nothing to work on. Any fault is left for a run to tell."""
    if folder.published.exists():
        return False
    try:
        workspace = Workspace(raw, folder, load_config(raw), waits_for_files=True, is_polling=True)
        has_something = workspace.config.network.routes or workspace.tables
        return not (has_something or any(map(_has_rows, workspace.files)))
    except (UserError, InputError):
        return False


def _has_rows(file: InputFile) -> bool:
    """`init` writes a blank survey sheet."""
    from pipelines.readers.reading import read_file

    return file.size_bytes > BLANK_BYTES or bool(
        read_file(file.location, file.kind, file.settings, line=file.line).rows_read
    )


def _has_live_run(instance: dg.DagsterInstance, folder: OutputFolder) -> bool:
    """Ends the runs that were killed, which Dagster would show as started for ever.

    The caller holds the lock, so a live run can only be between two steps, or reading ahead.
    """
    is_live = False
    started = dg.RunsFilter(tags=run_tags(folder), statuses=[dg.DagsterRunStatus.STARTED])
    for run in instance.get_runs(started):
        last = instance.get_records_for_run(run.run_id, limit=1, ascending=False).records
        if any(time.time() - record.timestamp < DEAD_AFTER_S for record in last):
            is_live = True
        else:
            instance.report_run_failed(run, "The run was killed. Its work will be done again.")
    return is_live


def _pending_work(
    names: Names, raw: Path, folder: OutputFolder, instance: dg.DagsterInstance
) -> tuple[str | None, list[dg.AssetMaterialization]]:
    """A name for what a run would have to do, or None, and what is new among the raw files."""
    try:
        workspace = Workspace(raw, folder, load_config(raw), waits_for_files=True, is_polling=True)
        with workspace:
            if steps.is_up_to_date(workspace) and all(t.was_pulled for t in workspace.tables):
                follow_days(names, instance, workspace.store())
                remember_addresses(folder, workspace.config.operations)
                return None, []
        files = [(f.path, f.content_hash, f.settings_hash) for f in workspace.files if f.is_settled]
        if not files and any(not file.is_settled for file in workspace.files):
            return None, []
        return fingerprint(workspace.config, files), changes(names, workspace, instance)
    except Exception as error:
        # A run meets the same fault, and fails where people and the webhook see it.
        if isinstance(error, duckdb.Error):
            distrust(folder)
        elif explain(error) is None:
            raise
        return fingerprint(str(error)), []


def _settings_files(raw: Path) -> list[Path]:
    """network.toml, the tables beside it, and every source.toml."""
    return [path for path in (*raw.glob("*"), *raw.rglob("source.toml")) if path.is_file()]
