"""`dwellcap accept`: takes what a run held back, by name or all of it."""

from collections.abc import Sequence
from contextlib import suppress

from pipelines.assets.day_verdicts.days import stored_days
from pipelines.assets.source_files.description import accept_description, is_less_described
from pipelines.assets.source_files.forgetting import versions_named
from pipelines.assets.source_files.ledger import update_entry
from pipelines.assets.source_files.plan import known_files
from pipelines.errors import UserError
from pipelines.orchestration.gate import dismiss_moves, release_days
from pipelines.workspace.config import NETWORK_FILE
from pipelines.workspace.folders import Workspace
from warehouse.tables.sources import SHRUNKEN_FILES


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
