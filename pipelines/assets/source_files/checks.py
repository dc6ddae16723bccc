"""Checks that the files were read in full."""

from calibration.finding import REFUSED_FILE, Finding
from pipelines.assets.checks import RECENT_DAYS, Check, Fault, fault_of, measured
from pipelines.assets.findings import attention, some
from pipelines.workspace.config import Config
from warehouse.queries import sql
from warehouse.store import Store


def _unreconciled_rows(store: Store, config: Config) -> Fault | None:
    if paths := [row["path"] for row in store.rows(sql("checks/unreconciled_files"))]:
        return (
            f"Rows read are not accepted plus rejected in {some(paths)}.",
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
            f"More than {limit:.0%} of the rows were rejected in {some(shares)}.",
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
