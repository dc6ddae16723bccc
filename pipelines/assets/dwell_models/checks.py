"""Checks on the current dwell model."""

from pipelines.assets.checks import Check, Fault, measured
from pipelines.assets.findings import some
from pipelines.workspace.config import Config
from warehouse.queries import sql
from warehouse.store import Store

_ERRORS = "SELECT n_visits, cv_mae_s, tcrp_mae_s FROM dwell_models WHERE is_current"


def _drift(store: Store, config: Config) -> Fault | None:
    rows = store.rows(sql("checks/drift"))
    if rows:
        shifts = [f"{row['place']} {row['shift_s']:+.1f} s" for row in rows]
        label = "Simulated dwells" if rows[0]["is_simulated"] else "Dwells"
        return (
            f"{label} up to {rows[0]['last_date']} have drifted from the model: {some(shifts)}.",
            "Look for a new rule, works or a faulty counter. Unless it is pinned, the model"
            " follows a lasting shift.",
        )
    return None


def _worse_than_tcrp(store: Store, config: Config) -> Fault | None:
    for model in store.rows(sql("checks/worse_than_tcrp")):
        return (
            f"The local model errs by {model['cv_mae_s']:.1f} s on held-out"
            f"{' simulated' * model['is_simulated']} data, and TCRP's by only"
            f" {model['tcrp_mae_s']:.1f} s.",
            "Check the counts and doors, or collect more. Unless it is pinned, it is not used.",
        )
    return None


CHECKS = (
    Check(
        "drift",
        "Fresh dwells agree with the model.",
        _drift,
        figures=measured(sql("checks/drift_figures")),
    ),
    Check(
        "local_against_tcrp",
        "The model is no worse than TCRP.",
        _worse_than_tcrp,
        figures=measured(_ERRORS),
    ),
)
