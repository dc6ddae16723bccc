"""The checks on the current dwell model, and what a person should know of it."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from calibration.dwell.equation_text import place
from calibration.dwell.law import StopKey
from calibration.finding import Finding, listed
from pipelines.assets.checks import Check, Fault, measured
from pipelines.workspace.config import Config
from warehouse.declaration import Table
from warehouse.queries import sql
from warehouse.store import Store
from warehouse.tables.dwell import DWELL_COVARIATES, NO_VALUES
from warehouse.tables.dwell_evidence import DWELL_WAITING

_ERRORS = "SELECT n_visits, cv_mae_s, tcrp_mae_s FROM dwell_models WHERE is_current"

Row = dict[str, Any]
MANY_VISITS = 10


def _drift(store: Store, config: Config) -> Fault | None:
    rows = store.rows(sql("checks/drift"))
    if rows:
        shifts = [f"{row['place']} {row['shift_s']:+.1f} s" for row in rows]
        label = "Simulated dwells" if rows[0]["is_simulated"] else "Dwells"
        return (
            f"{label} up to {rows[0]['last_date']} have drifted from the model: {listed(shifts)}.",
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


def findings(store: Store, config: Config) -> Iterator[Finding]:
    """What a person should know of the current dwell model."""
    for model in store.rows(sql("dwell/model"), {"model_id": None}):
        name = f"model {model['model_id']}"
        rows = partial(_rows_of, store, model["model_id"])
        yield from _waiting(rows(DWELL_WAITING), config)
        yield from _covariates(rows(DWELL_COVARIATES))
        if model["is_pinned"]:
            message = f"Model {model['model_id']} is pinned, so newer data does not replace it."
            remedy = "`dwellcap models unpin` frees it."
            yield Finding("note", "dwell_model.pinned", name, message, remedy)
    for last in store.rows(sql("dwell/last_decision")):
        if last["decision"] == "rejected":
            message = f"The newest model, {last['model_id']}, was not taken: {last['reason']}"
            remedy = "`dwellcap models compare` shows both."
            name = f"model {last['model_id']}"
            yield Finding("note", "dwell_model.rejected", name, message, remedy)


def _rows_of(store: Store, model_id: str, table: Table) -> list[Row]:
    return store.rows(sql("dwell/rows_of_model"), {"table": table.name, "model_id": model_id})


def _waiting(rows: Sequence[Row], config: Config) -> Iterator[Finding]:
    def where(row: Row) -> str:
        return place(StopKey(row["route_id"], row["direction_id"], row["stop_id"]))

    def stops(found: Sequence[Row]) -> str:
        return listed(list(dict.fromkeys(f"stop {row['stop_id']}" for row in found)))

    if any(row["evidence"] == "inseparable" for row in rows):
        yield Finding(
            "warning",
            "waiting.inseparable",
            "scheduled_departure_time",
            "Nearly every train leaves when it is due, so the dwells include waiting for the"
            " timetable, and capacity is understated.",
            "Add visits of late trains, or state `dwell_s` in network.toml.",
        )
    modelled = [r for r in rows if config.network.stop(r["stop_id"] or "").dwell_s is None]
    if idle := [row for row in modelled if row["evidence"] == "suspected"]:
        idle.sort(key=lambda row: -row["excess_s"])
        yield Finding(
            "warning",
            "waiting.suspected",
            stops(idle),
            "Long dwells do not follow the passengers, so trains may be waiting: "
            + listed([f"{row['excess_s']:.0f} s too long at {where(row)}" for row in idle])
            + ". Capacity counts that time as dwell, which is right if they wait for a signal.",
            "If they wait for the timetable, add scheduled times or a `timepoint` column, or list"
            " the stops in the route's `timing_points`.",
        )
    if hidden := [r for r in modelled if MANY_VISITS <= (r["n_censored"] or 0) == r["n_visits"]]:
        yield Finding(
            "warning",
            "waiting.always",
            stops(hidden),
            f"Every train may have waited for the timetable at {listed(map(where, hidden))}, so"
            " the dwell there is only that of an ordinary stop.",
            "Add visits of late trains, or state the stop's `dwell_s` in network.toml.",
        )


def _covariates(rows: Sequence[Row]) -> Iterator[Finding]:
    for row in rows:
        if row["note"] == NO_VALUES and row["model_group"] == "all":
            yield Finding(
                "warning",
                "dwell_model.no_values",
                f"covariate {row['covariate']}",
                f"`covariates` under [calibration] names {row['covariate']}, but {NO_VALUES}.",
                "Correct the name. `dwellcap check FILE` lists the columns that could serve.",
            )
