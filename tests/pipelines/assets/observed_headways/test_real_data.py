"""Operators' data against their own figures, and against queries on their files."""

import polars as pl
import pytest

from tests.observed_sources import write_workspace


def test_boston_headways_agree_with_the_operators_own(stages, observed):
    (file,) = write_workspace("boston-rail", observed, stages.raw)
    stages.add({}).measure_service()
    # The operator's trunk is the route itself, except on the Green Line, which has four.
    ours = {
        "trunk": "if(trunk_route_id = 'Green', track_headway_s, headway_s) - headway_trunk_seconds",
        "any train on the track": "track_headway_s - headway_trunk_seconds",
        "branch": "if(trunk_route_id = 'Green', headway_s - headway_branch_seconds, NULL)",
    }
    for name, difference in ours.items():
        ((compared, agreed),) = stages.rows(f"""
            SELECT count({difference}), count(*) FILTER (abs({difference}) <= 1)
            FROM stop_visits AS visits
            JOIN train_headways USING (service_date, visit_number)
            JOIN '{file}' AS theirs USING (route_id, trip_id, stop_sequence)
        """)
        assert compared > (21_000 if name == "branch" else 38_000)
        assert agreed >= 0.9 * compared, name


def test_geneva_loads_and_peak_hour_factors_match_a_query_on_the_file(stages, observed):
    (packed,) = write_workspace("geneva-tram-12", observed, stages.raw)
    # Some of the shorter trips are parts of one renamed on the way, whose load is carried on.
    file, rows = packed.with_suffix(""), pl.read_csv(packed, infer_schema=False)
    rows.filter(pl.len().over("date", "id_trip") > 16).write_csv(file)
    packed.unlink()
    stages.add({}).measure_service()
    stages.store.execute(f"""
        CREATE TABLE calls AS
        SELECT * REPLACE (id_stop[:4] AS id_stop),  -- the stop, without its platform
            strptime(date::VARCHAR, '%Y%m%d')::DATE AS day,
            trip_direction::VARCHAR AS direction,
            epoch(time_arrival - day::TIMESTAMP) AS time_s,
            order_in_trip = max(order_in_trip) OVER (PARTITION BY date, id_trip) AS is_last
        FROM '{file}'
    """)

    def assert_same(ours, theirs, n_rows):
        expected = stages.rows(f"{theirs} ORDER BY ALL")
        assert len(expected) >= n_rows
        assert stages.rows(f"{ours} ORDER BY ALL") == [pytest.approx(row) for row in expected]

    for period, hours in (("all_day", "true"), ("am_peak", "hour(time_arrival) IN (7, 8)")):
        assert_same(
            "SELECT direction_id, stop_id[:4], mean_boardings, mean_alightings, mean_load, max_load"
            f" FROM observed_loads WHERE period = '{period}' AND day_type = 'working'",
            "SELECT direction, id_stop, avg(count_boarding), avg(count_exiting), avg(count),"
            f" max(count) FROM calls WHERE {hours} AND isodow(day) <= 5 GROUP BY ALL",
            58,
        )
    for measure, section, people in (
        ("load", "id_stop", "if(is_last, 0, count)"),
        ("boardings", "NULL", "count_boarding"),
    ):
        assert_same(
            "SELECT service_date, direction_id, peak_stop_id[:4], peak_hour_start_s,"
            f" passengers_per_h, peak_hour_factor FROM observed_peak_hours"
            f" WHERE measure = '{measure}'",
            f"""
            WITH quarters AS (
                SELECT day, direction, {section} AS section, floor(time_s / 900) AS quarter,
                    sum({people}) AS people
                FROM calls GROUP BY ALL
            ), hours AS (
                SELECT *, sum(people) OVER hour AS total, max(people) OVER hour AS most
                FROM quarters
                WINDOW hour AS (
                    PARTITION BY day, direction, section ORDER BY quarter
                    RANGE BETWEEN CURRENT ROW AND 3 FOLLOWING
                )
            )
            SELECT day, direction, section, quarter * 900, total, total / (4 * most) FROM hours
            QUALIFY total = max(total) OVER (PARTITION BY day, direction)
            """,
            14,
        )
