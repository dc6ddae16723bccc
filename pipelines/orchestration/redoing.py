"""Does a run's work again from the published state, once a file or a day proves unfit.

History then never holds a figure that rested on it.
"""

from collections.abc import Mapping, Sequence

from calibration.errors import InputError
from calibration.finding import Finding
from pipelines.assets import DERIVED_ASSETS
from pipelines.assets.attention import renew_findings
from pipelines.assets.source_files import begin, ingest
from pipelines.workspace.folders import Workspace
from pipelines.workspace.writers import has_terminal
from warehouse.edition import begin_edition
from warehouse.queries import sql
from warehouse.tables.days import HELD_DAYS


def redo(workspace: Workspace, held_days: Sequence[Mapping[str, object]] = ()) -> None:
    begin(workspace)
    store = workspace.store()
    with store.transaction():
        begin_edition(store)
        store.append(HELD_DAYS, held_days)
    ingest(workspace)
    refresh(workspace)


def refresh(workspace: Workspace) -> None:
    for asset in DERIVED_ASSETS:
        asset.refresh(workspace.store(), workspace.config)


def leave_out_unfit_files(workspace: Workspace) -> None:
    """Those that grew meanwhile, and those that only their visits or the line show to be wrong.

    Stops the run where such a file is published already, as the fault is then in a new setting.
    """
    if workspace.just_read is None and _refusals(workspace):
        redo(workspace)  # another process read the files, and this one must know which
    if not has_terminal() and (growing := [f for f in workspace.just_read or () if f.is_growing()]):
        workspace.leave_out(growing)
        redo(workspace)
    while refusals := _refusals(workspace):
        read = {file.path: file.content_hash for file in workspace.just_read or ()}
        new = {
            read[refusal.subject]: refusal
            for refusal in reversed(refusals)  # the first of a file stands
            if refusal.subject in read and read[refusal.subject] not in workspace.refused
        }
        if not new:
            raise InputError(f"{refusals[0].text} Nothing was published.")
        workspace.refused |= new
        redo(workspace)


def _refusals(workspace: Workspace) -> list[Finding]:
    store = workspace.store()
    with store.transaction():
        renew_findings(store, workspace.config)
    return [Finding(**row) for row in store.rows(sql("gate/refusals"))]
