"""The steps of a run, each idle when its inputs are unchanged. The caller holds the lock."""

import shutil

from pipelines.workspace.config import NETWORK_FILE, Config
from pipelines.errors import UserError
from pipelines.workspace.fingerprints import fingerprint, record_stage, stage_fingerprint
from pipelines.assets.source_files.plan import known_files, plan_ingestion
from pipelines.workspace.inputs import InputFile
from pipelines.orchestration import alerts
from pipelines.assets.checks import blocking_failures, run_checks, store_results
from pipelines.workspace.folders import Workspace
from pipelines.assets import line_capacity as capacity
from pipelines.assets import dwell_models as dwell
from pipelines.assets import observed_headways as service
from pipelines.assets import stop_visits as visits
from pipelines.assets.declaration import Stage
from warehouse.edition import begin_edition, edition_of, finish_edition
from warehouse.errors import WarehouseError
from warehouse.publishing import is_published, publish
from warehouse.queries import sql
from warehouse.store import Store
from warehouse.tables.sources import SOURCE_FILES

STAGES = (visits.STAGE, dwell.STAGE, service.STAGE, capacity.STAGE)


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
        and plan_ingestion(known_files(store), workspace.files).is_empty
        and not any(_is_stale(store, config, stage) for stage in STAGES)
        and not blocking_failures(run_checks(store, config))
    )


def begin(workspace: Workspace) -> list[InputFile]:
    """Starts from the last finished edition, and gives the files that need reading."""
    workspace.prepare_store()
    shutil.rmtree(workspace.folder.staging, ignore_errors=True)
    store = workspace.store()
    if workspace.first is not None:
        with store.transaction():
            begin_edition(store)
            workspace.first(store)
    return plan_ingestion(known_files(store), workspace.files).reads


def ingest(workspace: Workspace) -> None:
    from pipelines.assets.source_files.loading import carry_out

    store = workspace.store()
    known = known_files(store)
    plan = plan_ingestion(known, workspace.files)
    if not plan.is_empty:
        with store.transaction():
            begin_edition(store)
            carry_out(store, known, plan, workspace.folder.staging)
    shutil.rmtree(workspace.folder.staging, ignore_errors=True)
    if not (workspace.config.network.routes or store.value(sql("sources/has_anything"))):
        raise nothing_to_work_on(workspace)


def nothing_to_work_on(workspace: Workspace) -> UserError:
    return UserError(
        workspace.raw,
        f"there is nothing to work on: no rows in counts/, door_events/ or demand/, and no route"
        f" in {NETWORK_FILE}",
        "Add a file or a route; `dwellcap init DIR --example aalrt` writes an example.",
    )


def refresh(workspace: Workspace, stage: Stage) -> None:
    config = workspace.config
    store = workspace.store()
    if _is_stale(store, config, stage):
        with store.transaction():
            begin_edition(store)
            stage.build(store, config)
            record_stage(store, stage.name, _wanted(store, config, stage))


def publish_warehouse(workspace: Workspace) -> bool:
    """True when a new copy was published."""
    folder, config = workspace.folder, workspace.config
    store = workspace.store()
    # Dagster lets people materialise this asset alone, or out of order.
    if stale := [stage.name for stage in STAGES if _is_stale(store, config, stage)]:
        raise WarehouseError(
            f"{folder.published}: not published, because {stale[0]} is out of date."
            " Materialise all the assets."
        )
    news = []
    if (edition := edition_of(store)) is None:
        results = run_checks(store, config)
        if failures := blocking_failures(results):
            raise failures[0].as_error()
        with store.transaction():
            news = store_results(store, results)
            edition = finish_edition(store)
    store.execute("CHECKPOINT")
    workspace.close_store()
    for result in news:
        if result.name == "drift":
            alerts.send(config.operations.webhook_url, "drift", result.message, folder.root)
    if is_published(folder, edition):
        return False
    publish(folder, edition)
    return True


def write_report(workspace: Workspace, *, even_if_unchanged: bool) -> None:
    from pipelines.orchestration.retention import prune_reports
    from pipelines.outputs.report.writing import write_report as write

    folder = workspace.folder
    store = workspace.store()
    edition = edition_of(store)
    if not is_published(folder, edition):
        raise WarehouseError(f"{folder.published}: is out of date. Materialise all the assets.")
    if even_if_unchanged or not _is_reported(workspace, edition):
        write(store, folder.reports)
        folder.report_receipt.write_text(str(edition), encoding="utf-8")
        prune_reports(folder.reports, workspace.config.operations.keep_reports)


def _is_reported(workspace: Workspace, edition: str | None) -> bool:
    receipt = workspace.folder.report_receipt
    return (
        receipt.exists()
        and receipt.read_text(encoding="utf-8") == edition
        and (workspace.folder.reports / "latest.html").exists()
    )


def _is_stale(store: Store, config: Config, stage: Stage) -> bool:
    return stage_fingerprint(store, stage.name) != _wanted(store, config, stage)


def _wanted(store: Store, config: Config, stage: Stage) -> str:
    return fingerprint(
        stage.revision,
        stage.settings(config),
        store.value(sql("sources/loaded_fingerprint"))
        if SOURCE_FILES.name in stage.upstream
        else None,
        [stage_fingerprint(store, name) for name in stage.upstream],
    )
