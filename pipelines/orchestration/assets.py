"""Dagster's asset graph, made from the declarations in `pipelines.assets`."""

import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any

import dagster as dg

from pipelines import assets
from pipelines.assets.checks import Check
from pipelines.assets.declaration import Asset, DerivedAsset
from pipelines.assets.findings import attention
from pipelines.assets.source_files import ASSET as SOURCE_FILES
from pipelines.assets.source_files import begin, ingest
from pipelines.assets.stop_visits import ASSET as STOP_VISITS
from pipelines.orchestration import alerts, raw_assets, steps
from pipelines.orchestration.names import Names
from pipelines.workspace.fingerprints import day_fingerprints, revision_of
from pipelines.workspace.folders import Workspace
from pipelines.workspace.progress import long_step
from warehouse.publishing import edition_of
from warehouse.store import Store
from warehouse.tables.days import HEADLINE_MOVES, HELD_DAYS

ALWAYS_REPORT_TAG = "dwellcap/always_report"
USER_VERSION_TAG = "dagster/data_version_is_user_provided"

# Dagster is held to one minor version, within which these keep their form.
warnings.filterwarnings("ignore", "Parameter `(backfill_policy|data_version)`", dg.BetaWarning)


def built_assets(
    names: Names, *, has_days: bool, deps: Sequence[dg.AssetKey] = ()
) -> list[dg.AssetsDefinition]:
    """Without days, stop visits are one whole, which is quicker where no history is kept."""
    derived = (_derived(names, a, has_days and a is STOP_VISITS) for a in assets.DERIVED_ASSETS)
    return [_source_files(names, deps), *derived, *_publication(names)]


def all_checks(names: Names, blocking_names: Collection[str]) -> list[dg.AssetChecksDefinition]:
    alike: dict[tuple[str, bool], list[Check]] = {}
    for asset in assets.ASSETS:
        for check in asset.checks:
            owner = "gate" if check.is_of_gate else asset.name
            alike.setdefault((owner, check.blocks(blocking_names)), []).append(check)
    return [_checks_on(names, *key, checks) for key, checks in alike.items()]


def _result(asset: Asset, store: Store) -> dict[str, Any]:
    rows = store.value(f"SELECT count(*) FROM {asset.name}")
    return {
        "metadata": {"dagster/row_count": rows, **asset.describe(store)},
        "data_version": dg.DataVersion(str(asset.built_from(store))),
    }


def _described(names: Names, asset: Asset) -> dict[str, Any]:
    table = asset.tables[0]
    columns = [dg.TableColumn(c.name, c.type, c.comment) for c in table.columns]
    return {
        "key": names.key(asset.name),
        "group_name": names(asset.group),
        "description": table.description,
        "metadata": {"dagster/column_schema": dg.TableSchema(columns)},
        "kinds": {"duckdb"},
    }


def _source_files(names: Names, deps: Sequence[dg.AssetKey]) -> dg.AssetsDefinition:
    def step(name: str) -> Any:
        ins = {"after": dg.In(dg.Nothing)}
        return dg.op(name=names(name), required_resource_keys=names.resources, ins=ins)

    def find_files(context: dg.OpExecutionContext) -> None:
        """A step of its own, since Dagster notes a step's input versions before it starts."""
        workspace = names.workspace(context)
        assets.require_known_checks(workspace.config)
        steps.pull_databases(workspace)
        for change in raw_assets.changes(names, workspace, context.instance):
            context.log_event(change)

    def store_rows(context: dg.OpExecutionContext) -> dg.Output[None]:
        """Reads every new or changed file, and stores its rows."""
        workspace = names.workspace(context)
        begin(workspace)
        ingest(workspace)
        return dg.Output(None, **_result(SOURCE_FILES, workspace.store()))

    def source_files(**raw):  # type: ignore[no-untyped-def]  # Dagster would take it for the output's
        return step("store_rows")(store_rows)(step("find_files")(find_files)(list(raw.values())))

    keys = dict.fromkeys([*map(names.key, raw_assets.DESCRIPTIONS), *deps])
    return dg.graph_asset(
        ins={f"raw_{n}": dg.AssetIn(key, dagster_type=dg.Nothing) for n, key in enumerate(keys)},
        code_version=revision_of("pipelines.readers.reading"),
        **_described(names, SOURCE_FILES),
    )(source_files)


def _derived(names: Names, asset: DerivedAsset, has_days: bool) -> dg.AssetsDefinition:
    def derived(context: dg.AssetExecutionContext) -> dg.MaterializeResult[None]:
        workspace = names.workspace(context)
        store = workspace.store()
        before = day_fingerprints(store, asset.name)
        if has_days:
            raw_assets.forget_chosen_days(context, store)
        with long_step(f"Working out {asset.name.replace('_', ' ')}"):
            asset.refresh(store, workspace.config)
        if has_days:
            raw_assets.follow_days(names, context.instance, store)
            for day in raw_assets.built_days(context, store, before):
                context.log_event(day)
        return dg.MaterializeResult(**_result(asset, store))

    return dg.asset(
        derived,
        deps=[names.key(name) for name in ("network", *(own.name for own in asset.inputs))],
        code_version=asset.revision,
        partitions_def=raw_assets.service_days(names) if has_days else None,
        backfill_policy=dg.BackfillPolicy.single_run() if has_days else None,
        required_resource_keys=names.resources,
        **_described(names, asset),
    )


def _checks_on(
    names: Names, owner: str, is_blocking: bool, checks: Sequence[Check]
) -> dg.AssetChecksDefinition:
    specs = [
        dg.AssetCheckSpec(
            check.name, asset=names.key(owner), description=check.description, blocking=is_blocking
        )
        for check in checks
    ]
    name = names(f"{'guard' if is_blocking else 'check'}_{owner}")

    @dg.multi_asset_check(name=name, specs=specs, required_resource_keys=names.resources)
    def asset_checks(context: dg.AssetCheckExecutionContext) -> Iterator[dg.AssetCheckResult]:
        workspace = names.workspace(context)
        store, config = workspace.store(), workspace.config
        for check, result in zip(checks, assets.run_checks(store, config, checks), strict=True):
            if not result.passed:
                context.log.warning("The check %s failed. %s", result.name, result.message)
            is_error = result.is_blocking or check.is_error
            yield dg.AssetCheckResult(
                check_name=result.name,
                passed=result.passed,
                description=result.message,
                severity=dg.AssetCheckSeverity["ERROR" if is_error else "WARN"],
                metadata=check.figures(store, config),
            )

    return asset_checks


def _publication(names: Names) -> Iterator[dg.AssetsDefinition]:
    def asset(step: Step, after: Sequence[str], module: str) -> dg.AssetsDefinition:
        def publication(context: dg.AssetExecutionContext) -> dg.MaterializeResult[None]:
            return step(context, names, names.workspace(context))

        return dg.asset(
            publication,
            key=names.key(step.__name__),
            description=step.__doc__,
            deps=[names.key(name) for name in after],
            group_name=names("publication"),
            code_version=revision_of(module),
            required_resource_keys=names.resources,
        )

    yield asset(gate, [own.name for own in assets.DERIVED_ASSETS], "pipelines.orchestration.gate")
    yield asset(warehouse, ["gate"], "warehouse.publishing")
    yield asset(report, ["warehouse"], "pipelines.outputs.report.page")


Step = Callable[[dg.AssetExecutionContext, Names, Workspace], dg.MaterializeResult[None]]


def gate(
    context: dg.AssetExecutionContext, names: Names, workspace: Workspace
) -> dg.MaterializeResult[None]:
    """Keeps out unfit files, and holds new days that would move a headline figure too far."""
    with long_step("Checking the new figures"):
        rebuilt = steps.pass_gate(workspace)
    store = workspace.store()
    for asset in rebuilt:
        found = _result(asset, store)
        version = {
            raw_assets.DATA_VERSION_TAG: found["data_version"].value,
            USER_VERSION_TAG: "true",
        }
        words = "Built again without what the gate set aside."
        context.log_event(
            dg.AssetMaterialization(names.key(asset.name), words, found["metadata"], tags=version)
        )
    return dg.MaterializeResult(
        metadata={
            "held_days": store.value(f"SELECT count(*) FROM {HELD_DAYS.name}"),
            "headline_moves": store.value(f"SELECT count(*) FROM {HEADLINE_MOVES.name}"),
            "built_again": ", ".join(asset.name for asset in rebuilt),
        }
    )


def warehouse(
    context: dg.AssetExecutionContext, names: Names, workspace: Workspace
) -> dg.MaterializeResult[None]:
    """The read-only copy that analysts query, replaced in one step."""
    with long_step("Publishing the warehouse"):
        is_new = steps.publish_warehouse(workspace)
    alerts.tell_news(workspace)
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


def report(
    context: dg.AssetExecutionContext, names: Names, workspace: Workspace
) -> dg.MaterializeResult[None]:
    """The recalibration report: written when something changed, and every week."""
    is_weekly, folder = ALWAYS_REPORT_TAG in context.run.tags, workspace.folder
    with long_step("Writing the report"):
        steps.write_report(workspace, even_if_unchanged=is_weekly)
    alerts.tell_recovery(workspace.raw, folder)
    if is_weekly:
        alerts.tell_report(workspace.raw, folder, workspace.store())
    return dg.MaterializeResult(metadata={"path": dg.MetadataValue.path(folder.latest_report)})
