"""A simulated line with the example's ids, so plain that pandas can work out its capacity."""

import random
from datetime import datetime, timedelta

from tests.pipelines.small_line import HEADER
from tests.workspaces import Folders

STOPS = ["EW14", "EW15", "EW16", "EW17", "EW18"]
FLOWS = (60, 0), (50, 10), (30, 20), (10, 50), (0, None)  # usual boarders and alighters
SEPARATION_S, PLACES, DOORS = 60, 200, 4
FIRST_MARGIN_S, MARGIN_S, GROWTH = 200, 240, 4
SLOW_STOP, SLOWER_STOP = "EW16", "EW17"  # always by 6 s, and by 3 s from Wednesday


def network(margin_s):
    return f"""base_scenario = "as_built"
        routes.EW.stops = {STOPS}
        vehicles.tram = {{length_m = 30, doors = {DOORS}, seats = 200, capacity = {PLACES}}}
        signalling.separation_s = {SEPARATION_S}
        service = {{operating_margin_s = {margin_s}, peak_hour_factor = 1, cars = 1}}
        calibration.forms = ["linear"]
        scenarios.later.demand.scale = {GROWTH}
        uncertainty.draws = 20
    """


def counts(day):
    draw, rows = random.Random(day), [HEADER.replace("\n", ",load\n")]
    for way, trip in ((way, trip) for way in (0, 1) for trip in range(60)):
        now = datetime(2025, 3, day, 6) + timedelta(seconds=600 * trip + draw.randint(0, 40))
        load = 0
        for place, stop in enumerate(STOPS[:: -1 if way else 1]):
            on, off = (round(n * draw.uniform(0.7, 1.3)) if n else n for n in FLOWS[place])
            off = load if off is None else off
            load += on - off
            extra_s = 6 * (stop == SLOW_STOP) + 3 * (stop == SLOWER_STOP and day > 4)
            dwell_s = round(35 + extra_s + 0.6 * on + 0.4 * off + draw.gauss(0, 1))
            leaves = now + timedelta(seconds=dwell_s)
            rows.append(
                f"2025-03-0{day},EW,{way},{way}-{trip},{place + 1},{stop},"
                f"{now:%H:%M:%S},{leaves:%H:%M:%S},{on},{off},{load}\n"
            )
            now = leaves + timedelta(seconds=draw.randint(95, 105))
    return "".join(rows)


def write_and_edit(root):
    """Leaves it after one run, with a longer margin for the next."""
    folders = Folders(root)
    for day in range(3, 8):
        folders.write(f"counts/{day}.csv", counts(day))
    folders.write("network.toml", network(FIRST_MARGIN_S))
    assert folders.run().exit_code == 0
    folders.write("network.toml", network(MARGIN_S))
