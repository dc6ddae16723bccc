"""Published and operators' data give the figures that their sources state."""

import shutil
from pathlib import Path

import pytest

from tests.observed_sources import write_workspace

SURVEY = Path(__file__).parents[4] / "raw_data" / "door_events" / "published_survey"


def test_the_published_survey_gives_its_figures_and_its_stray_event(stages):
    shutil.copytree(SURVEY, stages.raw / "door_events")
    stages.add({})
    (figures,) = stages.visits(
        "dwell_s, door_open_s, lost_before_s, lost_after_s, alightings, boardings"
    )
    assert figures == pytest.approx((131.0, 100.938, 13.176, 16.886, 10, 3), abs=1e-6)
    # From the first alighting after the doors opened, 08:15:40.609, to 08:16:57.15.
    assert stages.visits("flow_time_s") == [(76.541,)]
    assert stages.problems() == [("stray_event", 5)]


def test_zurich_has_the_visits_of_the_reference_fit(stages, observed):
    write_workspace("zurich-trams", observed, stages.raw)
    stages.add({})
    assert stages.rows("SELECT count(*) FROM stop_visits") == [(35_878,)]
    ((n_visits, boardings, alightings),) = stages.rows(
        "SELECT count(*), sum(boardings), sum(alightings) FROM stop_visits"
        " WHERE excluded_reason IS NULL"
    )
    assert n_visits == 32_720
    assert [(boardings, alightings)] == stages.rows(f"""
        SELECT sum(count_boarding), sum(count_exiting) FROM (
            FROM '{stages.raw}/counts/*.csv'
            WINDOW trip AS (PARTITION BY date, id_route, trip_direction, id_trip)
            QUALIFY order_in_trip > min(order_in_trip) OVER trip
                AND order_in_trip < max(order_in_trip) OVER trip
        ) WHERE epoch(time_departure - time_arrival) BETWEEN 0.001 AND 180
    """)


def test_helsinki_has_about_4800_door_cycles_of_9_seconds(stages, observed):
    write_workspace("helsinki-doors", observed, stages.raw)
    stages.add({})
    ((cycles, median_s, dwells),) = stages.rows(
        "SELECT count(door_open_s), median(door_open_s), count(dwell_s) FROM stop_visits"
    )
    assert cycles == pytest.approx(4_800, abs=100)
    assert median_s == pytest.approx(9, abs=0.5)
    assert dwells == 0  # door-open time is never passed off as dwell
