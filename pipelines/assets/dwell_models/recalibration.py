"""Sets a new fit against the stored versions, and records which is current and why."""

from collections.abc import Collection, Mapping
from datetime import UTC, date, datetime

import polars as pl

from calibration.dwell.borrowing import borrowed
from calibration.dwell.calibrate import Calibration
from calibration.dwell.drift import (
    RECENT_DAYS,
    Score,
    Verdict,
    contest,
    drift_scores,
    pooled,
    score_of,
    scored_visits,
)
from calibration.dwell.lent_model import LentModel
from calibration.dwell.model import DwellModel
from calibration.dwell.settings import ALL_VISITS
from calibration.errors import InputError
from calibration.finding import Finding
from pipelines.assets.dwell_models.described import doors_by_route
from pipelines.assets.dwell_models.stored import Row, load_model, model_row, rows_of
from pipelines.assets.dwell_models.window import Window
from pipelines.workspace.fingerprints import record_asset
from warehouse.queries import sql
from warehouse.store import Store
from warehouse.tables.capacity import LINE_CAPACITY
from warehouse.tables.dwell import DWELL_MODELS
from warehouse.tables.dwell_evidence import DWELL_DECISIONS, DWELL_MODEL_DAYS

_CHAMPION = """
    SELECT arg_max(model_id, decision_id) FROM dwell_decisions
    WHERE decision IN ('promoted', 'held')
"""


def drift_rows(
    store: Store, current: Row, newest: Row, window: Window, threshold_s: float
) -> list[Row]:
    """Scores the days that no earlier fit has scored. Real data never judges a simulated fit."""
    if not current["is_local"] or current["is_simulated"] != window.is_simulated:
        return []
    scored_before = _unchanged(_days(store, newest), window)
    days = _days(store, current)
    # A corrected file or a new door count changes the record, and not the dwells.
    known = scored_before.keys() | (corrected := _corrected(days, window))
    fresh = [d for d in window.days if d not in known and d >= current["first_date"]]
    fitted = [d for d, row in _unchanged(days, window).items() if row["n_visits"]]
    if not fresh or (len(corrected) > 1 and not fitted and not current["is_pinned"]):
        return []
    law = load_model(store, current["model_id"]).law
    scored = scored_visits(law, window.visits, current["quantity"])
    rows = drift_scores(scored, fresh[-RECENT_DAYS:], fitted, current["n_visits"], threshold_s)
    return [{**row, "scored_model_id": current["model_id"]} for row in rows]


def borrowed_error_s(lent: LentModel, found: Calibration) -> float | None:
    """On the visits of the local fit; None where they lack counts that it needs."""
    law = DwellModel({ALL_VISITS: borrowed(lent)})
    errors_s = scored_visits(law, found.held_out, found.basis.quantity)["error_s"]
    return score_of(errors_s).mae_s if len(errors_s) == found.held_out.height else None


def recounted_doors(
    store: Store, newest: Row, window: Window, before: Mapping[str | None, int]
) -> list[Finding]:
    """Says so when visits that were fitted already have been given another number of doors."""
    now = doors_by_route(store)
    changed = [(before[r], doors) for r, doors in now.items() if before.get(r, doors) != doors]
    if not (changed and _corrected(_days(store, newest), window)):
        return []
    return [
        Finding.of_model(
            "recounted_doors",
            f"Trains already observed are now taken to have had {changed[-1][1]} doors, not"
            f" {changed[-1][0]}, which changes the seconds per passenger.",
            "For a plan, use a scenario. If the trains were changed, state the old `cars` or"
            " `doors` under [constants] in the older files' source.toml.",
        )
    ]


def judge(
    store: Store, champion: Row, found: Calibration, window: Window, observed: Collection[date]
) -> Verdict:
    """`observed` are all the days that still have usable visits, in the window or before it."""
    name = champion["model_id"]
    days = _days(store, champion)
    fitted = {day: row for day, row in days.items() if row["n_visits"]}
    unchanged = _unchanged(days, window)
    corrected = _corrected(days, window)
    for day in fitted:
        if day in corrected or day not in observed:
            now = window.days.get(day)
            why = "changed, in their files or through network.toml" if now else "been withdrawn"
            return Verdict(True, f"{name} rests on visits of {day}, which have since {why}")

    held_out, day_column = found.held_out, pl.col("service_date")
    recent = held_out["service_date"].unique().sort().to_list()[-RECENT_DAYS:]
    # Late files for old dates do not vote: a faulty one would favour the fit that it has bent.
    fresh = [d for d in recent if d not in fitted and (d in days or d > champion["last_date"])]
    visits = held_out.filter(day_column.is_in(fresh))
    law = load_model(store, name).law
    errors_s = scored_visits(law, visits, found.basis.quantity)["error_s"]
    if len(errors_s) < visits.height:
        return Verdict(True, f"the recent visits lack counts that {name} needs")
    if fresh:
        return contest(score_of(visits["y"] - visits["predicted_s"]), score_of(errors_s), name)

    scores = found.day_scores
    new = [day for day in window.days if day not in unchanged]
    if new and all(day in unchanged and day in fitted for day in scores):
        return Verdict(False, f"the new visits, up to {new[-1]}, were left out of the fit")
    shared = [day for day in scores if day in fitted and day in unchanged][-RECENT_DAYS:]
    alike = (found.overall.data.sample.held_out, found.basis.quantity)
    if not shared or (champion["held_out"], champion["quantity"]) != alike:
        return Verdict(True, f"it adds visits, and none is held out alike from it and from {name}")
    before = [Score(*(fitted[d][c] for c in ("n_visits", "cv_mae_s", "cv_rmse_s"))) for d in shared]
    return contest(pooled([scores[day] for day in shared]), pooled(before), name)


def _days(store: Store, model: Row) -> dict[date, Row]:
    return {row["service_date"]: row for row in rows_of(store, DWELL_MODEL_DAYS, model["model_id"])}


def _corrected(days: dict[date, Row], window: Window) -> set[date]:
    """The fitted days whose visits have changed without growing in number."""
    changed = (days.keys() & window.days.keys()) - _unchanged(days, window).keys()
    return {
        d for d in changed if days[d]["n_visits"] and window.days[d].n_timed <= days[d]["n_timed"]
    }


def _unchanged(days: dict[date, Row], window: Window) -> dict[date, Row]:
    return {
        day: row
        for day, row in days.items()
        if day in window.days and window.days[day].data_fingerprint == row["data_fingerprint"]
    }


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
