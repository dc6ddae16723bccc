"""The user's own columns, and a log's equipment events, reach the visit that they belong to."""

import json

TRIP = "service_date,trip_id,stop_id,arrival_time,dwell_s,boardings,alightings"


def naming(*names):
    return {"network.toml": f"[calibration]\ncovariates = {list(names)}"}


def covariates(stages):
    return [text and json.loads(text) for (text,) in stages.visits("covariates")]


def test_named_columns_are_kept_as_text_under_plain_names(stages):
    stages.add(
        naming("ramp_used", "weather")
        | {
            "counts/a.csv": f"{TRIP},Ramp used?,Weather,Timing point,notes\n"
            '2025-03-14,1,A,08:00:00,20,3,1,1,"Heavy ""Rain""\\",yes,late\n'
            "2025-03-14,1,B,08:02:00,20,3,1,0,n/a,0,\n"
            "2025-03-14,1,C,08:04:00,20,3,1,,,,\n"
        }
    )
    assert covariates(stages) == [
        {"ramp_used": "1", "weather": "heavy rain"},
        {"ramp_used": "0"},
        None,
    ]
    assert stages.visits("timepoint") == [(True,), (False,), (None,)]


def test_a_ramp_at_one_door_counts_and_a_later_file_adds_to_an_earlier(stages):
    row = "2025-03-14,1,A,08:00:00,20"
    stages.add(
        naming("ramp", "weather", "event_day")
        | {
            "counts/a.csv": f"{TRIP},door_id,ramp,weather\n"
            f"{row},3,1,1,0,dry\n{row},2,1,2,10,dry\n{row},2,1,3,9,dry\n"
        }
    )
    assert covariates(stages) == [{"ramp": "10", "weather": "dry"}]
    stages.add({"counts/b.csv": f"{TRIP},weather,event_day\n{row},7,3,clear,1\n"})
    assert covariates(stages) == [{"event_day": "1", "ramp": "10", "weather": "clear"}]


def test_equipment_events_mark_their_visit_and_count_nobody(stages):
    events = [
        ("00:00", "Door opened", "A"),
        ("00:04", "Ramp was deployed", ""),
        ("00:30", "Individual bike boarded", "A"),
        ("00:40", "Ramp was raised", "A"),
        ("00:50", "Door closed", "A"),
        ("02:00", "Door opened", "B"),
        ("02:10", "Door closed", "B"),
        ("30:00", "Lift was deployed", ""),
    ]
    lines = "".join(f"2025-03-14 08:{at},{event},7,{stop}\n" for at, event, stop in events)
    stages.add({"door_events/a.csv": "timestamp,event,vehicle_id,stop_id\n" + lines})
    assert covariates(stages) == [{"bicycle": "1", "ramp": "1"}, None]
    assert stages.visits("door_open_s, boardings") == [(50, None), (10, None)]
    assert stages.problems() == [("stray_event", 9)]


def test_the_equipment_columns_of_tides_take_the_names_of_its_events(stages):
    stages.add(
        naming("lift", "bicycle")
        | {
            "counts/a.csv": f"{TRIP},lift_deployed_time,bike_rack_deployed\n"
            "2025-03-14,1,A,08:00:00,60,3,1,41.5,false\n2025-03-14,1,B,08:02:00,20,3,1,0,TRUE\n"
        }
    )
    assert [(own["lift"], own["bicycle"]) for own in covariates(stages)] == [("1", "0"), ("0", "1")]


def test_a_column_is_stored_only_while_it_is_named(stages):
    row = "2025-03-14,1,A,08:00:00,20,3,1,rain,Zebedee\n"
    stages.add({"counts/a.csv": f"{TRIP},weather,driver\n{row}"})
    stored = "SELECT covariates FROM internal.count_rows"
    assert stages.rows(stored) == [(None,)]
    assert covariates(stages.add(naming("weather"))) == [{"weather": "rain"}]
    assert stages.add(naming()).rows(stored) == [(None,)]


def test_a_column_of_a_file_that_is_gone_leaves_the_visits_with_its_name(stages):
    text = f"{TRIP},driver\n2025-03-14,1,A,08:00:00,20,3,1,Zebedee\n"
    stages.add(naming("driver") | {"counts/a.csv": text}).archive("counts/a.csv")
    assert covariates(stages.add(naming())) == [None]
    assert covariates(stages.add(naming("driver"))) == [{"driver": "zebedee"}]


def test_a_rejected_row_shows_only_the_columns_that_are_read(stages):
    start = "2025-03-14,1,A,08:00:00,20"
    rows = [f"{start},3,1,Zebedee", f"{start},three,1,Zebedee", f"{start},3,1,Zebedee,Jr"]
    stages.offer({"counts/a.csv": "\n".join([f"{TRIP},driver", *rows, ""])})
    bad_number, broken = stages.rows("SELECT raw_text FROM rejected_rows ORDER BY line")
    assert "three" in bad_number[0] and broken == (None,)
    assert "Zebedee" not in str(stages.rows("FROM rejected_rows"))
