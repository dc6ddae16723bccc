"""A dwell model as rows of the warehouse, and back."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from calibration.dwell.covariates import Covariate
from calibration.dwell.equation import EffectKey, Equation, FittedRange, Platform
from calibration.dwell.equation_text import equation_in_words
from calibration.dwell.forms import INTERCEPT
from calibration.dwell.law import StopKey
from calibration.dwell.model import DwellModel
from calibration.dwell.spread import PROBABILITIES, Spread
from calibration.dwell.stated_laws import tcrp13_law
from calibration.dwell.tcrp import TcrpCoefficients
from calibration.errors import InputError
from warehouse.declaration import Table
from warehouse.queries import sql
from warehouse.store import Store
from warehouse.tables import dwell as tables
from warehouse.tables.dwell import RIVAL_FIGURES
from warehouse.tables.dwell_evidence import DWELL_FORM_COEFFICIENTS, DWELL_PARAMETERS, DWELL_WAITING

Row = dict[str, Any]
COVARIATE_FIGURES = ("blank", "lowest", "highest", "event_size", "sd")


@dataclass(frozen=True)
class StoredModel:
    law: DwellModel
    model_id: str | None = None  # None before the first run
    is_local: bool = False  # False: borrowed, or the published tcrp13
    is_simulated: bool = False
    observed: Mapping[str, float] = field(default_factory=dict)  # as in dwell_parameters
    borrowed_from: str | None = None
    are_counts_estimated: bool = False

    @property
    def source(self) -> str:
        return "local" if self.is_local else "borrowed" if self.borrowed_from else "tcrp13"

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
            equation["model_group"]: _equation(store, equation, row["quantity"])
            for equation in rows_of(store, tables.DWELL_EQUATIONS, version)
        },
        {m["route_id"]: m["model_group"] for m in members if m["route_id"]},
        {m["vehicle_type"]: m["model_group"] for m in members if m["vehicle_type"]},
        {
            _pick(EffectKey, wait | {"level": "platform"}): wait["mean_waiting_s"]
            for wait in rows_of(store, DWELL_WAITING, version)
            if wait["mean_waiting_s"]
        },
    )
    observed = {
        parameter["parameter"]: parameter["estimate"]
        for parameter in rows_of(store, DWELL_PARAMETERS, version)
        if parameter["origin"] == "observed"
    }
    return StoredModel(
        law,
        version,
        row["is_local"],
        row["is_simulated"],
        observed,
        row["borrowed_from"],
        bool(row["n_estimated"]),
    )


def _equation(store: Store, row: Row, quantity: str | None) -> Equation:
    def own(table: Table, **wanted: object) -> list[Row]:
        rows = rows_of(store, table, row["model_id"])
        wanted["model_group"] = row["model_group"]
        return [each for each in rows if wanted.items() <= each.items()]

    covariances = own(tables.DWELL_COVARIANCES)

    def estimates(coefficients: Sequence[Row], rival_form: str | None) -> Row:
        values = {c["term"]: c["estimate"] for c in coefficients if c["estimate"] is not None}
        stages = {name: values.pop(name) for name in TcrpCoefficients._fields if name in values}
        terms = {INTERCEPT: values[INTERCEPT], **{term: v for term, v in values.items() if v}}
        pairs = {
            (c["term"], c["other_term"]): c["covariance"]
            for c in covariances
            if c["rival_form"] == rival_form
        }
        return {
            "coefficients": terms,
            "tcrp": TcrpCoefficients(**stages),
            "covariance": np.array([[pairs[i, j] for j in terms] for i in terms])
            if pairs
            else None,
        }

    effects = {_pick(EffectKey, effect): effect for effect in own(tables.DWELL_EFFECTS)}

    def with_effects(other: Sequence[Row]) -> Row:
        rows = effects | {(key := _pick(EffectKey, e)): effects[key] | e for e in other}
        return {
            "effects_s": {key: effect["effect_s"] for key, effect in rows.items()},
            "platforms": {k: _pick(Platform, e) for k, e in rows.items() if k.level == "platform"},
        }

    percentiles = np.array([knot["standard_residual"] for knot in own(tables.DWELL_PERCENTILES)])
    kept = own(tables.DWELL_COVARIATES, is_kept=True)
    usual: dict[str, dict[EffectKey | None, float]]
    usual = {c["term"]: {None: c["observed_mean"]} for c in kept if c["term"]}
    for mean in own(tables.DWELL_PLATFORM_COVARIATES) if kept else ():
        usual[mean["term"]][_pick(EffectKey, mean | {"level": "platform"})] = mean["observed_mean"]
    equation = Equation(
        form=row["form"],
        spread=Spread(
            row["spread_power"],
            percentiles,
            row["spread_doubt"] or 0,
            row["usual_passenger_s"] or 0,
        ),
        unseen=_pick(Platform, row),
        fitted_range=_pick(FittedRange, row),
        added_s=row["added_s"],
        busiest_door_ratio=row["busiest_door_ratio"],
        covariates=_covariates(kept),
        usual=usual,
        floor_s=row["floor_s"] or 0.0,
        **estimates([c for c in own(tables.DWELL_COEFFICIENTS) if c["role"] != "reference"], None),
        **with_effects([]),
    )
    rivals = (
        replace(
            equation,
            form=form,
            **estimates(own(DWELL_FORM_COEFFICIENTS, form=form, quantity=quantity), form),
            **with_effects(own(tables.DWELL_RIVAL_EFFECTS, form=form)),
        )
        for form in sorted({c["rival_form"] for c in covariances} - {None})
    )
    return replace(equation, rivals=tuple(rivals))


def _covariates(rows: Sequence[Row]) -> tuple[Covariate, ...]:
    reference_first = sorted(rows, key=lambda row: row["term"] or "")
    return tuple(
        Covariate(
            name,
            tuple(r["level"] for r in reference_first if r["covariate"] == name and r["level"]),
            **{key: row[key] for key in COVARIATE_FIGURES},
        )
        for name, row in {row["covariate"]: row for row in rows}.items()
    )


def _pick(kind: Any, row: Row) -> Any:
    """A named tuple from the columns of the same names; a null takes the field's default."""
    given = {name: row.get(name) for name in kind._fields}
    return kind(**given | {n: v for n, v in kind._field_defaults.items() if given[n] is None})


def equation_row(equation: Equation) -> Row:
    limits = {k: v for k, v in equation.fitted_range._asdict().items() if math.isfinite(v)}
    return {
        "form": equation.form,
        "equation": equation_in_words(equation),
        "needs_boardings": "boardings" in equation.needs,
        "needs_alightings": "alightings" in equation.needs,
        "added_s": equation.added_s,
        "busiest_door_ratio": equation.busiest_door_ratio,
        "spread_power": equation.spread.power,
        "spread_scale": equation.unseen.spread_scale,
        "typical_standees": equation.unseen.typical_standees,
        "std_error_s": equation.unseen.std_error_s,
        "floor_s": equation.floor_s,
        "spread_doubt": equation.spread.doubt,
        "usual_passenger_s": equation.spread.usual_passenger_s,
        **limits,
    }


def member_rows(model: DwellModel) -> Iterator[Row]:
    for column, groups in (
        ("route_id", model.route_groups),
        ("vehicle_type", model.vehicle_groups),
    ):
        yield from ({column: member, "model_group": group} for member, group in groups.items())


def effect_rows(equation: Equation, visits: dict[EffectKey, int]) -> Iterator[Row]:
    for key, effect_s in equation.effects_s.items():
        row = {**key._asdict(), "n_visits": visits[key], "effect_s": effect_s}
        if platform := equation.platforms.get(key):
            row |= {**platform._asdict(), "total_effect_s": equation.effect_s(StopKey(*key[1:]))}
        yield row


def percentile_rows(equation: Equation) -> Iterator[Row]:
    knots = zip(PROBABILITIES.tolist(), equation.spread.percentiles.tolist(), strict=True)
    return ({"probability": p, "standard_residual": value} for p, value in knots)


def covariance_rows(equation: Equation) -> Iterator[Row]:
    for own in (equation, *equation.rivals):
        form = None if own is equation else own.form
        if own.covariance is not None:
            for term, row in zip(own.coefficients, own.covariance.tolist(), strict=True):
                for other, value in zip(own.coefficients, row, strict=True):
                    yield {
                        "term": term,
                        "other_term": other,
                        "covariance": value,
                        "rival_form": form,
                    }


def rival_effect_rows(equation: Equation) -> Iterator[Row]:
    for rival in equation.rivals:
        for key, effect_s in rival.effects_s.items():
            own = rival.platforms[key]._asdict() if key in rival.platforms else {}
            figures = {name: own.get(name) for name in RIVAL_FIGURES}
            yield {"form": rival.form, **key._asdict(), **figures, "effect_s": effect_s}


def platform_covariate_rows(equation: Equation) -> Iterator[Row]:
    for term, means in equation.usual.items():
        for key, mean in means.items():
            if key:
                yield {**place_row(StopKey(*key[1:])), "term": term, "observed_mean": mean}


def place_row(stop: StopKey) -> Row:
    return {"route_id": stop.route_id, "direction_id": stop.direction_id, "stop_id": stop.stop_id}
