"""The Zurich tram visits (VBZ, 2013 Urban Data Challenge), from raw files to line capacity."""

import pytest


def test_every_row_is_accounted_for(zurich):
    files = "SELECT sum(rows_read), sum(rows_accepted), sum(rows_rejected) FROM source_files"
    assert zurich.rows(files) == [(35_878, 35_878, 0)]
    assert zurich.value("SELECT count(*) FROM stop_visits") == 35_878
    fit = zurich.value("SELECT count(*) FROM stop_visits WHERE excluded_reason IS NULL")
    used = zurich.value("SELECT n_visits FROM dwell_models")
    assert fit == 32_720 == used + zurich.value("SELECT sum(n_visits) FROM dwell_exclusions")
    assert "35,878 rows read" in zurich.first_run.stdout


def test_the_pooled_line_is_the_reference(zurich):
    terms = zurich.rows("SELECT term, estimate FROM dwell_coefficients WHERE role = 'reference'")
    assert dict(terms) == pytest.approx(
        {"pooled_intercept": 12.8194, "pooled_boardings": 0.54439, "pooled_alightings": 0.32342},
        abs=5e-5,
    )


def test_the_local_model_halves_the_error_of_tcrp_on_held_out_days(zurich):
    ((held_out, local_s, tcrp_s, tcrp_bias_s),) = zurich.rows(
        "SELECT held_out, cv_mae_s, tcrp_mae_s, tcrp_bias_s FROM dwell_models WHERE is_current"
    )
    assert held_out == "days"
    assert local_s < 6
    assert (tcrp_s, tcrp_bias_s) == pytest.approx((12.34, 8.72), abs=0.1)
    assert f"{local_s:.1f} s, against {tcrp_s:.1f} s for TCRP 13" in zurich.first_run.stdout


def test_every_route_has_a_capacity_that_names_its_defaults(zurich):
    served = zurich.rows("SELECT DISTINCT route_id, direction_id FROM stop_visits ORDER BY ALL")
    for source in ("local", "tcrp13", "assigned"):
        rows = zurich.rows(
            "SELECT route_id, direction_id, passengers_per_h, default_inputs FROM line_capacity"
            f" WHERE dwell_source = '{source}' ORDER BY ALL"
        )
        assert [row[:2] for row in rows] == served
        for _, _, passengers_per_h, defaults in rows:
            assert passengers_per_h > 0
            assert {"train capacity", "train length"} <= set(defaults.split(", "))
