"""Loads along a trip, and the visits that are unfit for calibration. All the rows are invented."""

from pipelines.outputs.summary.run import visits_summary as summary
from tests.findings import mentions
from tests.pipelines.assets.stop_visits.logs import events, log, sheet

HEADER = "route_id,direction_id,trip_id,stop_sequence,stop_id,dwell_s,boardings,alightings"
LINE = {"network.toml": '[routes.A]\nstops = ["a", "b", "c", "d"]\n'}


def trip(name, *calls):
    return [
        f"A,0,{name},{n},{stop},{call}"
        for n, (stop, call) in enumerate(zip("abcd", calls, strict=True), 1)
        if call
    ]


def test_load_is_rebuilt_and_imbalance_is_flagged_with_the_counts_kept(stages):
    stages.add(
        LINE
        | sheet(
            HEADER,
            *trip("even", "20,10,0", "20,5,3", "20,1,6", "20,0,7"),
            *trip("short", "20,4,0", "20,1,9", "20,6,0", "20,0,2"),
            *trip("over", "20,30,0", "20,0,5", "20,0,5", "20,0,5"),
            *trip("uncounted", "20,10,0", "20,,3", "20,1,6", "20,0,7"),
            *trip("unseen", "20,10,0", "", "20,1,6", "20,0,7"),
            *trip("joined late", "", "20,5,3", "20,1,6", "20,0,7"),
        )
    )
    assert dict(
        stages.rows("SELECT trip_id, list(load ORDER BY stop_id) FROM stop_visits GROUP BY ALL")
    ) == {
        "even": [10, 12, 7, 0],
        "short": [4, 0, 6, 4],
        "over": [30, 25, 20, 15],
        "uncounted": [10, None, None, None],
        "unseen": [10, None, None],
        "joined late": [None, None, None],
    }
    assert stages.visits("boardings, alightings", "trip_id = 'short' AND stop_id = 'b'") == [(1, 9)]
    short, over = stages.problems("problem, trip_id, detail")
    assert short[:2] == ("load_imbalance", "short") and "fallen to -4," in short[2]
    assert over[:2] == ("load_imbalance", "over") and mentions(over[2], 30, "on", 15, "off")


def test_a_reported_load_is_kept_and_carried_on(stages):
    stages.add(LINE | sheet(f"{HEADER},load", *trip("t", "", "20,5,3,40", "20,1,6,", "20,0,7,30")))
    assert stages.visits("load, is_load_rebuilt") == [(40, False), (35, True), (30, False)]


def test_load_is_rebuilt_from_a_log_with_no_trip_route_or_direction(stages):
    calls = ["board 9", "alight 2", "board 4", "alight 11; 9 board 3", "alight 1"]
    stages.add(
        LINE
        | log(
            *(
                events(f"0 open; 5 {call}; 20 close", 200 * n, stop=stop)
                for n, (stop, call) in enumerate(zip("abcdc", calls, strict=True))
            )
        )
    )
    assert stages.visits("route_id, direction_id, load") == [
        *(("A", "0", load) for load in (9, 7, 11)),
        *(("A", "1", load) for load in (3, 2)),
    ]
    assert stages.problems() == []


def test_unfit_visits_stay_with_their_reason(stages):
    rows = [
        *trip("1", "30,5,0", "0,0,0", "180,2,2", "400,0,5"),
        *trip("2", "30,5,0", "181,1,1", ",2,2", "30,0,5"),
        *trip("3", "30,5,0", "20,,1", "20,500,2", "30,0,5"),
    ]
    stages.add({"network.toml": "[vehicles.tram]\ndoors = 4"} | sheet(HEADER, *rows))
    assert [reason for (reason,) in stages.visits("excluded_reason")] == [
        *("terminal", "pass_through", None, "terminal"),
        *("terminal", "hold", "missing_times", "terminal"),
        *("terminal", None, "counter_glitch", "terminal"),
    ]
    assert mentions(summary(stages.store)[1], "12 visits", "1 day", "2 fit", "6 terminal")

    stages.add({"network.toml": "[visits]\nhold_s = 200"})
    assert stages.visits("dwell_s", "excluded_reason = 'hold'") == []
    stages.add({"network.toml": "[visits]\nexclude_dates = [2025-03-14]"})
    assert set(stages.visits("excluded_reason")) == {("excluded_date",)}


def test_the_ends_of_a_survey_are_not_taken_for_terminals(stages):
    rows = [f"A,0,t{n},{k},{stop},20,5,5" for n in range(3) for k, stop in ((7, "b"), (8, "c"))]
    stages.add(sheet(HEADER, *rows))
    assert stages.visits("excluded_reason") == [(None,)] * 6


def test_times_that_cannot_give_a_dwell_are_not_used(stages):
    minutes = [f"a,08:{n}0:00,08:{n}1:00,5,5" for n in range(6)]
    minutes += [row.replace("08:", "09:") for row in minutes]
    stages.add(
        sheet("stop_id,arrival_time,departure_time,boardings,alightings", *minutes)
        | sheet("stop_id,dwell_s,door_open_s,boardings,alightings", "b,20,30,5,5", name="doors")
    )
    assert stages.visits("dwell_s, excluded_reason") == [
        *[(None, "missing_times")] * 12,
        (None, "impossible_times"),
    ]
    assert sorted(stages.problems()) == [("bad_times", 2), ("coarse_times", 2)]
