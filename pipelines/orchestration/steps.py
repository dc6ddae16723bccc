"""Whether a run is needed, and its last three steps. The caller holds the lock."""

from pipelines.assets import ASSETS, DERIVED_ASSETS, run_checks
from pipelines.assets.attention import findings_of_run, renew_findings
from pipelines.assets.checks import blocking_failures, store_results
from pipelines.assets.declaration import Asset
from pipelines.assets.findings import RUN, replace_findings, stored_findings
from pipelines.assets.source_files.plan import known_files, plan_ingestion
from pipelines.orchestration import gate
from pipelines.orchestration.gate import leave_out_unfit_files
from pipelines.workspace.fingerprints import asset_fingerprint, fingerprint, record_asset
from pipelines.workspace.folders import Workspace
from warehouse.access import read_published
from warehouse.errors import WarehouseError
from warehouse.publishing import edition_of, finish_edition, is_published, is_untouched, publish
from warehouse.store import Store
from warehouse.working import is_purge_due, purge

_PASSED = "gate passed"  # under which the assets that it saw are recorded


def pull_databases(workspace: Workspace) -> None:
    """Once in a run. `accept` and `forget` act on the days as they were last seen."""
    if workspace.first is None and not workspace.has_pulled:
        workspace.has_pulled = True
        for table in workspace.tables:
            workspace.prepare_store(keep_unfinished=True)
            known = known_files(workspace.store())
            table.pull(again={entry.path for entry in known if entry.status == "refused"})


def is_up_to_date(workspace: Workspace) -> bool:
    """Whether a run would change nothing."""
    folder, config = workspace.folder, workspace.config
    # The sensor only looks: unfinished work may belong to a run that is between two steps.
    workspace.prepare_store(keep_unfinished=workspace.is_polling)
    store = workspace.store()
    edition = edition_of(store)
    return (
        is_published(folder, edition)
        and _is_reported(workspace, edition)
        and plan_ingestion(known_files(store), workspace.files, config).is_empty
        and not any(asset.is_stale(store, config) for asset in DERIVED_ASSETS)
        # A blocking failure is never stored, so it too shows as a difference.
        and findings_of_run(workspace, run_checks(store, config)) == stored_findings(store, RUN)
    )


def pass_gate(workspace: Workspace) -> list[Asset]:
    """Sets aside unfit files, and days that move a figure too far. Gives what was built again."""
    store = workspace.store()
    _require_current(workspace)
    before = _versions(store)
    if edition_of(store) is None:
        published = None
        if is_untouched(workspace.folder):
            with read_published(workspace.folder.root) as old:
                published = gate.State.of(old)
        leave_out_unfit_files(workspace)
        gate.review(workspace, published)
        store = workspace.store()
        record_asset(store, _PASSED, fingerprint(_versions(store)))
    return [a for a, old, new in zip(ASSETS, before, _versions(store), strict=True) if old != new]


def _versions(store: Store) -> list[str | None]:
    return [asset.built_from(store) for asset in ASSETS]


def _require_current(workspace: Workspace, *, with_gate: bool = False) -> None:
    """Dagster lets people materialise an asset alone, or out of order."""
    store = workspace.store()
    stale = [asset.name for asset in DERIVED_ASSETS if asset.is_stale(store, workspace.config)]
    if with_gate and asset_fingerprint(store, _PASSED) != fingerprint(_versions(store)):
        stale.append("gate")
    if stale:
        raise WarehouseError(
            f"{workspace.folder.published}: not published, because {stale[0]} is out of date."
            " Materialise all the assets."
        )


def publish_warehouse(workspace: Workspace) -> bool:
    """True when a new copy was published."""
    folder, config = workspace.folder, workspace.config
    store = workspace.store()
    _require_current(workspace, with_gate=edition_of(store) is None)
    results = run_checks(store, config)
    if failures := blocking_failures(results):
        raise failures[0].as_error()
    of_run = findings_of_run(workspace, results)
    if (edition := edition_of(store)) is None or of_run != stored_findings(store, RUN):
        with store.transaction():
            store_results(store, results)
            renew_findings(store, config)
            replace_findings(store, RUN, of_run)
            edition = finish_edition(store)
    has_leftovers = is_purge_due(store)
    store.execute("CHECKPOINT")
    workspace.close_store()
    if has_leftovers:
        purge(folder)
    if is_published(folder, edition):
        return False
    publish(folder, edition)
    return True


def write_report(workspace: Workspace, *, even_if_unchanged: bool) -> None:
    from pipelines.outputs.report.page import prune_reports
    from pipelines.outputs.report.page import write_report as write

    folder = workspace.folder
    store = workspace.store()
    edition = edition_of(store)
    if not is_published(folder, edition):
        raise WarehouseError(f"{folder.published}: is out of date. Materialise all the assets.")
    if even_if_unchanged or not _is_reported(workspace, edition):
        newest = write(store, folder.reports)
        folder.report_receipt.write_text(str(edition), encoding="utf-8")
        prune_reports(folder.reports, workspace.config.operations.keep_reports, newest)


def _is_reported(workspace: Workspace, edition: str | None) -> bool:
    receipt = workspace.folder.report_receipt
    return (
        receipt.exists()
        and receipt.read_text(encoding="utf-8") == edition
        and workspace.folder.latest_report.exists()
    )
