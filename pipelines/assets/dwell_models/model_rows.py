"""A dwell model as the rows that `stored.py` rebuilds it from."""

import math
from collections.abc import Iterator

from calibration.dwell.equation import EffectKey, Equation
from calibration.dwell.equation_text import equation_in_words
from calibration.dwell.law import StopKey
from calibration.dwell.model import DwellModel
from calibration.dwell.spread import PROBABILITIES
from pipelines.assets.dwell_models.stored import Row
from warehouse.tables.dwell import RIVAL_FIGURES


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
