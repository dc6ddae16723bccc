"""An invented 40-row field survey, on a line whose every name is awkward."""

import csv
import io
import json
import random
from datetime import datetime, timedelta

from tests.workspaces import Folders, run_once

NAMES = ["<b>x</b>", "=1+1", "[red]", "$a$", "O'Brien", "<r>ሜክሲኮ</r>"]
IDS = ["007", "=2+2", "c", "d", "e", "f"]
ROUTE = '<i>"R"</i>'
TITLE = "</title><script>alert(1)</script>"
SCENARIO = "<u>{{ 7 * 7 }}</u>"
NETWORK = f"""name = {json.dumps(TITLE)}
timezone = "Europe/Zurich"
routes.{json.dumps(ROUTE)} = {{stops = {json.dumps(IDS)}, directions = ["up", "down"]}}
scenarios.{json.dumps(SCENARIO)}.service.cars = 2
""" + "".join(
    f"stops.{json.dumps(stop_id)}.name = {json.dumps(name)}\n"
    for stop_id, name in zip(IDS, NAMES, strict=True)
)
HEADER = (
    "service_date,route_id,direction_id,trip_id,stop_id,stop_name,"
    "arrival_time,departure_time,boardings,alightings\n"
)


def sheet():
    """Ten trains at the four middle stops, of which `=1+1` holds each for 20 s more."""
    draw, text = random.Random(1), io.StringIO()
    for trip in range(10):
        for place in range(1, 5):
            on, off = draw.randint(0, 30), draw.randint(0, 20)
            dwell_s = round(12 + 0.6 * on + 0.4 * off + 20 * (place == 1) + draw.gauss(0, 2))
            arrival = datetime(2025, 3, 3, 7) + timedelta(minutes=8 * trip + 2 * place)
            times = (f"{at:%H:%M:%S}" for at in (arrival, arrival + timedelta(seconds=dwell_s)))
            ids = ROUTE, "up", f"00{trip}", IDS[place], NAMES[place]
            csv.writer(text, lineterminator="\n").writerow(["2025-03-03", *ids, *times, on, off])
    return HEADER + text.getvalue()


def write_survey(root):
    folders = Folders(root)
    folders.write("network.toml", NETWORK)
    folders.write("counts/survey.csv", sheet() + "2025-03-03,,,,c,,07:00:00,,<b>many</b>,1\n")


def surveyed(tmp_path_factory):
    return run_once(tmp_path_factory, "survey", write_survey)
