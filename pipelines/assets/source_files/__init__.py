"""The rows of every input file, each accounted for. The caller holds the lock."""

import shutil

from pipelines.assets.checks import Metadata
from pipelines.assets.declaration import Asset
from pipelines.assets.source_files.checks import CHECKS
from pipelines.assets.source_files.description import require_description
from pipelines.assets.source_files.losses import findings
from pipelines.assets.source_files.plan import known_files, plan_ingestion
from pipelines.errors import UserError
from pipelines.workspace.config import NETWORK_FILE
from pipelines.workspace.folders import Workspace
from warehouse.edition import begin_edition
from warehouse.queries import sql
from warehouse.store import Store
from warehouse.tables.observations import FILE_WARNINGS, ROW_TABLES
from warehouse.tables.sources import FILE_DAYS, REJECTED_ROWS, SHRUNKEN_FILES, SOURCE_FILES


def begin(workspace: Workspace) -> None:
    """Starts from the last finished edition."""
    workspace.prepare_store()
    shutil.rmtree(workspace.staging, ignore_errors=True)
    store = workspace.store()
    if workspace.first is not None:
        with store.transaction():
            begin_edition(store)
            workspace.first(store)
    require_description(workspace)


def ingest(workspace: Workspace) -> None:
    from pipelines.assets.source_files.loading import carry_out

    store = workspace.store()
    known = known_files(store)
    plan = plan_ingestion(known, workspace.files)
    if not plan.is_empty:
        with store.transaction():
            begin_edition(store)
            carry_out(store, known, plan, workspace.staging, workspace.config.cluster)
    shutil.rmtree(workspace.staging, ignore_errors=True)
    if not (workspace.config.network.routes or store.value(sql("sources/has_anything"))):
        raise _nothing_to_work_on(workspace)


def _nothing_to_work_on(workspace: Workspace) -> UserError:
    return UserError(
        workspace.raw,
        f"there is nothing to work on: no rows in counts/, door_events/ or demand/, and no route"
        f" in {NETWORK_FILE}",
        "Add a file or a route; `dwellcap init DIR --example aalrt` writes an example.",
    )


def _describe(store: Store) -> Metadata:
    totals = store.rows(sql("sources/totals"))
    figures = ("files", "rows_read", "rows_accepted", "rows_rejected")
    return {figure: sum(row[figure] for row in totals) for figure in figures}


ASSET = Asset(
    tables=(SOURCE_FILES, REJECTED_ROWS, SHRUNKEN_FILES, FILE_DAYS, *ROW_TABLES, FILE_WARNINGS),
    group="ingestion",
    checks=CHECKS,
    findings=findings,
    describe=_describe,
)
