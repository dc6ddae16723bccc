"""Predictions for a frame of visits."""

import numpy as np
import polars as pl

from calibration.dwell.law import DoorFlow, StopKey
from calibration.dwell.model import Curve, DwellModel
from calibration.dwell.sample import per_door

PERCENTILES = {"dwell_p10_s": 0.1, "dwell_p90_s": 0.9, "dwell_p975_s": 0.975}


def curve_and_flow(model: DwellModel, visits: pl.DataFrame) -> tuple[Curve, DoorFlow]:
    """One stop per row. A missing count is zero, and a missing load the platform's typical one."""
    absent = {*StopKey._fields, "load", "seats"} - set(visits.columns)
    visits = visits.with_columns(
        pl.lit(None, pl.String if name in StopKey._fields else pl.Float64).alias(name)
        for name in absent
    )
    keys = visits.select(pl.col(StopKey._fields).cast(pl.String))
    stops = keys.unique()
    index = keys.join(
        stops.with_row_index(), on=StopKey._fields, nulls_equal=True, maintain_order="left"
    )["index"]
    curve = model.at([StopKey(*row) for row in stops.iter_rows()]).take(index.to_numpy())
    b, a, s = (column.cast(pl.Float64).to_numpy() for column in visits.select(per_door()))
    standees = np.where(np.isnan(s), curve.typical_standees, s)
    doors = visits["doors"].cast(pl.Float64).to_numpy()
    return curve, DoorFlow(np.nan_to_num(b), np.nan_to_num(a), standees, doors)


def predict_frame(model: DwellModel, visits: pl.DataFrame) -> pl.DataFrame:
    """For rows with boardings, alightings and doors: the mean dwell, percentiles and a flag.

    The columns are dwell_s, dwell_p10_s, dwell_p90_s, dwell_p975_s and is_extrapolated.
    """
    curve, flow = curve_and_flow(model, visits)
    return pl.DataFrame(
        {
            "dwell_s": curve.mean_s(flow),
            **{name: curve.quantile_s(flow, p) for name, p in PERCENTILES.items()},
            "is_extrapolated": curve.is_extrapolated(flow),
        }
    )
