"""The studies behind docs/accuracy.md: python -m tests.benchmarks.calibration [STUDY...]

`zurich`, `portland`, `boosting` and `surveys` read operators' data from DWELLCAP_OBSERVED.
`boosting` needs the extra `benchmark`.
"""

import os
import sys
from collections import Counter
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import duckdb
import numpy as np
import polars as pl

from calibration.dwell.calibrate import calibrate
from calibration.dwell.change import change_between
from calibration.dwell.settings import CalibrationSettings
from calibration.dwell.stated_laws import tcrp13_law
from tests.calibration.dwell.operators import ALIGHTING_S, BOARDING_S, UNLIKE, Operator
from tests.calibration.dwell.portland import WITH_LIFT, portland_visits
from tests.calibration.dwell.scoring import (
    busiest,
    each_day_from_the_others,
    figures,
    later_figures,
    scored,
)
from tests.calibration.dwell.zurich import zurich_visits
from tests.pipelines.assets.dwell_models.feeding import excess_s, feed
from warehouse.schema import apply_declarations
from warehouse.store import Store

OPERATORS = {
    "plain": Operator(),
    "signals at stops": Operator(erratic_share=0.3, stop_day_sd_s=0.6),
    "uneven days": Operator(day_sd_s=1.2, sunday_s=-2.0, cv=0.4),
    "sampled trips": Operator(stops=40, trips=4, erratic_share=0.1),
}


def zurich():
    _each_day("Zurich", _zurich(), None)


def portland():
    _each_day("Portland", _portland(), WITH_LIFT)
    _each_day("Portland, without the lift", _portland(), None)


def _each_day(name, visits, settings):
    predicted = _away(each_day_from_the_others(visits, settings))
    show(name, figures(predicted) | {"visits": predicted.height})
    show("  busiest 2%", figures(busiest(predicted)))


def boosting():
    """Each day from the others, with scikit-learn's default settings and the same inputs."""
    from sklearn.compose import make_column_transformer
    from sklearn.ensemble import HistGradientBoostingRegressor
    from sklearn.model_selection import KFold
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import TargetEncoder

    counts, line = ["boardings", "alightings", "load"], ["route_id", "direction_id"]
    due_s = (pl.col("scheduled_departure_at") - pl.col("arrival_at")).dt.total_seconds()
    buses = _portland().with_columns(due_s=due_s)
    for name, visits, settings, numbers in (
        ("Zurich", _zurich(), None, counts),
        ("Portland", buses, WITH_LIFT, [*counts, "lift", "timepoint", "due_s"]),
        ("Portland, fitted away from timing points", _away(buses), WITH_LIFT, [*counts, "lift"]),
    ):
        show(f"{name}: dwellcap", figures(_away(each_day_from_the_others(visits, settings))))
        visits = visits.with_columns(
            line=pl.concat_str(line, separator="/"),
            platform=pl.concat_str(*line, "stop_id", separator="/"),
        )
        places = ["line", "stop_id", "platform"]
        for loss, ids in (("squared", places), ("squared", []), ("absolute", places)):
            errors_s = []
            for day in visits["service_date"].unique():
                known, asked = (
                    own.to_pandas()
                    for own in (
                        visits.filter(pl.col("service_date") != day),
                        _away(visits.filter(service_date=day)),
                    )
                )
                encoder = TargetEncoder(
                    target_type="continuous", cv=KFold(5, shuffle=True, random_state=0)
                )
                model = make_pipeline(
                    make_column_transformer((encoder, ids), ("passthrough", numbers)),
                    HistGradientBoostingRegressor(loss=f"{loss}_error", random_state=0),
                ).fit(known, known["dwell_s"])
                errors_s.extend(model.predict(asked) - asked["dwell_s"])
            errors_s = np.array(errors_s)
            found = {"mae": np.abs(errors_s).mean(), "rmse": (errors_s**2).mean() ** 0.5}
            label = f"  boosting, {loss} loss, {'with' if ids else 'without'} stops"
            show(label, found | {"bias": errors_s.mean()})


def surveys(samples=100):
    """Visits drawn from one day, and scored on the others."""
    for name, visits in (("Zurich", _zurich()), ("Portland", _away(_portland()))):
        days = visits["service_date"].unique().sort()
        tcrp = scored(tcrp13_law(), visits)
        for size in (30, 100, 300):
            found = []
            for seed in range(samples):
                is_surveyed = pl.col("service_date") == days[seed % len(days)]
                model = calibrate(visits.filter(is_surveyed).sample(size, seed=seed)).model
                predicted = scored(model, visits.filter(~is_surveyed))
                long = predicted.filter(pl.col("dwell_s") > pl.col("dwell_s").quantile(0.75))
                busy = figures(busiest(predicted))
                tails = {
                    "long": figures(long)["band"],
                    "busy": busy["band"],
                    "busy_upper": busy["upper"],
                }
                found.append(
                    figures(predicted) | tails | {"tcrp": figures(tcrp.filter(~is_surveyed))["mae"]}
                )
            mae = pl.col("mae")
            summary = pl.DataFrame(found).select(
                pl.col("bias", "band", "upper", *tails).mean(),
                median_mae=mae.median(),
                worst_mae=mae.max(),
                worse_than_tcrp=(mae > pl.col("tcrp")).sum(),
            )
            show(f"{name}, {samples} surveys of {size}", summary.row(0, named=True))


def changes(samples=100):
    """How often the interval of `models compare` holds a known change of 2 s."""
    for name, days in (("plain", 3), ("plain", 7), ("uneven days", 7)):
        held, margins_s = [], []
        for seed in range(samples):
            line = replace(OPERATORS[name], seed=seed, trips=10)
            periods = line.days(range(days)), line.days(range(7, 7 + days), extra_s=2)
            found = change_between(*periods, CalibrationSettings())
            held.append(abs(found.after_s - found.before_s - 2) <= found.margin_s)
            margins_s.append(found.margin_s)
        show(f"{name}, {days} days each", {"held": np.mean(held), "margin_s": np.mean(margins_s)})


def recovery(samples=150):
    """The known seconds per passenger, and how often their 95% intervals hold them."""
    designs = {
        "30 visits": (Operator(), 1, 30),
        "100 visits": (Operator(), 1, 100),
        "3 days": (Operator(), 3, None),
        "10 days": (Operator(), 10, None),
        "10 days, signals": (OPERATORS["signals at stops"], 10, None),
        "10 days, coupled": (Operator(doors=(4, 8)), 10, None),
    }
    for name, (operator, days, size) in designs.items():
        found = []
        for seed in range(samples):
            line = replace(operator, seed=seed)
            visits = line.days(range(days))
            fit = calibrate(visits.sample(size, seed=seed) if size else visits)
            row, held = figures(scored(fit.model, line.days(range(50, 53)))), []
            for parameter, truth in (
                ("boarding_per_door_s", BOARDING_S),
                ("alighting_per_door_s", ALIGHTING_S),
            ):
                estimate = fit.parameters[parameter].coefficient
                row[parameter] = estimate.estimate
                held.append(estimate.lower_95 <= truth <= estimate.upper_95)
            found.append(row | {"intervals_hold": np.mean(held)})
        show(name, pl.DataFrame(found).drop("mae", "rmse").mean().row(0, named=True))


def unlike(lines=20):
    """Later days, beside the error that knowing every visit's true mean would leave."""
    for name, (operator, days, recorded) in UNLIKE.items():
        found, forms = [], Counter()
        for seed in range(lines):
            fit, row = later_figures(replace(operator, seed=seed), days, recorded)
            found.append(row)
            forms[fit.overall.equation.form] += 1
        show(name, pl.DataFrame(found).drop("rmse").mean().row(0, named=True) | forms)


def quiet(lines=3, weeks=8):
    """One run a day, from the second day of a line's life."""
    for name, operator in OPERATORS.items():
        counts = Counter()
        for seed in range(lines):
            line = replace(operator, seed=seed)
            with _store() as store:
                feed(store, line.day(0))
                counts.update(feed(store, line.day(d))["decision"] for d in range(1, 7 * weeks + 1))
                alarms = store.frame(
                    "SELECT (version - 2) // 7 AS week, scope FROM dwell_drift"
                    " JOIN dwell_models USING (model_id) WHERE is_drift"
                )
                counts.update(alarms.unique()["scope"])
                counts.update(weeks=weeks, weeks_with_an_alarm=alarms["week"].n_unique())
                counts.update(shifts=store.value("SELECT count(shift_date) FROM dwell_models"))
        show(name, counts)


def shifts(lines=3):
    """8 s more from day 29 on, against 8 s more on that day alone."""
    for name, operator in OPERATORS.items():
        followed, flagged, moved = [], 0, []
        for seed in range(lines):
            line = replace(operator, seed=seed)
            probe = line.day(99)
            for is_lasting in (True, False):
                with _store() as store:
                    feed(store, line.days(range(28)))
                    before, path = excess_s(store, probe), []
                    for day in range(28, 35):
                        feed(store, line.day(day, extra_s=8 * (is_lasting or day == 28)))
                        path.append(excess_s(store, probe) - before)
                    flagged += store.value(
                        "SELECT is_drift FROM dwell_drift WHERE model_id = 'v2' AND stop_id IS NULL"
                    )
                if is_lasting:
                    followed.append(next((n for n, s in enumerate(path, 1) if s > 6), None))
                else:
                    moved.append(max(map(abs, path)))
        found = {"days_to_follow": followed, "bad_day_moves_s": max(moved)}
        show(name, found | {"flagged_at_once": f"{flagged} of {2 * lines}"})


def show(name, found):
    parts = (f"{k} {v:.3f}" if isinstance(v, float) else f"{k} {v}" for k, v in found.items())
    print(f"{name}: {', '.join(parts)}", flush=True)


def _zurich():
    return zurich_visits(Path(os.environ["DWELLCAP_OBSERVED"]))


def _portland():
    return portland_visits(Path(os.environ["DWELLCAP_OBSERVED"]))


def _away(visits):
    """From timing points, where the time observed is not the time that passengers need."""
    return visits.filter(~pl.col("timepoint")) if "timepoint" in visits.columns else visits


@contextmanager
def _store():
    with duckdb.connect() as connection:
        store = Store(connection)
        apply_declarations(store)
        yield store


if __name__ == "__main__":
    studies = {
        study.__name__: study
        for study in (zurich, portland, boosting, surveys, changes, recovery, unlike, quiet, shifts)
    }
    for chosen in sys.argv[1:] or studies:
        studies[chosen]()
