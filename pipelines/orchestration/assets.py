"""The asset graph. Each asset calls one step, then reports its figures and its checks."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dagster as dg

from pipelines.workspace.inputs import InputFile
from pipelines.orchestration import steps
from pipelines.assets.checks import CHECKS, run_checks
from pipelines.workspace.folders import Workspace
from pipelines.assets.declaration import Stage
from warehouse.declaration import Table
from warehouse.queries import sql
from warehouse.tables.sources import SOURCE_FILES

ALWAYS_REPORT_TAG = "dwellcap/always_report"
WORKSPACE = {"workspace"}


@dg.op(required_resource_keys=WORKSPACE, out=dg.DynamicOut())
def plan_reading(context: dg.OpExecutionContext) -> Iterator[dg.DynamicOutput[Any]]:
    """Finds new and changed files by content, and deals them out when there are several readers."""
    workspace: Workspace = context.resources.workspace
    files = steps.begin(workspace)
    workers = workspace.config.operations.read_workers
    if workers > 1 and workspace.first is None:
        for index in range(min(workers, len(files))):
            yield dg.DynamicOutput((files[index::workers], workspace.folder.staging), str(index))


@dg.op(ins={"share": dg.In(dg.Any)})
def read_files(share: tuple[list[InputFile], Path]) -> int:
    """Reads a share of the files. It takes no lock, so any executor can run these side by side."""
    from pipelines.assets.source_files.staging import read_ahead

    files, staging = share
    for file in files:
        read_ahead(file, staging)
    return len(files)


@dg.op(required_resource_keys=WORKSPACE)
def store_rows(context: dg.OpExecutionContext, read_ahead: list[int]) -> dg.Output[None]:
    """Stores the rows of every new file, reading those that no reader has."""
    workspace: Workspace = context.resources.workspace
    steps.ingest(workspace)
    store = workspace.store()
    totals = store.rows(sql("sources/totals"))
    figures = ("files", "rows_read", "rows_accepted", "rows_rejected")
    metadata = {figure: sum(row[figure] for row in totals) for figure in figures}
    return dg.Output(None, metadata=metadata)


def _schema_of(table: Table) -> dict[str, Any]:
    columns = [dg.TableColumn(c.name, c.type, c.comment) for c in table.columns]
    return {"dagster/column_schema": dg.TableSchema(columns)}


@dg.graph_asset(
    group_name="ingestion",
    description=SOURCE_FILES.description,
    metadata=_schema_of(SOURCE_FILES),
    kinds={"duckdb"},
)
def source_files():  # type: ignore[no-untyped-def]  # Dagster would take a type for the output's
    return store_rows(plan_reading().map(read_files).collect())


def _stage_asset(stage: Stage) -> dg.AssetsDefinition:
    @dg.asset(
        name=stage.name,
        deps=stage.upstream,
        group_name=stage.group,
        description=stage.table.description,
        metadata=_schema_of(stage.table),
        kinds={"duckdb"},
        required_resource_keys=WORKSPACE,
    )
    def stage_asset(context: dg.AssetExecutionContext) -> dg.MaterializeResult[None]:
        workspace: Workspace = context.resources.workspace
        steps.refresh(workspace, stage)
        store = workspace.store()
        rows = store.value(f"SELECT count(*) FROM {stage.name}")
        return dg.MaterializeResult(metadata={"dagster/row_count": rows, **stage.describe(store)})

    return stage_asset


def _checks_on(asset: str) -> dg.AssetChecksDefinition:
    checks = [check for check in CHECKS if check.asset == asset]
    # All are blocking to Dagster, which stops only at a failure of severity ERROR.
    specs = [
        dg.AssetCheckSpec(check.name, asset=asset, description=check.description, blocking=True)
        for check in checks
    ]

    @dg.multi_asset_check(name=f"check_{asset}", specs=specs, required_resource_keys=WORKSPACE)
    def asset_checks(context: dg.AssetCheckExecutionContext) -> Iterator[dg.AssetCheckResult]:
        workspace: Workspace = context.resources.workspace
        store = workspace.store()
        results = run_checks(store, workspace.config, checks)
        for result in results:
            yield dg.AssetCheckResult(
                check_name=result.name,
                passed=result.passed,
                description=result.message,
                severity=dg.AssetCheckSeverity["ERROR" if result.is_blocking else "WARN"],
            )

    return asset_checks


@dg.asset(
    deps=[stage.name for stage in steps.STAGES],
    group_name="publication",
    kinds={"duckdb"},
    required_resource_keys=WORKSPACE,
)
def warehouse(context: dg.AssetExecutionContext) -> dg.MaterializeResult[None]:
    """The read-only copy that analysts query, replaced in one step."""
    workspace: Workspace = context.resources.workspace
    is_new = steps.publish_warehouse(workspace)
    path = workspace.folder.published
    return dg.MaterializeResult(
        metadata={
            "path": dg.MetadataValue.path(path),
            "size_bytes": path.stat().st_size,
            "is_new": is_new,
        }
    )


@dg.asset(deps=[warehouse], group_name="publication", required_resource_keys=WORKSPACE)
def report(context: dg.AssetExecutionContext) -> dg.MaterializeResult[None]:
    """The recalibration report: written when something changed, and every week."""
    workspace: Workspace = context.resources.workspace
    steps.write_report(workspace, even_if_unchanged=ALWAYS_REPORT_TAG in context.run.tags)
    latest = workspace.folder.reports / "latest.html"
    return dg.MaterializeResult(metadata={"path": dg.MetadataValue.path(latest)})


ASSETS = (source_files, *map(_stage_asset, steps.STAGES), warehouse, report)
ASSET_CHECKS = tuple(map(_checks_on, dict.fromkeys(check.asset for check in CHECKS)))
