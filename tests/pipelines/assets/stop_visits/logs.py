"""Door logs in shorthand: `"0 arrive; 2 open; 5 board 3"` is seconds, event and count."""

from datetime import datetime, timedelta

EIGHT = datetime(2025, 3, 14, 8)
HEADER = "timestamp,event,count,vehicle_id,door_id,route_id,trip_id,stop_id\n"
WORDS = {"open": "door_open", "close": "door_close"}


def events(script, at=0, *, vehicle="v", door="", route="", trip="", stop="", start=EIGHT):
    lines = []
    for step in script.split(";"):
        second, word, *count = step.split()
        moment = start + timedelta(seconds=at + float(second))
        cells = (moment.isoformat(" "), WORDS.get(word, word), "".join(count))
        lines.append(",".join((*cells, vehicle, door, route, trip, stop)) + "\n")
    return "".join(lines)


def log(*parts, name="log"):
    return {f"door_events/{name}.csv": HEADER + "".join(parts)}


def sheet(header, *rows, name="sheet", day="2025-03-14"):
    lines = [f"service_date,{header}", *(f"{day},{row}" for row in rows)]
    return {f"counts/{name}.csv": "\n".join(lines) + "\n"}
