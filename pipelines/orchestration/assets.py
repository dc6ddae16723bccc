"""Dagster's asset graph, made from the declarations in `pipelines.assets`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dagster as dg

from pipelines import assets
from pipelines.assets.attention import attention
from pipelines.assets.declaration import Asset, DerivedAsset
from pipelines.assets.source_files import ASSET as SOURCE_FILES
from pipelines.assets.source_files import begin, ingest
from pipelines.orchestration import steps
from pipelines.workspace.folders import Workspace
from pipelines.workspace.inputs import InputFile

ALWAYS_REPORT_TAG = "dwellcap/always_report"
WORKSPACE = {"workspace"}


@dg.op(required_resource_keys=WORKSPACE, out=dg.DynamicOut())
def plan_reading(context: dg.OpExecutionContext) -> Iterator[dg.DynamicOutput[Any]]:
    """Finds new and changed files by content, and deals them out when there are several readers."""
    workspace: Workspace = context.resources.workspace
    files = begin(workspace)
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
    ingest(workspace)
    return dg.Output(None, metadata=SOURCE_FILES.describe(workspace.store()))


def _described(asset: Asset) -> dict[str, Any]:
    table = asset.tables[0]
    columns = [dg.TableColumn(c.name, c.type, c.comment) for c in table.columns]
    return {
        "name": asset.name,
        "group_name": asset.group,
        "description": table.description,
        "metadata": {"dagster/column_schema": dg.TableSchema(columns)},
        "kinds": {"duckdb"},
    }


@dg.graph_asset(**_described(SOURCE_FILES))
def source_files():  # type: ignore[no-untyped-def]  # Dagster would take a type for the output's
    return store_rows(plan_reading().map(read_files).collect())


def _derived(asset: DerivedAsset) -> dg.AssetsDefinition:
    def derived(context: dg.AssetExecutionContext) -> dg.MaterializeResult[None]:
        workspace: Workspace = context.resources.workspace
        store = workspace.store()
        asset.refresh(store, workspace.config)
        rows = store.value(f"SELECT count(*) FROM {asset.name}")
        return dg.MaterializeResult(metadata={"dagster/row_count": rows, **asset.describe(store)})

    return dg.asset(
        derived,
        deps=[upstream.name for upstream in asset.inputs],
        code_version=asset.revision,
        required_resource_keys=WORKSPACE,
        **_described(asset),
    )


def _checks_on(asset: Asset) -> dg.AssetChecksDefinition:
    # All are blocking to Dagster, which stops only at a failure of severity ERROR.
    specs = [
        dg.AssetCheckSpec(
            check.name, asset=asset.name, description=check.description, blocking=True
        )
        for check in asset.checks
    ]

    @dg.multi_asset_check(name=f"check_{asset.name}", specs=specs, required_resource_keys=WORKSPACE)
    def asset_checks(context: dg.AssetCheckExecutionContext) -> Iterator[dg.AssetCheckResult]:
        workspace: Workspace = context.resources.workspace
        store = workspace.store()
        results = assets.run_checks(store, workspace.config, asset.checks)
        for result in results:
            yield dg.AssetCheckResult(
                check_name=result.name,
                passed=result.passed,
                description=result.message,
                severity=dg.AssetCheckSeverity["ERROR" if result.is_blocking else "WARN"],
            )

    return asset_checks


@dg.asset(
    deps=[asset.name for asset in assets.DERIVED_ASSETS],
    group_name="publication",
    kinds={"duckdb"},
    required_resource_keys=WORKSPACE,
)
def warehouse(context: dg.AssetExecutionContext) -> dg.MaterializeResult[None]:
    """The read-only copy that analysts query, replaced in one step."""
    workspace: Workspace = context.resources.workspace
    is_new = steps.publish_warehouse(workspace)
    path, findings = workspace.folder.published, attention(workspace.store())
    return dg.MaterializeResult(
        metadata={
            "path": dg.MetadataValue.path(path),
            "size_bytes": path.stat().st_size,
            "is_new": is_new,
            "errors_and_warnings": sum(finding.severity != "note" for finding in findings),
            "needs_attention": dg.MetadataValue.json([finding._asdict() for finding in findings]),
        }
    )


@dg.asset(deps=[warehouse], group_name="publication", required_resource_keys=WORKSPACE)
def report(context: dg.AssetExecutionContext) -> dg.MaterializeResult[None]:
    """The recalibration report: written when something changed, and every week."""
    workspace: Workspace = context.resources.workspace
    steps.write_report(workspace, even_if_unchanged=ALWAYS_REPORT_TAG in context.run.tags)
    latest = workspace.folder.reports / "latest.html"
    return dg.MaterializeResult(metadata={"path": dg.MetadataValue.path(latest)})


ASSETS = (source_files, *map(_derived, assets.DERIVED_ASSETS), warehouse, report)
ASSET_CHECKS = tuple(_checks_on(asset) for asset in assets.ASSETS if asset.checks)
