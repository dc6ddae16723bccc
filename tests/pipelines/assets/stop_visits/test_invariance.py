"""Row order, file splits, duplicates and the order of arrival do not change the visits."""

import random
from datetime import datetime

import pytest

from pipelines.assets.stop_visits import refreshing
from tests.pipelines.assets.building import undone
from tests.pipelines.assets.stop_visits.logs import HEADER, events

COUNTS_HEADER = (
    "date,route_id,trip_id,stop_id,vehicle_id,door_id,arrival_time,dwell_s,boardings,alightings\n"
)
START = datetime(2025, 3, 14, 2, 45)  # the service day changes while the trains run
NETWORK = {"network.toml": '[routes.A]\nstops = ["a", "b", "c", "d", "e"]\n'}
VEHICLES, CALLS = 8, "abcdeedcba"


def invented_service(draw):
    """Lines of a door log and of counts. Each vehicle is recorded in its own way, with faults."""
    logged, counted = [], []
    for number in range(VEHICLES):
        has_log, has_counts = number % 4 != 0, number % 2 == 0
        has_trips, has_wheels, has_stops = (draw.random() < 0.6 for _ in range(3))
        doors = draw.choice([[""], ["1", "2"]])
        for call, stop in enumerate(CALLS):
            at = 47 * number + 240 * call
            trip = f"t{number}.{call // 5}" * has_trips
            ids = {"vehicle": f"v{number}", "trip": trip, "stop": stop * has_stops, "start": START}
            if has_log and has_wheels:
                logged += events("0 arrive; 40 depart", at, **ids).splitlines(True)
            for door in doors:
                people = [
                    f"{ms / 1000} {draw.choice(['board', 'alight'])}"
                    for ms in draw.sample(range(3001, 20_000, 10), draw.randint(0, 4))
                ]
                steps = ["2 open", *people, "22 close"]
                steps += ["25 open", "31 close"] * (draw.random() < 0.2)
                if draw.random() < 0.1:
                    steps.remove(draw.choice(steps))
                if has_log:
                    logged += events(";".join(steps), at, door=door, **ids).splitlines(True)
                if has_counts:
                    minutes, seconds = divmod(45 * 60 + at + 4, 60)
                    clock = f"{2 + minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
                    counted.append(
                        f"2025-03-14,A,{trip},{stop},v{number},{door},{clock},38,"
                        f"{draw.randint(0, 9)},{draw.randint(0, 9)}\n"
                    )
    return {"door_events": (HEADER, logged), "counts": (COUNTS_HEADER, counted)}


def as_files(service, draw=None):
    """One file of each kind; or, shuffled and with a fifth of the rows twice, three."""
    files = {}
    for kind, (header, lines) in service.items():
        parts = [lines]
        if draw:
            lines = lines + draw.sample(lines, len(lines) // 5)
            draw.shuffle(lines)
            cut, next_cut = sorted(draw.sample(range(1, len(lines)), 2))
            parts = [lines[:cut], lines[cut:next_cut], lines[next_cut:]]
        files |= {f"{kind}/{n}.csv": header + "".join(part) for n, part in enumerate(parts)}
    return files


@pytest.mark.parametrize("seed", range(2))
def test_how_rows_are_delivered_does_not_change_the_visits(
    seed, shared_store, tmp_path, monkeypatch
):
    def built(name, *deliveries):
        with undone(shared_store, tmp_path / name / "raw_data") as stages:
            for files in deliveries:
                stages.add(NETWORK | files)
            tables = ("stop_visits", "door_visits")
            query = "SELECT COLUMNS(lambda name: name != 'file_id') FROM {} ORDER BY ALL"
            return [shared_store.frame(query.format(name)).to_dicts() for name in tables]

    draw = random.Random(seed)
    service = invented_service(draw)
    clean = built("clean", as_files(service))
    assert len(clean[0]) == VEHICLES * len(CALLS)

    assert built("at once", as_files(service, draw)) == clean

    files = list(as_files(service, draw).items())
    draw.shuffle(files)
    monkeypatch.setattr(refreshing, "CHUNK_ROWS", 1)  # and each day is built on its own
    assert built("in turn", dict(files[:2]), dict(files[2:5]), dict(files[5:])) == clean
