"""The rows of every input file, each accounted for. The caller holds the lock."""

import shutil
from collections.abc import Iterator

from calibration.finding import Finding
from pipelines.assets.checks import Metadata
from pipelines.assets.declaration import Asset
from pipelines.assets.source_files.checks import CHECKS, require_description
from pipelines.assets.source_files.plan import known_files, plan_ingestion
from pipelines.errors import UserError
from pipelines.workspace.config import NETWORK_FILE, Config
from pipelines.workspace.folders import Workspace
from warehouse.publishing import begin_edition
from warehouse.queries import sql
from warehouse.store import Store
from warehouse.tables.observations import ROW_TABLES
from warehouse.tables.sources import (
    FILE_DAYS,
    REJECTED_ROWS,
    REJECTED_TEXTS,
    SHRUNKEN_FILES,
    SOURCE_FILES,
)

# A blank survey sheet is nothing; a refused or forgotten file is something to report on.
_HAS_ANYTHING = "SELECT count(*) > 0 FROM source_files WHERE rows_read > 0 OR status = 'refused'"


def begin(workspace: Workspace) -> None:
    """Starts from the last finished edition."""
    workspace.prepare_store()
    shutil.rmtree(workspace.staging, ignore_errors=True)
    store = workspace.store()
    if workspace.first is not None:
        with store.transaction():
            begin_edition(store)
            workspace.first(workspace)
    require_description(workspace)


def ingest(workspace: Workspace) -> None:
    from pipelines.assets.source_files.loading import carry_out

    store = workspace.store()
    known = known_files(store)
    plan = plan_ingestion(known, workspace.files, workspace.config)
    workspace.just_read = plan.reads
    if not plan.is_empty:
        with store.transaction():
            begin_edition(store)
            decided = workspace.accepted, workspace.refused
            carry_out(store, known, plan, workspace.staging, workspace.config.cluster, *decided)
    shutil.rmtree(workspace.staging, ignore_errors=True)
    if not (workspace.config.network.routes or store.value(_HAS_ANYTHING)):
        raise _nothing_to_work_on(workspace)


def _nothing_to_work_on(workspace: Workspace) -> UserError:
    return UserError(
        workspace.raw,
        f"there is nothing to work on: no rows in counts/, door_events/, vehicle_positions/ or"
        f" demand/, and no route in {NETWORK_FILE}",
        "Add a file or a route; `dwellcap init DIR --example aalrt` writes an example.",
    )


def _split_totals(store: Store, config: Config) -> Iterator[Finding]:
    for row in store.rows(sql("sources/split_totals")):
        yield Finding.refusal(
            "split_totals",
            row["path"],
            f"{row['path']}: its running totals of {row['service_date']} began in"
            f" {row['earlier_path']}, so its first readings are no counts.",
            "Put each day's readings in one file.",
        )


def _describe(store: Store) -> Metadata:
    totals = store.rows(sql("sources/totals"))
    figures = ("files", "rows_read", "rows_accepted", "rows_rejected")
    return {figure: sum(row[figure] for row in totals) for figure in figures}


ASSET = Asset(
    tables=(SOURCE_FILES, REJECTED_ROWS, SHRUNKEN_FILES, FILE_DAYS, *ROW_TABLES, REJECTED_TEXTS),
    group="ingestion",
    checks=CHECKS,
    findings=_split_totals,
    describe=_describe,
)
