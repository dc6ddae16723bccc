"""Predictions for a frame of visits."""

import numpy as np
import polars as pl

from calibration.dwell.covariates import cells_of
from calibration.dwell.law import STOP_COLUMNS, DoorFlow, StopKey
from calibration.dwell.model import Curve, DwellModel
from calibration.dwell.sample import Mask, per_door
from calibration.dwell.schemas import Flows, Predictions, TypedFlows
from calibration.errors import InputError

PERCENTILES = {"dwell_p10_s": 0.1, "dwell_p90_s": 0.9, "dwell_p975_s": 0.975}
_NUMBERS = ("boardings", "alightings", "load", "seats", "doors")


def predict_frame(model: DwellModel, visits: Flows) -> Predictions:
    """For rows with boardings, alightings and doors: the mean dwell, percentiles and a flag.

    The columns are dwell_s, dwell_p10_s, dwell_p90_s, dwell_p975_s and is_extrapolated. They are
    null where a count that the equation uses is missing. Ids, load, seats and covariates are
    optional.
    """
    curve, flow, is_answered = curve_and_flow(model, visits)
    predicted = pl.DataFrame(
        {
            "dwell_s": curve.mean_s(flow),
            **{name: curve.band_s(flow, p) for name, p in PERCENTILES.items()},
            "is_extrapolated": curve.is_extrapolated(flow),
        }
    )
    return predicted.select(pl.when(pl.Series(is_answered)).then(pl.all()).name.keep())


def curve_and_flow(model: DwellModel, visits: pl.DataFrame) -> tuple[Curve, DoorFlow, Mask]:
    """One stop per row, and which rows have the counts that their equation uses."""
    given = cells_of(visits, model.covariate_names)
    visits = typed(visits)
    if not (visits["doors"].fill_null(0) > 0).all():
        raise InputError("Dwell: a row has no doors. Give the doors on the train's platform side.")
    keys = visits.select(STOP_COLUMNS)
    stops = keys.unique()
    index = keys.join(
        stops.with_row_index(), on=STOP_COLUMNS, nulls_equal=True, maintain_order="left"
    )["index"]
    known = [StopKey(*row) for row in stops.iter_rows()] or [StopKey(None, None, None)]
    curve = model.at(known).take(index.to_numpy(), given)
    b, a, s = (column.to_numpy() for column in visits.select(per_door()))
    is_answered = np.ones(visits.height, dtype=np.bool_)
    for equation, members in curve.members.items():
        for name, count in (("boardings", b), ("alightings", a)):
            if name in equation.needs:
                is_answered &= ~(members & np.isnan(count))
    standees = np.where(np.isnan(s), curve.typical_standees, s)
    flow = DoorFlow(np.nan_to_num(b), np.nan_to_num(a), standees, visits["doors"].to_numpy())
    return curve, flow, is_answered


def typed(visits: Flows) -> TypedFlows:
    """The columns that a prediction reads: ids as text, and numbers that are null or possible."""
    types = dict.fromkeys(STOP_COLUMNS, pl.String()) | dict.fromkeys(_NUMBERS, pl.Float64())
    absent = (pl.lit(None).alias(name) for name in types if name not in visits.columns)
    visits = visits.with_columns(absent).head(visits.height).select(list(types))
    for name in _NUMBERS:
        given = visits[name]
        numbers = given.cast(pl.Float64, strict=False)
        is_bad = given.is_not_null() & (numbers.is_null() | numbers.is_infinite() | (numbers < 0))
        if (rows := is_bad.arg_true()).len():
            raise InputError(
                f"Dwell: {name} is {given[rows[0]]!r} in row {rows[0] + 1}."
                " Give a number from 0 up, or leave it empty."
            )
    return visits.cast(pl.Schema(types)).with_columns(pl.col(_NUMBERS).fill_nan(None))
