"""Errors and coverage of a model on visits that it has not seen."""

import polars as pl

from calibration.dwell.calibrate import calibrate
from calibration.dwell.predictions import predict_frame


def scored(model, visits):
    return visits.rename({"dwell_s": "observed_s"}).hstack(predict_frame(model, visits))


def each_day_from_the_others(visits, settings=None):
    """The whole calibration, choice of form included, never sees the day that it predicts."""
    today = pl.col("service_date")
    return pl.concat(
        scored(calibrate(visits.filter(today != day), settings).model, visits.filter(today == day))
        for day in visits["service_date"].unique().sort()
    )


def busiest(visits):
    passengers = pl.col("boardings") + pl.col("alightings")
    return visits.filter(passengers >= passengers.quantile(0.98))


def figures(predictions):
    observed, error = pl.col("observed_s"), pl.col("dwell_s") - pl.col("observed_s")
    return predictions.select(
        mae=error.abs().mean(),
        rmse=(error**2).mean().sqrt(),
        bias=error.mean(),
        band=observed.is_between("dwell_p10_s", "dwell_p90_s").mean(),
        upper=(observed <= pl.col("dwell_p975_s")).mean(),
    ).row(0, named=True)


def later_figures(operator, days, recorded):
    """A fit to a simulated operator's first days, and its figures on four later weeks."""
    recorded = recorded or (lambda visits: visits)
    fit = calibrate(recorded(operator.days(range(days))))
    later = operator.days(range(50, 78))
    least = (later["dwell_s"] - later["true_s"]).abs().mean()
    predictions = predict_frame(fit.model, recorded(later)).with_columns(
        observed_s=later["dwell_s"]
    )
    return fit, figures(predictions.drop_nulls("dwell_s")) | {"least_mae": least}
