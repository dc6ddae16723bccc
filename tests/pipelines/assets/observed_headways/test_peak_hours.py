"""Peak hours where the clock misleads: on the nights that it changes, and in short surveys."""

from datetime import datetime, timedelta

import pytest

HEADER = "service_date,route_id,trip_id,stop_sequence,stop_id,arrival_time,boardings,load\n"
BERLIN = {"network.toml": 'timezone = "Europe/Berlin"'}
PEAK = "peak_stop_id, peak_hour_start_s / 60, trains_per_h"


def trains(route, first, gap_s, loads, step_s=240):
    """`loads` holds each train's load on leaving a, b, c and so on. Ten board at each of them."""
    start = datetime.fromisoformat(first)
    return "".join(
        f"{start.date()},{route},{n},{k + 1},{'abcdef'[k]},"
        f"{(start + timedelta(seconds=n * gap_s + k * step_s)).isoformat()},"
        f"{10 * (k < len(own))},{load}\n"
        for n, own in enumerate(loads)
        for k, load in enumerate([*own, 0 if own[0] else ""])
    )


def test_hours_are_sixty_minutes_long_when_the_clocks_change(stages):
    def night(route, first, full):
        """Every 10 minutes for 6 hours; six trains in a row carry 80 from a, the others 50."""
        loads = [(80 if full <= n < full + 6 else 50, 20) for n in range(36)]
        return trains(route, first, 600, loads)

    rows = (
        night("autumn", "2026-10-23T23:00+02:00", 18)  # 02:00 to 02:50
        + night("autumn", "2026-10-24T23:00+02:00", 24)  # the second 02:00 to 02:50
        + night("spring", "2026-03-28T23:00+01:00", 15)  # 01:30 to 01:50 and 03:00 to 03:20
    )
    stages.add(BERLIN | {"counts/nights.csv": HEADER + rows}).measure_service()
    autumn, spring = ("a", 26 * 60, 6, 480), ("a", 25 * 60 + 30, 6, 480)
    assert stages.rows(
        f"SELECT {PEAK}, passengers_per_h FROM observed_peak_hours WHERE measure = 'load'"
        " ORDER BY service_date"
    ) == [spring, autumn, autumn]
    assert stages.rows(
        "SELECT DISTINCT passengers_per_h FROM observed_peak_hours WHERE measure = 'boardings'"
    ) == [(120,)]
    assert stages.rows(
        f"SELECT {PEAK}, peak_load_per_h, n_days FROM observed_peaks ORDER BY route_id"
    ) == [(*autumn, 1), (*spring, 1)]
    assert stages.rows(
        "SELECT DISTINCT stop_id, trains_per_h, load_per_h FROM observed_peak_demand ORDER BY 1"
    ) == [("a", 6, 480), ("b", 6, 120), ("c", 6, 0)]


def test_a_survey_of_one_hour_finds_the_fullest_section(stages):
    # Twelve trains, 5 minutes apart. From c, the first three carry 100 and the others 60.
    loads = [(30, 40, 100 if n < 3 else 60, 20) for n in range(12)]
    patchy = [(30, 40, 70 if n % 2 else "", 20) for n in range(12)]
    rows = (
        trains("on the hour", "2025-03-14T07:00", 300, loads)  # at c from 07:08
        + trains("on the hour", "2025-03-15T07:00:40", 300, loads)
        + trains("off it", "2025-03-14T07:06", 300, loads, step_s=60)  # also from 07:08
        + trains("patchy", "2025-03-14T07:00", 300, patchy)
        + trains("without loads", "2025-03-14T07:00", 300, [("",) * 4] * 12)
    )
    stages.add({"counts/survey.csv": HEADER + rows}).measure_service()
    # The hour at c starts half a headway before its first train, to the minute.
    # Half counted, c has no hour of its own: it takes that of b, 07:00, and the 4 minutes' run.
    peak = pytest.approx(("c", 7 * 60 + 6, 12, 840, 840 / (4 * 300)))
    assert stages.rows(
        f"SELECT {PEAK}, peak_load_per_h, peak_hour_factor FROM observed_peaks ORDER BY route_id"
    ) == [peak, peak, ("c", 7 * 60 + 4, 12, 840, None), (None, 7 * 60, 12, None, 1)]
    assert (
        stages.rows(
            f"SELECT {PEAK}, passengers_per_h, peak_hour_factor FROM observed_peak_hours"
            " WHERE measure = 'load' AND route_id LIKE 'o%'"
        )
        == [peak] * 3
    )
    assert stages.rows(
        "SELECT count(*), min(passengers_per_h), max(passengers_per_h) FROM observed_peak_hours"
        " WHERE measure = 'boardings'"
    ) == [(5, 480, 480)]
    assert stages.rows(
        "SELECT DISTINCT sum(boardings_per_h) FROM observed_peak_demand GROUP BY route_id"
    ) == [(480,)]
