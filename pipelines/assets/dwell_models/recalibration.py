"""Sets a new fit against the stored versions: drift, and which of them is to be current."""

from collections.abc import Collection, Mapping
from datetime import date

import polars as pl

from calibration.dwell.borrowing import borrowed
from calibration.dwell.calibrate import Calibration
from calibration.dwell.challenge import RECENT_DAYS, Score, Verdict, contest, pooled, score_of
from calibration.dwell.drift import drift_scores, scored_visits
from calibration.dwell.lent_model import LentModel
from calibration.dwell.model import DwellModel
from calibration.dwell.settings import ALL_VISITS
from calibration.finding import Finding
from pipelines.assets.dwell_models.stored import Row, load_model, rows_of
from pipelines.assets.dwell_models.trains import doors_by_route
from pipelines.assets.dwell_models.window import Window
from warehouse.store import Store
from warehouse.tables.dwell_evidence import DWELL_MODEL_DAYS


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
