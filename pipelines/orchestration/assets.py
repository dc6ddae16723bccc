"""Dagster's asset graph, made from the declarations in `pipelines.assets`."""

import warnings
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import dagster as dg

from pipelines import assets
from pipelines.assets.checks import Check
from pipelines.assets.declaration import Asset, DerivedAsset
from pipelines.assets.findings import attention
from pipelines.assets.source_files import ASSET as SOURCE_FILES
from pipelines.assets.source_files import begin, ingest
from pipelines.assets.stop_visits import ASSET as STOP_VISITS
from pipelines.orchestration import partitions, steps
from pipelines.orchestration.raw_assets import NETWORK, RAW_ASSETS, changes
from pipelines.workspace.fingerprints import day_fingerprints
from pipelines.workspace.folders import Workspace
from pipelines.workspace.progress import long_step
from pipelines.workspace.revisions import revision_of
from warehouse.edition import edition_of
from warehouse.store import Store
from warehouse.tables.days import HEADLINE_MOVES, HELD_DAYS

ALWAYS_REPORT_TAG = "dwellcap/always_report"
DATA_VERSION_TAG, USER_VERSION_TAG = "dagster/data_version", "dagster/data_version_is_user_provided"
WORKSPACE = {"workspace"}

# Dagster is held to one minor version, within which these keep their form.
warnings.filterwarnings("ignore", "Parameter `(backfill_policy|data_version)`", dg.BetaWarning)


def _result(asset: Asset, store: Store) -> dict[str, Any]:
    rows = store.value(f"SELECT count(*) FROM {asset.name}")
    return {
        "metadata": {"dagster/row_count": rows, **asset.describe(store)},
        "data_version": dg.DataVersion(str(asset.built_from(store))),
    }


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


@dg.op(required_resource_keys=WORKSPACE, ins={"raw": dg.In(dg.Nothing)})
def find_files(context: dg.OpExecutionContext) -> None:
    """A step of its own, since Dagster notes the versions of a step's inputs before it starts."""
    workspace: Workspace = context.resources.workspace
    assets.require_known_checks(workspace.config)
    for change in changes(workspace, context.instance):
        context.log_event(change)


@dg.op(required_resource_keys=WORKSPACE, ins={"found": dg.In(dg.Nothing)})
def store_rows(context: dg.OpExecutionContext) -> dg.Output[None]:
    """Reads every new or changed file, and stores its rows."""
    workspace: Workspace = context.resources.workspace
    begin(workspace)
    ingest(workspace)
    return dg.Output(None, **_result(SOURCE_FILES, workspace.store()))


@dg.graph_asset(
    ins={spec.key.path[0]: dg.AssetIn(dagster_type=dg.Nothing) for spec in RAW_ASSETS},
    code_version=revision_of("pipelines.readers.reading"),
    **_described(SOURCE_FILES),
)
def source_files(**raw):  # type: ignore[no-untyped-def]  # Dagster would take a type for the output's
    return store_rows(find_files(list(raw.values())))


def _derived(asset: DerivedAsset, days: dg.DailyPartitionsDefinition | None) -> dg.AssetsDefinition:
    def derived(context: dg.AssetExecutionContext) -> dg.MaterializeResult[None]:
        workspace: Workspace = context.resources.workspace
        store = workspace.store()
        before = day_fingerprints(store, asset.name)
        if days:
            partitions.forget_chosen_days(context, store)
        with long_step(f"Working out {asset.name.replace('_', ' ')}"):
            asset.refresh(store, workspace.config)
        for day in partitions.built_days(context, store, before) if days else ():
            context.log_event(day)
        return dg.MaterializeResult(**_result(asset, store))

    return dg.asset(
        derived,
        deps=[NETWORK, *(upstream.name for upstream in asset.inputs)],
        code_version=asset.revision,
        partitions_def=days,
        backfill_policy=days and dg.BackfillPolicy.single_run(),
        required_resource_keys=WORKSPACE,
        **_described(asset),
    )


def _checks_on(
    asset: Asset, checks: Sequence[Check], is_blocking: bool
) -> dg.AssetChecksDefinition:
    specs = [
        dg.AssetCheckSpec(
            check.name, asset=asset.name, description=check.description, blocking=is_blocking
        )
        for check in checks
    ]
    name = f"{'guard' if is_blocking else 'check'}_{asset.name}"

    @dg.multi_asset_check(name=name, specs=specs, required_resource_keys=WORKSPACE)
    def asset_checks(context: dg.AssetCheckExecutionContext) -> Iterator[dg.AssetCheckResult]:
        workspace: Workspace = context.resources.workspace
        store, config = workspace.store(), workspace.config
        for check, result in zip(checks, assets.run_checks(store, config, checks), strict=True):
            yield dg.AssetCheckResult(
                check_name=result.name,
                passed=result.passed,
                description=result.message,
                severity=dg.AssetCheckSeverity["ERROR" if result.is_blocking else "WARN"],
                metadata=check.figures(store, config),
            )

    return asset_checks


@dg.asset(
    deps=[asset.name for asset in assets.DERIVED_ASSETS],
    group_name="publication",
    code_version=revision_of("pipelines.orchestration.gate"),
    required_resource_keys=WORKSPACE,
)
def gate(context: dg.AssetExecutionContext) -> dg.MaterializeResult[None]:
    """Keeps out unfit files, and holds new days that would move a headline figure too far."""
    workspace: Workspace = context.resources.workspace
    with long_step("Checking the new figures"):
        rebuilt = steps.pass_gate(workspace)
    store = workspace.store()
    for asset in rebuilt:
        found = _result(asset, store)
        version = {DATA_VERSION_TAG: found["data_version"].value, USER_VERSION_TAG: "true"}
        words = "Built again without what the gate set aside."
        context.log_event(
            dg.AssetMaterialization(asset.name, words, found["metadata"], tags=version)
        )
    return dg.MaterializeResult(
        metadata={
            "held_days": store.value(f"SELECT count(*) FROM {HELD_DAYS.name}"),
            "headline_moves": store.value(f"SELECT count(*) FROM {HEADLINE_MOVES.name}"),
            "built_again": ", ".join(asset.name for asset in rebuilt),
        }
    )


@dg.asset(
    deps=[gate],
    group_name="publication",
    kinds={"duckdb"},
    code_version=revision_of("warehouse.publishing"),
    required_resource_keys=WORKSPACE,
)
def warehouse(context: dg.AssetExecutionContext) -> dg.MaterializeResult[None]:
    """The read-only copy that analysts query, replaced in one step."""
    workspace: Workspace = context.resources.workspace
    with long_step("Publishing the warehouse"):
        is_new = steps.publish_warehouse(workspace)
    path, findings = workspace.folder.published, attention(workspace.store())
    return dg.MaterializeResult(
        data_version=dg.DataVersion(str(edition_of(workspace.store()))),
        metadata={
            "path": dg.MetadataValue.path(path),
            "size_bytes": path.stat().st_size,
            "is_new": is_new,
            "errors_and_warnings": sum(finding.severity != "note" for finding in findings),
            "needs_attention": dg.MetadataValue.json([finding._asdict() for finding in findings]),
        },
    )


@dg.asset(
    deps=[warehouse],
    group_name="publication",
    code_version=revision_of("pipelines.outputs.report.writing"),
    required_resource_keys=WORKSPACE,
)
def report(context: dg.AssetExecutionContext) -> dg.MaterializeResult[None]:
    """The recalibration report: written when something changed, and every week."""
    workspace: Workspace = context.resources.workspace
    with long_step("Writing the report"):
        steps.write_report(workspace, even_if_unchanged=ALWAYS_REPORT_TAG in context.run.tags)
    latest = workspace.folder.reports / "latest.html"
    return dg.MaterializeResult(metadata={"path": dg.MetadataValue.path(latest)})


def all_assets(days: dg.DailyPartitionsDefinition | None) -> list[Any]:
    """Without `days`, stop visits are one whole, which is quicker where no history is kept."""
    derived = (_derived(a, days if a is STOP_VISITS else None) for a in assets.DERIVED_ASSETS)
    return [*RAW_ASSETS, source_files, *derived, gate, warehouse, report]


def all_checks(blocking_names: Collection[str]) -> list[dg.AssetChecksDefinition]:
    return [
        _checks_on(asset, checks, is_blocking)
        for asset in assets.ASSETS
        for is_blocking in (True, False)
        if (checks := [c for c in asset.checks if c.blocks(blocking_names) == is_blocking])
    ]
