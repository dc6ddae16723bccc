"""Checks that the files were read in full, and that network.toml has not gone."""

from calibration.finding import REFUSED_FILE, Finding, listed
from pipelines.assets.checks import RECENT_DAYS, Check, Fault, fault_of, measured
from pipelines.assets.findings import attention
from pipelines.errors import UserError
from pipelines.workspace.config import NETWORK_FILE, Config
from pipelines.workspace.fingerprints import asset_fingerprint, record_asset
from pipelines.workspace.folders import Workspace
from warehouse.publishing import begin_edition
from warehouse.queries import sql
from warehouse.store import Store

RECORD = "description"
_EXTENTS = ("nothing", "settings", "line")  # what it described, from the least


def _unreconciled_rows(store: Store, config: Config) -> Fault | None:
    if paths := [row["path"] for row in store.rows(sql("checks/unreconciled_files"))]:
        return (
            f"Rows read are not accepted plus rejected in {listed(paths)}.",
            "This is a defect of dwellcap: move the file away and report it.",
        )
    return None


def _too_many_rejected(store: Store, config: Config) -> Fault | None:
    from pipelines.readers.result import INTENDED_RULES

    limit = config.operations.max_rejected_share
    files = store.rows(
        sql("checks/rejected_share"),
        {"limit": limit, "intended": list(INTENDED_RULES), "days": RECENT_DAYS},
    )
    if files:
        shares = [f"{file['path']} ({file['share']:.0%})" for file in files]
        return (
            f"More than {limit:.0%} of the rows were rejected in {listed(shares)}.",
            "See rejected_rows, or `dwellcap check FILE`.",
        )
    return None


def _refusals(store: Store) -> list[Finding]:
    return [finding for finding in attention(store) if finding.topic == REFUSED_FILE]


CHECKS = (
    Check(
        "files_read",
        "No file is refused.",
        lambda store, _: fault_of(_refusals(store)),
        figures=lambda store, _: {"refused_files": len(_refusals(store))},
        is_of_gate=True,
        is_error=True,
    ),
    Check(
        "rows_reconcile",
        "In the files that were read, each row is accepted or rejected.",
        _unreconciled_rows,
        always_blocks=True,
        figures=measured(sql("checks/row_figures")),
    ),
    Check(
        "rejected_share",
        "Few rows were rejected.",
        _too_many_rejected,
        figures=measured(sql("checks/row_figures"), "max_rejected_share"),
    ),
)


def require_description(workspace: Workspace) -> None:
    store, path = workspace.store(), workspace.raw / NETWORK_FILE
    before, now = asset_fingerprint(store, RECORD), _extent(workspace.config)
    if is_less_described(store, workspace.config):
        state = (
            "it describes no line any more" if path.exists() else "it was there and is now missing"
        )
        if before == "settings":
            state = "the time zone or the settings of earlier runs are missing"
        raise UserError(
            path,
            f"{state}, so nothing was published",
            "Put it back, or mount its folder. To go on with defaults, run"
            f" `dwellcap accept {NETWORK_FILE}`.",
        )
    if now != before:
        with store.transaction():
            begin_edition(store)
            record_asset(store, RECORD, now)


def is_less_described(store: Store, config: Config) -> bool:
    before = asset_fingerprint(store, RECORD)
    return bool(before) and _EXTENTS.index(_extent(config)) < _EXTENTS.index(before)


def accept_description(store: Store, config: Config) -> None:
    record_asset(store, RECORD, _extent(config))


def _extent(config: Config) -> str:
    if config.network.model_fields_set - {"name", "timezone"}:
        return "line"
    parts = (config.network, config.visits, config.calibration)
    return "settings" if any(part.model_fields_set for part in parts) else "nothing"
