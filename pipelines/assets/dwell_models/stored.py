"""Rebuilds a dwell model from its rows. Imports neither statsmodels, SciPy nor pandas."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from calibration.dwell.equation import EffectKey, Equation, FittedRange, Platform
from calibration.dwell.model import DwellModel
from calibration.dwell.spread import Spread
from calibration.dwell.stated_laws import tcrp13_law
from calibration.dwell.tcrp import TcrpCoefficients
from calibration.dwell.terms import INTERCEPT
from calibration.errors import InputError
from warehouse.declaration import Table
from warehouse.queries import sql
from warehouse.store import Store
from warehouse.tables import dwell as tables
from warehouse.tables.dwell_evidence import DWELL_PARAMETERS

Row = dict[str, Any]


@dataclass(frozen=True)
class StoredModel:
    law: DwellModel
    model_id: str | None = None  # None before the first run
    is_local: bool = False  # False: the published tcrp13
    is_simulated: bool = False
    observed: Mapping[str, float] = field(default_factory=dict)  # as in dwell_parameters

    @property
    def busiest_door_ratio(self) -> float | None:
        return self.observed.get("busiest_door_ratio")


def model_row(store: Store, model_id: str | None = None) -> Row | None:
    """The row of dwell_models that is current, or has this id."""
    rows = store.rows(sql("dwell/model"), {"model_id": model_id})
    if not rows and model_id is not None:
        raise InputError(f"{model_id}: there is no such model. `dwellcap models` lists them.")
    return rows[0] if rows else None


def rows_of(store: Store, table: Table, model_id: str) -> list[Row]:
    return store.rows(sql("dwell/rows_of_model"), {"table": table.name, "model_id": model_id})


def load_model(store: Store, model_id: str | None = None) -> StoredModel:
    """The current or the named model; tcrp13 when the warehouse has none yet."""
    row = model_row(store, model_id)
    if row is None:
        return StoredModel(tcrp13_law())
    version = row["model_id"]
    members = rows_of(store, tables.DWELL_GROUP_MEMBERS, version)
    law = DwellModel(
        {
            equation["model_group"]: _equation(store, equation)
            for equation in rows_of(store, tables.DWELL_EQUATIONS, version)
        },
        {m["route_id"]: m["model_group"] for m in members if m["route_id"]},
        {m["vehicle_type"]: m["model_group"] for m in members if m["vehicle_type"]},
    )
    observed = {
        parameter["parameter"]: parameter["estimate"]
        for parameter in rows_of(store, DWELL_PARAMETERS, version)
        if parameter["origin"] == "observed"
    }
    return StoredModel(law, version, row["is_local"], row["is_simulated"], observed)


def _equation(store: Store, row: Row) -> Equation:
    def own(table: Table) -> list[Row]:
        rows = rows_of(store, table, row["model_id"])
        return [each for each in rows if each["model_group"] == row["model_group"]]

    estimates = [c for c in own(tables.DWELL_COEFFICIENTS) if c["estimate"] is not None]
    terms = {c["term"]: c["estimate"] for c in estimates if c["role"] == "equation"}
    terms = {INTERCEPT: terms[INTERCEPT], **{term: v for term, v in terms.items() if v}}
    pairs = {(c["term"], c["other_term"]): c["covariance"] for c in own(tables.DWELL_COVARIANCES)}
    effects = {_pick(EffectKey, effect): effect for effect in own(tables.DWELL_EFFECTS)}
    percentiles = [knot["standard_residual"] for knot in own(tables.DWELL_PERCENTILES)]
    return Equation(
        form=row["form"],
        coefficients=terms,
        spread=Spread(row["spread_power"], np.array(percentiles)),
        unseen=_pick(Platform, row),
        fitted_range=_pick(FittedRange, row),
        effects_s={key: effect["effect_s"] for key, effect in effects.items()},
        platforms={k: _pick(Platform, e) for k, e in effects.items() if k.level == "platform"},
        added_s=row["added_s"],
        busiest_door_ratio=row["busiest_door_ratio"],
        tcrp=TcrpCoefficients(
            **{c["term"]: c["estimate"] for c in estimates if c["role"] == "tcrp"}
        ),
        covariance=np.array([[pairs[i, j] for j in terms] for i in terms]) if pairs else None,
    )


def _pick(kind: Any, row: Row) -> Any:
    """A named tuple from the columns of the same names; a null takes the field's default."""
    given = {name: row.get(name) for name in kind._fields}
    return kind(**given | {n: v for n, v in kind._field_defaults.items() if given[n] is None})
