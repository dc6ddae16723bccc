"""Phones' exports in the shorthand of logs.py."""

from datetime import timedelta

from tests.pipelines.assets.stop_visits.logs import EIGHT, WORDS

WHOLE_STOP = "0 arrive; 2 open; 4 alight 1; 6 board 3; 17 close; 20 depart"
_USUAL = {
    "route_id": "Red",
    "direction_id": "0",
    "stop_id": "Cedar",
    "trip_id": "",
    "door_id": "",
    "doors": "",
    "trains_logged": "all",
    "left_behind": 0,
    "revision": 1,
}
_HEADER = ["timestamp", "event", "count", "tap_number", "phone_id", "watch_id", "survey_record_id"]


def record(phone, at, script=WHOLE_STOP, *, watch="", **columns):
    lines = []
    for number, step in enumerate(script.split(";"), 1):
        second, word, *count = step.split()
        moment = (EIGHT + timedelta(seconds=at + float(second))).isoformat() + "Z"
        ids = phone, phone + watch, f"{phone}-{at}"
        cells = moment, WORDS.get(word, word), "".join(count), number, *ids
        lines.append(",".join(map(str, (*cells, *(_USUAL | columns).values()))) + "\n")
    return "".join(lines)


def export(name, *records):
    return {f"door_events/{name}.csv": ",".join([*_HEADER, *_USUAL]) + "\n" + "".join(records)}


def watch(phone, times, script=WHOLE_STOP, **columns):
    """One phone's export, with a train at each of the times."""
    return export(phone, *(record(phone, at, script, **columns) for at in times))
