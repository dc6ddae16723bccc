"""One answer from the fit, the stored rows and the SQL macro, whatever the data."""

import itertools
from functools import partial

import duckdb
import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from calibration.cell_words import NO_WORDS, YES_WORDS
from calibration.dwell.calibrate import calibrate
from calibration.dwell.forms import FORMS
from calibration.dwell.model import DwellModel
from calibration.dwell.predictions import predict_frame
from calibration.dwell.settings import CalibrationSettings
from calibration.errors import InputError
from pipelines.assets.dwell_models.stored import load_model, model_row
from pipelines.outputs.predictions import predict
from pipelines.outputs.summary.dwell_model import model_summary as summary
from tests.calibration.dwell.operators import Operator, with_covariates, with_door_times
from tests.pipelines.assets.dwell_models.feeding import feed

VISITS = Operator(stops=4, trips=10).days(range(3))
ASKED = pl.DataFrame(
    itertools.product(
        ["A", "B", None], ["s1", "new"], [0, 1, 9, 400, None], [0, 5, 60], [None, 150], [None, 8]
    ),
    schema=["route_id", "stop_id", "boardings", "alightings", "load", "doors"],
    orient="row",
    infer_schema_length=None,
).with_columns(direction_id=pl.lit("0"), vehicle_type=pl.Series([None, "long", "short"] * 120))
MACRO = """
SELECT p.* EXCLUDE (is_unknown_stop) FROM asked, predict_dwell(
    route_id, direction_id, stop_id, boardings, alightings,
    load := asked.load, doors := asked.doors, vehicle_type := asked.vehicle_type
) AS p ORDER BY asked.index
"""


def assert_sql_agrees(store):
    store.connection.register("asked", ASKED.with_row_index().to_arrow())
    assert_frame_equal(store.frame(MACRO), predict(store, ASKED), rel_tol=1e-9)


def assert_physically_sane(predictor):
    steps = np.array([0, 0.5, 1, 3, 10, 40, 200, 1000])
    on, off = (x.ravel() for x in np.meshgrid(steps, steps))
    rows = pl.DataFrame(
        {"boardings": on, "alightings": off, "load": on + 200, "doors": 4, "seats": 60}
    )
    rows = rows.with_columns(route_id=pl.lit("A"), direction_id=0, stop_id=pl.lit("s1"))
    times = predictor(rows).select("dwell_p10_s", "dwell_s", "dwell_p90_s", "dwell_p975_s")
    grid = times.to_numpy().reshape(len(steps), len(steps), -1)
    assert np.isfinite(grid).all()
    assert grid.min() > 0
    assert min(np.diff(grid, axis=axis).min() for axis in range(3)) >= -1e-9


def test_every_form_is_sane_and_the_same_in_sql(store):
    feed(store)
    assert_sql_agrees(store)
    b, a, s = pl.col("boardings") / 4, pl.col("alightings") / 4, (pl.col("load") - 60).clip(0) / 4
    rich_s = 5 * (b.sqrt() + a.sqrt() + (b + a).sqrt() + (b + a > 0) + b + a) + b * a
    rich_s += 0.1 * (b + a) * s + 1e-4 * b * s**3
    visits = with_door_times(VISITS.with_columns(pl.col("dwell_s") + rich_s))
    for index, form in enumerate(name for name, form in FORMS.items() if form.is_monotone):
        feed(store, None if index else visits, forms=[form])
        assert model_row(store)["form"] == form
        assert_sql_agrees(store)
        assert_physically_sane(partial(predict, store))


@pytest.mark.parametrize("settings", [{"by_vehicle_type": True}, {"route_groups": {"b": ["B"]}}])
def test_groups_and_their_trains_are_the_same_in_sql(store, settings):
    long = Operator(1, stops=4, trips=8, doors=(6,)).days(range(3), extra_s=9)
    long = long.with_columns(route_id=pl.lit("B"), vehicle_type=pl.lit("long"))
    feed(store, pl.concat([VISITS.with_columns(vehicle_type=pl.lit("short")), long]), **settings)
    assert len(load_model(store).law.equations) > 1
    assert_sql_agrees(store)
    rows = pl.DataFrame({"route_id": "A", "boardings": 60, "alightings": 0, "vehicle_type": "long"})
    assert_frame_equal(predict(store, rows), predict(store, rows.with_columns(doors=6)))


def test_the_stored_model_predicts_as_the_fitted_one(store):
    feed(store, VISITS)
    fitted, stored = calibrate(VISITS).model, load_model(store).law
    assert_frame_equal(predict_frame(stored, VISITS), predict_frame(fitted, VISITS))
    assert len(stored.draws(3, seed=1)) == 3
    rivals = [
        {r.form: DwellModel({"all": r}) for r in law.equations["all"].rivals}
        for law in (fitted, stored)
    ]
    assert rivals[0] and rivals[0].keys() == rivals[1].keys()
    for form in rivals[0]:
        means_s = (predict_frame(each[form], VISITS)["dwell_s"].to_list() for each in rivals)
        assert next(means_s) == pytest.approx(next(means_s))


def test_covariates_are_the_same_from_the_fit_from_their_rows_and_in_sql(store):
    names = ["ramp", "weather", "temperature", "colour"]
    visits = with_covariates(Operator(stops=4).days(range(4)))
    visits = visits.with_columns(pl.col("ramp").replace(0, None))
    cells = pl.struct(pl.col(names).cast(pl.String)).struct.json_encode()
    visits = visits.with_columns(covariates=cells).drop(names)
    feed(store, visits, covariates=[*names, "absent"])
    kept = store.frame("SELECT DISTINCT covariate FROM dwell_covariates WHERE is_kept")
    assert set(kept["covariate"]) == set(names[:3])
    fitted = calibrate(visits, CalibrationSettings(covariates=names)).model
    assert_frame_equal(predict_frame(load_model(store).law, visits), predict_frame(fitted, visits))
    ramps = [*YES_WORDS, *NO_WORDS, "0.2", "2", "?", None]
    asked = pl.DataFrame(
        itertools.product(["s1", "new"], ramps, ["Snow", "dry", "hail", None], [3, 50, None]),
        schema=["stop_id", *names[:3]],
        orient="row",
    ).sample(150, seed=0)
    asked = asked.with_columns(route_id=pl.lit("A"), direction_id=0, boardings=9, alightings=4)
    for given, rows in (
        ("{'ramp': ramp, 'Weather': weather, 'temperature': temperature}", asked),
        ("MAP {'weather': weather}", asked.drop("ramp", "temperature")),
        ("NULL", asked.drop(names[:3]).head(5)),
        ("asked.covariates", visits.select(*asked.columns[4:], "stop_id", "covariates").head(30)),
    ):
        store.connection.register("asked", rows.with_row_index().to_arrow())
        in_sql = store.frame(
            "SELECT p.* EXCLUDE (is_unknown_stop) FROM asked, predict_dwell(route_id, direction_id,"
            f" stop_id, boardings, alightings, covariates := {given}) AS p ORDER BY index"
        )
        assert_frame_equal(in_sql, predict(store, rows), abs_tol=1e-4)


NOTHING = pl.lit(None, pl.Float64)
NO_ID = pl.lit(None, pl.String)
AWKWARD = {
    "equal dwells": {"dwell_s": 20.0},
    "an exact line": {"dwell_s": 10 + pl.col("boardings")},
    "tiny dwells": {"dwell_s": pl.col("dwell_s") / 100},
    "whole minutes": {"dwell_s": 60 * (1 + (pl.col("dwell_s") > 25))},
    "nobody on or off": {"boardings": 0.0, "alightings": 0.0},
    "equal counts": {"boardings": 4.0, "alightings": 4.0},
    "one passenger": {"boardings": (pl.int_range(pl.len()) == 3) * 1.0, "alightings": 0.0},
    "boardings only": {"alightings": NOTHING},
    "no counts": {"boardings": NOTHING, "alightings": NOTHING, "load": NOTHING},
    "no ids": dict.fromkeys(["route_id", "direction_id", "trip_id", "stop_id"], NO_ID),
    "every stop once": {"stop_id": pl.int_range(pl.len()).cast(pl.String)},
    "door-open time only": {"door_open_s": pl.col("dwell_s"), "dwell_s": NOTHING},
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("columns", AWKWARD.values(), ids=AWKWARD)
def test_awkward_data_gives_a_sane_model_and_no_warning(store, columns):
    assert_physically_sane(
        partial(predict_frame, calibrate(VISITS.head(20).with_columns(**columns)).model)
    )
    feed(store, VISITS.with_columns(**columns))
    assert model_row(store)["is_local"]
    assert summary(store)
    assert_physically_sane(partial(predict, store))
    assert_sql_agrees(store)


def test_a_negative_count_is_refused_in_python_and_in_sql(store):
    feed(store)
    with pytest.raises(InputError, match="boardings is -1 in row 2"):
        predict(store, pl.DataFrame({"boardings": [1, -1], "alightings": 0}))
    with pytest.raises(duckdb.Error, match="negative"):
        store.rows("FROM predict_dwell('A', '0', 's1', -1, 0)")


def test_a_model_that_does_not_exist_is_refused_in_sql(store):
    feed(store)
    with pytest.raises(duckdb.Error, match="no such model"):
        store.rows("FROM predict_dwell('A', '0', 's1', 1, 0, model_id := 'v9')")
