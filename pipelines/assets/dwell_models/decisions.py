"""Records which model is current, and why."""

from datetime import UTC, datetime

from calibration.dwell.challenge import Verdict
from calibration.errors import InputError
from pipelines.assets.dwell_models.stored import Row, model_row
from pipelines.workspace.fingerprints import record_asset
from warehouse.queries import sql
from warehouse.store import Store
from warehouse.tables.capacity import LINE_CAPACITY
from warehouse.tables.dwell import DWELL_MODELS
from warehouse.tables.dwell_evidence import DWELL_DECISIONS

_CHAMPION = """
    SELECT arg_max(model_id, decision_id) FROM dwell_decisions
    WHERE decision IN ('promoted', 'held')
"""


def champion_row(store: Store) -> Row | None:
    """The version that is current, or would be but for a pin."""
    model_id = store.value(_CHAMPION)
    return model_row(store, model_id) if model_id else None


def decide(store: Store, model_id: str, verdict: Verdict) -> None:
    current = model_row(store)
    decision, reason = "promoted" if verdict.is_promoted else "rejected", verdict.reason
    if verdict.is_promoted and current and current["is_pinned"]:
        decision, reason = "held", f"{current['model_id']} is pinned; otherwise: {reason}"
    figures: Row = {}
    for side, score in (("challenger", verdict.challenger), ("previous", verdict.previous)):
        if score:
            figures.setdefault("n_visits", score.n_visits)
            figures |= {f"{side}_mae_s": score.mae_s, f"{side}_rmse_s": score.rmse_s}
    previous = champion_row(store)
    _record(store, model_id, previous, {"decision": decision, "reason": reason, **figures})
    if decision == "promoted":
        store.execute(sql("dwell/make_current"), {"model_id": model_id, "is_pinned": False})


def check_pin(store: Store, model_id: str | None) -> None:
    """Raises InputError when there is no such model or, for None, no pin to remove."""
    model = model_row(store, model_id)
    if model_id is None and not (model and model["is_pinned"]):
        raise InputError("No model is pinned. `dwellcap models` lists them.")


def set_pin(store: Store, model_id: str | None) -> None:
    """Pins a version, or with None removes the pin."""
    check_pin(store, model_id)
    current = model_row(store)
    if current and current["is_pinned"] and current["model_id"] == model_id:
        return
    if model_id:
        row = {"decision": "pinned", "reason": "a user pinned it"}
    else:
        row = {"decision": "unpinned", "reason": "a user removed the pin"}
    chosen = model_id or store.value(_CHAMPION)
    _record(store, chosen, current, row)
    store.execute(sql("dwell/make_current"), {"model_id": chosen, "is_pinned": bool(model_id)})
    for table in (DWELL_MODELS, LINE_CAPACITY):  # no input has changed, yet both are out of date
        record_asset(store, table.name, "out of date")


def _record(store: Store, model_id: str, previous: Row | None, row: Row) -> None:
    (model,) = store.rows(sql("dwell/model"), {"model_id": model_id})
    row = row | {
        "decision_id": store.value(f"SELECT count(*) + 1 FROM {DWELL_DECISIONS.name}"),
        "model_id": model_id,
        "is_simulated": model["is_simulated"],
        "previous_model_id": previous["model_id"] if previous else None,
        "decided_at": datetime.now(UTC),
    }
    store.append(DWELL_DECISIONS, [row])
