"""Versions, drift and decisions, through the asset and a real store."""

import json

import polars as pl
import pytest

from calibration.dwell.calibrate import calibrate
from calibration.dwell.predictions import predict_frame
from calibration.errors import InputError
from pipelines.assets.dwell_models import window
from pipelines.assets.dwell_models.recalibration import set_pin
from pipelines.assets.dwell_models.stored import load_model, model_row
from pipelines.assets.findings import MODEL, stored_findings
from pipelines.outputs.summary.dwell_model import model_summary as summary
from tests.calibration.dwell.operators import FIRST_DAY, Operator, with_timetable
from tests.findings import flagged, mentions
from tests.pipelines.assets.dwell_models.feeding import excess_s, feed
from warehouse.queries import sql

LINE = Operator(stops=6, trips=20)
PROBE = LINE.day(99)


def drifting(store):
    return [row["place"] for row in store.rows(sql("checks/drift"))]


def current(store):
    return store.value("SELECT list(model_id) FROM dwell_models WHERE is_current")


def test_the_published_model_stays_until_there_are_enough_visits(store):
    feed(store, LINE.day(0).head(19))
    assert model_row(store)["form"] == "tcrp13"
    assert "needs 20 visits" in store.value("SELECT message FROM findings WHERE source = 'model'")
    assert feed(store, LINE.day(1).head(11))["decision"] == "promoted"
    assert model_row(store)["n_visits"] == 30


def test_simulated_visits_are_labelled_never_pooled_and_set_aside(store):
    feed(store, LINE.days(range(3), extra_s=30), is_simulated=True)
    feed(store, LINE.day(0).head(10))
    assert model_row(store)["n_visits"] == 3 * PROBE.height
    assert "simulated" in summary(store)[0]
    assert store.value("SELECT bool_and(is_simulated) FROM dwell_coefficients")
    assert "set aside" in feed(store, LINE.day(1).head(50))["reason"]
    assert (model_row(store)["n_visits"], model_row(store)["is_simulated"]) == (60, False)
    assert abs(excess_s(store, PROBE)) < 2
    assert drifting(store) == []


def test_a_version_is_made_only_by_new_data_or_settings_and_never_changes(store):
    feed(store, LINE.days(range(3)))
    first = store.rows("FROM dwell_coefficients")
    assert feed(store)["model_id"] == "v1"
    assert "settings" in feed(store, forms=["power"])["reason"]
    assert json.loads(model_row(store)["settings"])["forms"] == ["power"]
    assert model_row(store)["data_fingerprint"] == model_row(store, "v1")["data_fingerprint"]
    assert store.rows("FROM dwell_coefficients WHERE model_id = 'v1'") == first


def test_a_lasting_shift_is_flagged_at_once_and_followed_on_its_fourth_day(store):
    feed(store, LINE.days(range(14)))
    feed(store, LINE.day(14))
    assert (current(store), drifting(store)) == (["v2"], [])
    path = []
    for day in range(15, 19):
        feed(store, LINE.day(day, extra_s=8))
        assert drifting(store) == ["all stops"]
        path.append(excess_s(store, PROBE))
    assert path == pytest.approx([0, 0, 0, 8], abs=0.7)
    assert (model_row(store)["shift_date"] - FIRST_DAY).days == 15
    feed(store, LINE.day(19, extra_s=8))
    assert drifting(store) == []


def test_one_bad_day_is_flagged_and_not_followed(store):
    feed(store, LINE.days(range(7)))
    assert feed(store, LINE.day(7, extra_s=8))["decision"] == "rejected"
    assert (current(store), drifting(store)) == (["v1"], ["all stops"])
    assert "v2 was not taken" in "\n".join(summary(store))
    assert feed(store, LINE.day(8))["decision"] == "promoted"
    assert (excess_s(store, PROBE), drifting(store)) == (pytest.approx(0, abs=0.4), [])


def test_a_new_door_count_is_no_drift(store):
    feed(store, LINE.days(range(5)))
    store.execute("UPDATE stop_visits SET doors = doors // 2")
    assert feed(store)["decision"] == "promoted"
    assert drifting(store) == []


def test_drift_at_one_stop_names_that_stop_alone(store):
    feed(store, LINE.days(range(7)))
    feed(store, LINE.day(7).with_columns(pl.col("dwell_s") + 10 * (pl.col("stop_id") == "s2")))
    assert drifting(store) == ["s2", "s2"]  # one platform each way


def test_a_challenger_bent_by_faulty_old_files_is_rejected(store):
    feed(store, LINE.days(range(5, 10)))
    scrambled = LINE.days(range(5)).with_columns(pl.col("boardings", "alightings").shuffle(seed=1))
    for visits in (scrambled, LINE.day(10)):
        decision = feed(store, visits)
        assert decision["decision"] == "rejected"
        assert decision["challenger_rmse_s"] > decision["previous_rmse_s"]
    assert current(store) == ["v1"]


def test_a_sound_late_file_and_more_visits_of_a_known_day_are_taken(store):
    half = pl.col("direction_id") == "0"
    feed(store, LINE.days(range(1, 5)).filter(half))
    assert feed(store, LINE.day(0).filter(half))["decision"] == "promoted"
    assert feed(store, LINE.day(4).filter(~half))["decision"] == "promoted"


def test_a_model_that_rests_on_an_excluded_day_is_replaced(store):
    feed(store, LINE.days(range(4)))
    store.execute(
        "UPDATE stop_visits SET excluded_reason = 'excluded_date' WHERE service_date = ?",
        [FIRST_DAY],
    )
    assert "withdrawn" in feed(store)["reason"]
    assert model_row(store)["n_days"] == 3


def test_a_pin_holds_through_new_fits_and_unpinning_takes_the_last_winner(store):
    feed(store, LINE.days(range(5)))
    set_pin(store, "v1")
    assert feed(store, LINE.day(5))["decision"] == "held"
    assert feed(store, LINE.day(6, extra_s=20))["decision"] == "rejected"
    assert current(store) == ["v1"]
    set_pin(store, None)
    assert current(store) == ["v2"]
    with pytest.raises(InputError, match="No model is pinned"):
        set_pin(store, None)


def test_a_very_large_window_is_thinned_by_whole_trips(store, monkeypatch):
    monkeypatch.setattr(window, "MAX_VISITS", 600)
    monkeypatch.setattr(window, "MIN_USABLE_VISITS", 100)
    feed(store, LINE.days(range(5)))
    model = model_row(store)
    assert model["n_visits"] == pytest.approx(600, rel=0.2)
    assert model["n_visits"] % LINE.stops == 0
    found = stored_findings(store, MODEL, model["model_id"])
    assert flagged(found, "dwell_model.drawn_trips", "50%")
    assert mentions(model["note"], "50%")


def test_a_day_with_more_waiting_or_more_ramps_is_no_drift(store):
    def visits(days, early_share, ramp_every):
        ramp = (pl.int_range(pl.len()) % ramp_every == 0).cast(int)
        own = Operator(stops=4).days(days).with_columns(pl.col("dwell_s") + 40 * ramp, ramp=ramp)
        own = with_timetable(own, pl.col("stop_id") == "s2", early_share)
        return own.with_columns(covariates=pl.struct("ramp").struct.json_encode()).drop(
            "ramp", "waiting_s"
        )

    feed(store, visits(range(4), 0.3, 13), covariates=["ramp"])
    feed(store, visits([4], 0.8, 5), covariates=["ramp"])
    scores = store.rows("SELECT is_drift FROM dwell_drift")
    assert len(scores) > 5 and not any(row["is_drift"] for row in scores)


def test_a_new_version_keeps_the_form_in_use_where_another_is_only_as_good(store):
    line = Operator(power=0.85, stops=4, trips=6)
    visits = line.days(range(4))
    other = next(f for f in ("linear", "power") if f != calibrate(visits).overall.equation.form)
    feed(store, line.days(range(3)), forms=[other])
    feed(store, line.day(3))
    assert (model_row(store)["model_id"], model_row(store)["form"]) == ("v2", other)


def test_a_local_model_that_predicts_worse_than_tcrps_is_not_current(store):
    """On dwells that follow TCRP's equations exactly, a straight line cannot keep up."""
    feed(store, LINE.day(0).head(19))
    visits = LINE.days(range(1, 4))
    true_s = predict_frame(load_model(store).law, visits)["dwell_s"]
    feed(store, visits.with_columns(dwell_s=true_s), forms=["linear"])
    assert model_row(store)["form"] == "tcrp13"
    reasons = store.value("SELECT string_agg(reason) FROM dwell_decisions")
    assert "TCRP's by only" in reasons
