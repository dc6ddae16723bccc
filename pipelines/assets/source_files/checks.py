"""Checks that the files were read in full."""

from pipelines.assets.checks import RECENT_DAYS, Check, Fault, measured
from pipelines.assets.findings import some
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


CHECKS = (
    Check(
        "rows_reconcile",
        "Every row is accounted for.",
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
