"""Fits to simulated operators, whose true dwell is known."""

import numpy as np
import polars as pl
import pytest

from calibration.dwell.calibrate import calibrate
from calibration.dwell.forms import FORMS
from calibration.dwell.law import StopKey
from calibration.dwell.predictions import predict_frame
from calibration.dwell.settings import CalibrationSettings
from calibration.errors import InputError
from tests.calibration.dwell.operators import FIRST_DAY, Operator, with_door_times
from tests.calibration.dwell.scoring import figures, scored
from tests.findings import flagged, mentions

LINE = Operator()
WEEK, LATER = LINE.days(range(7)), LINE.days(range(50, 57))
DWELL, STOP, DAY = pl.col("dwell_s"), pl.col("stop_id"), pl.col("service_date")


def error_s(found, visits=LATER):
    """Prediction less the true mean."""
    return predict_frame(found.model, visits)["dwell_s"] - visits["true_s"]


def value(found, parameter):
    return found.parameters[parameter].coefficient


def refits(found):
    return {entry.form: entry for entry in found.overall.entries if not entry.is_published}


def left_out(found):
    return dict(found.exclusions.group_by("reason").agg(pl.col("n_visits").sum()).iter_rows())


def test_known_coefficients_are_recovered_with_the_simplest_form():
    found = calibrate(WEEK)
    assert found.overall.equation.form == "linear"
    estimates = list(found.overall.equation.coefficients.values())
    assert estimates == pytest.approx([12, 2, 1.2], abs=0.15)  # three standard errors of a slope
    assert error_s(found).abs().mean() < 0.4


def test_a_curved_dwell_gets_a_curved_form():
    found = calibrate(Operator(power=0.7, passengers=30).days(range(7)))
    assert found.overall.equation.form == "power"


def test_crowding_is_found_where_it_slows_boarding():
    standees = ((pl.col("load") - pl.col("boardings") - pl.col("seats")) / 4).clip(0)
    crowded = WEEK.with_columns(DWELL + 0.0006 * standees**3 * pl.col("boardings") / 4)
    equation = calibrate(crowded).overall.equation
    assert equation.form == "puong"
    assert equation.coefficients["boardings_x_standees_cubed"] == pytest.approx(0.0006, rel=0.1)


@pytest.mark.parametrize(("every", "extra_s"), [(900, 2), (400, 15)])
def test_crowding_that_rests_on_a_few_standees_is_not_carried_to_full_trains(every, extra_s):
    is_crowded = pl.int_range(pl.len()) % every == 1
    visits = WEEK.with_columns(
        DWELL + extra_s * is_crowded, load=pl.col("boardings") + 50 + 14 * is_crowded
    )
    found = calibrate(visits, CalibrationSettings(forms=("puong",)))
    crowding = found.overall.refit.coefficients[-1]
    assert (crowding.estimate, crowding.note[:8]) == (None, "left out")
    assert abs(error_s(found, LATER.with_columns(load=300)).mean()) < 0.4


def test_intervals_from_small_surveys_hold_the_truth_at_about_their_rate():
    held = []
    for seed in range(20):
        found = calibrate(Operator(seed).day(0).sample(100, seed=seed))
        for name, truth in (("boarding_per_door_s", 2.0), ("alighting_per_door_s", 1.2)):
            held.append(value(found, name).lower_95 < truth < value(found, name).upper_95)
    assert sum(held) >= 35  # of 40; fewer has a chance of 1.4% at a true 95%


def test_bands_hold_on_later_days_and_widen_with_dwell_and_at_erratic_stops():
    line = Operator(erratic_share=0.3)
    found, later = calibrate(line.days(range(14))), line.days(range(50, 64))
    predicted = scored(found.model, later)
    assert figures(predicted)["band"] == pytest.approx(0.8, abs=0.02)
    assert figures(predicted)["upper"] == pytest.approx(0.975, abs=0.007)
    grid = later.unique(["direction_id", "stop_id"]).sort("direction_id", "stop_id")
    quiet, busy = (
        predict_frame(found.model, grid.with_columns(boardings=n, alightings=n))
        .select(pl.col("dwell_p90_s") - pl.col("dwell_p10_s"))
        .to_series()
        for n in (2, 30)
    )
    assert (busy > quiet).all()
    assert quiet.max() > 2.5 * quiet.min()


def test_erratic_stops_that_are_seldom_seen_do_not_bias_the_mean():
    line = Operator(erratic_share=0.3, stops=100, trips=3)
    found = calibrate(line.days(range(5)))
    assert abs(error_s(found, line.day(50)).mean()) < 0.3


def test_a_fit_on_single_trams_answers_for_coupled_ones():
    coupled = Operator(doors=(8,)).days(range(50, 53))
    assert error_s(calibrate(WEEK), coupled).abs().mean() < 0.4


def test_a_stop_seen_three_times_gets_little_and_an_unseen_one_nothing():
    rare = WEEK.head(3).with_columns(stop_id=pl.lit("rare"), dwell_s=pl.col("true_s") + 9)
    equation = calibrate(pl.concat([WEEK, rare])).overall.equation
    unseen_s = equation.effect_s(StopKey("A", "0", "unseen"))
    assert 0 < equation.effect_s(StopKey("A", "0", "rare")) - unseen_s < 4
    assert equation.effect_s(StopKey("B", "0", "unseen")) == 0


def test_a_slow_stop_that_ten_visits_show_beyond_doubt_keeps_its_dwell():
    line = Operator(stops=4, trips=10, cv=0.1)
    slow = pl.col("dwell_s", "true_s") + 20 * (STOP == "s2")
    survey, later = (
        visits.filter(direction_id="0").with_columns(slow)
        for visits in (line.day(0), line.days(range(50, 57)))
    )
    assert abs(error_s(calibrate(survey), later.filter(STOP == "s2")).mean()) < 1.5


def test_door_logs_give_lost_times_the_busiest_door_and_both_of_tcrps_stages():
    found = calibrate(with_door_times(WEEK))
    truths = {
        "lost_before_s": 2,
        "lost_after_s": 4,
        "lost_time_s": 6,
        "busiest_door_ratio": 1.4,
        "flow_time_per_passenger_s": 1.1,
    }
    assert {name: value(found, name).estimate for name in truths} == pytest.approx(truths, rel=0.02)
    assert all(entry.errors for entry in refits(found).values())
    quantity, _, (door_open,) = found.other_quantity
    assert quantity == "door_open_s"
    assert door_open.refit.coefficients[0].estimate == pytest.approx(12 - 6, abs=0.5)


def test_tcrps_own_coefficients_come_back_from_visits_that_follow_them():
    noise = np.random.default_rng(0).lognormal(0, 0.02, (2, WEEK.height))
    b = 1.2 * pl.col("boardings") / 4
    flow_s = (1.380 + 0.124 * b - 0.00124 * b * b).exp() * pl.Series(noise[0])
    visits = WEEK.with_columns(alightings=0.0, flow_time_s=flow_s).with_columns(
        dwell_s=(3.168 + 0.0254 * pl.col("flow_time_s")).exp() * pl.Series(noise[1])
    )
    refitted = refits(calibrate(visits))["tcrp13_two_stage"].refit.tcrp
    assert refitted[:3] == pytest.approx((1.380, 0.124, -0.00124), rel=0.1)
    assert refitted[-2:] == pytest.approx((3.168, 0.0254), rel=0.05)


def test_door_open_times_alone_are_bridged_with_the_stated_lost_time():
    visits = with_door_times(WEEK).drop("dwell_s", "lost_before_s", "lost_after_s")
    by_default, stated = calibrate(visits), calibrate(visits, CalibrationSettings(lost_time_s=6))
    assert error_s(by_default).mean() == pytest.approx(5 - 6, abs=0.3)
    assert error_s(stated).mean() == pytest.approx(0, abs=0.3)
    assert flagged(by_default.findings, "dwell_model.lost_time", "5.0 s", "default")


def test_a_form_without_its_inputs_is_skipped_with_the_reason():
    entries = refits(calibrate(WEEK.drop("load")))
    assert set(entries) == set(FORMS)
    inputs = ("boardings", "alightings", "load", "flow_time_s")
    for form, lacking in (("puong", "load"), ("tcrp13_two_stage", "flow_time_s")):
        assert [name for name in inputs if name in entries[form].skipped_reason] == [lacking]


def test_without_counts_each_stop_gets_its_mean_and_the_model_says_so():
    found = calibrate(WEEK.drop("boardings", "alightings", "load"))
    assert found.overall.equation.form == "constant"
    assert found.findings[0].code == "dwell_model.no_counts"
    by_stop = (
        LATER.select("direction_id", STOP, e=error_s(found)).group_by("direction_id", STOP).mean()
    )
    assert by_stop["e"].abs().max() < 1.2


@pytest.mark.parametrize("alightings", [pl.lit(3.0), pl.col("boardings") * 2])
def test_a_constant_or_collinear_column_gets_no_coefficient_and_the_intercept_stays(alightings):
    found = calibrate(WEEK.with_columns(alightings=alightings))
    intercept, on, off = refits(found)["linear"].refit.coefficients
    assert intercept.estimate > 10
    assert on.estimate == pytest.approx(2, rel=0.1)
    assert off.estimate is None
    assert "not estimated" in off.note
    assert flagged(found.findings, "dwell_model.idle_flow", "alightings")


def test_missing_values_are_left_out_and_counted():
    row = pl.int_range(pl.len())
    holed = WEEK.with_columns(
        boardings=pl.when(row % 10 == 0).then(float("nan")).otherwise("boardings"),
        load=pl.when(row % 11 != 0).then("load"),
    )
    found = calibrate(holed)
    assert left_out(found) == {"missing_counts": 280}
    assert error_s(found).abs().mean() < 0.4


def test_dwells_that_fall_with_passengers_give_no_negative_coefficient():
    found = calibrate(WEEK.with_columns(dwell_s=(DWELL - pl.col("alightings")).clip(1)))
    off = refits(found)["linear"].refit.coefficients[2]
    assert (off.estimate, off.note[:12]) == (0, "held at zero")


def test_counter_glitches_and_dead_counters_do_not_bend_the_fit():
    clean = Operator(stops=12).days(range(28))  # enough for 5% to be four standard errors
    is_dead = pl.col("trip_id") == "3"
    is_glitch = (pl.int_range(pl.len()) % 100 == 7) & ~is_dead
    visits = clean.with_columns(
        boardings=pl.when(is_glitch).then(120.0).when(is_dead).then(0.0).otherwise("boardings"),
        alightings=pl.when(is_dead).then(0.0).otherwise("alightings"),
    )
    found = calibrate(visits)
    assert value(found, "boarding_per_door_s").estimate == pytest.approx(2, rel=0.05)
    unbent = value(calibrate(clean), "boarding_per_door_s").estimate
    assert value(found, "boarding_per_door_s").estimate == pytest.approx(unbent, rel=0.01)
    assert left_out(found) == {"count_too_large_for_dwell": 168, "dead_counter": 336}


def test_a_hold_on_the_busiest_train_does_not_bend_a_small_survey():
    survey = LINE.day(0).sample(40, seed=1)
    is_busiest = pl.col("boardings") == pl.col("boardings").max()
    held = survey.with_columns(dwell_s=pl.when(is_busiest).then(170.0).otherwise(DWELL))
    slopes = [value(calibrate(visits), "boarding_per_door_s").estimate for visits in (survey, held)]
    plain_slope = calibrate(held).pooled_line[1].estimate * 4
    assert slopes[1] - slopes[0] < 1.5 < 5 < plain_slope - slopes[0]


def test_one_bad_day_at_one_stop_is_left_out():
    is_bad = (STOP == "s3") & (pl.lit(FIRST_DAY) == DAY)
    found = calibrate(WEEK.with_columns(DWELL + 40 * is_bad))
    assert left_out(found) == {"unusual_stop_day": 50}
    assert error_s(found, LATER.filter(STOP == "s3")).abs().mean() < 0.6


def test_a_lasting_shift_at_one_stop_is_followed():
    visits = LINE.days(range(21))
    is_shifted = (STOP == "s3") & ((DAY - FIRST_DAY).dt.total_days() >= 16)
    found = calibrate(visits.with_columns(DWELL + 10 * is_shifted))
    assert error_s(found, LATER.filter(STOP == "s3")).mean() == pytest.approx(10, abs=1)


@pytest.mark.parametrize(
    "settings", [{"by_vehicle_type": True}, {"route_groups": {"high": ["B"], "unused": ["Z"]}}]
)
def test_groups_get_equations_of_their_own(settings):
    extra_s = pl.col("boardings") / 2
    slow = Operator(seed=1).days(range(7)).with_columns(DWELL + extra_s, route_id=pl.lit("B"))
    kind = pl.col("route_id").replace({"A": "low", "B": "high"}).alias("vehicle_type")
    found = calibrate(pl.concat([WEEK, slow]).with_columns(kind), CalibrationSettings(**settings))
    equation = found.model.equation(StopKey("B", "0", "s1", "high"))
    assert equation.coefficients["boardings_per_door"] == pytest.approx(4, rel=0.05)
    assert found.held_out.height == 2 * WEEK.height
    is_named = bool(flagged(found.findings, "dwell_model.empty_group", "unused"))
    assert is_named == ("route_groups" in settings)


def test_a_first_survey_holds_out_trips_and_says_where_to_look_next():
    survey = LINE.day(0).filter(pl.col("trip_id").cast(int) < 5, STOP != "s2")
    found = calibrate(survey, served=[StopKey("A", "0", "s2")])
    assert (survey.height, found.overall.data.sample.held_out) == (35, "trips")
    assert error_s(found).abs().mean() < 2.5
    system, *stops = found.advice
    assert mentions(system.advice, "3 days")
    unseen = next(each for each in stops if each.stop_id == "s2")
    assert unseen.more_visits > 0 == unseen.n_visits


def test_too_few_visits_are_refused():
    with pytest.raises(InputError, match=r"needs 20 visits.*there are 19"):
        calibrate(WEEK.head(19))


def test_only_the_recent_window_is_fitted():
    found = calibrate(WEEK, CalibrationSettings(window_days=3))
    assert [(day - FIRST_DAY).days for day in found.day_scores] == [4, 5, 6]


def test_the_order_of_the_rows_changes_nothing():
    one, other = (calibrate(WEEK.sample(fraction=1, shuffle=True, seed=n)) for n in (1, 2))
    assert error_s(one).to_list() == pytest.approx(error_s(other).to_list(), abs=1e-8)


def test_a_prediction_beyond_the_fitted_passengers_is_flagged():
    most = WEEK["boardings"].max()
    rows = pl.DataFrame({"boardings": [most, most + 1, most + 1], "doors": [4, 4, 8]})
    predicted = predict_frame(calibrate(WEEK).model, rows.with_columns(alightings=0))
    assert predicted["is_extrapolated"].to_list() == [False, True, False]
