"""Splitting and renaming a simulated line's rows changes neither its visits nor its capacity."""

import random
from datetime import timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipelines.assets import DERIVED_ASSETS
from pipelines.workspace.config import load_config
from tests.pipelines.assets.building import undone
from tests.pipelines.assets.stop_visits.tram_line import NETWORK, OFFS, ONS, STOPS, as_csv, service

FLOWS = ("boardings", "alightings")
DESCRIBED = (
    f'{NETWORK}[stops.Cedar]\naliases = ["Cedar Square"]\n[visits]\nuncounted_doors = "unused"'
)
VISITS = (
    "SELECT route_id, direction_id, trip_id, stop_id, epoch(arrival_at), dwell_s, boardings,"
    " alightings, load, excluded_reason FROM stop_visits ORDER BY ALL"
)
FILE_WARNINGS = "FROM findings WHERE source = 'file' AND severity <> 'note'"
CAPACITY = (
    "SELECT dwell_source, route_id, direction_id, limiting_location, round(min_headway_s, 3),"
    " round(passengers_per_h), round(used_passengers_per_h) FROM line_capacity ORDER BY ALL"
)
DEMAND = [
    {"route_id": "R", "direction_id": way, "stop_id": stop, "period": "08:00-09:00"}
    | {"boardings": 50 * on, "alightings": 50 * off}
    for way, stops in enumerate((STOPS, STOPS[::-1]))
    for stop, on, off in zip(stops, ONS, OFFS, strict=True)
]


def halves(row, draw):
    first = {flow: draw.randint(0, row[flow]) for flow in FLOWS}
    return row | first, row | {flow: row[flow] - first[flow] for flow in FLOWS}


def in_halts(rows, draw):
    for row in rows:
        if draw.random() < 0.3:
            first, second = halves(row, draw)
            yield first | {"departure_time": row["arrival_time"] + timedelta(seconds=4)}
            yield second | {"arrival_time": row["arrival_time"] + timedelta(seconds=7)}
        else:
            yield row


def in_parts(column, parts, total):
    def split(rows, draw):
        has_totals = draw.random() < 0.5
        for row in rows:
            yield from (
                own | {column: part} for own, part in zip(halves(row, draw), parts, strict=True)
            )
            if has_totals:
                yield row | {column: total}

    split.__name__ = f"by_{column}"
    return split


def renamed(rows, draw):
    route = draw.choice(["r", "Line R", "Red"])
    ways = draw.choice([("Northbound", "SB"), ("to Fir", "to Ash"), ("Hin", "Rück")])
    for row in rows:
        stop = row["stop_id"]
        spellings = [stop.upper(), f"{stop} Station", stop.replace("Cedar", "Cedar Square")]
        yield row | {
            "route_id": route,
            "direction_id": ways[row["direction_id"]],
            "stop_id": draw.choice(spellings),
        }


def shuffled(rows, draw):
    return draw.sample(rows, len(rows))


def with_ditto_marks(rows, draw):
    for above, row in zip([{}, *rows], rows, strict=False):
        same = (name for name in ("service_date", "route_id", "stop_id") if name in above)
        yield row | {name: '"' for name in same if above[name] == row[name] and draw.random() < 0.8}


def with_weekends(rows, draw):
    for day, share in (("Sunday", 0.4), ("Weekday", 1), ("Saturday", 0.6)):
        yield from (row | {"day": day} | {f: round(row[f] * share) for f in FLOWS} for row in rows)


def with_longer_spans(rows, draw):
    yield from rows
    yield from (row | {"period": "06:00-10:00"} | {f: 2 * row[f] for f in FLOWS} for row in rows)


BY_KIND = in_parts("passenger_type", ("Adult", "Child"), "Total")
LAST = (renamed, shuffled, with_ditto_marks)
OF_COUNTS = (in_halts, in_parts("door_id", "12", "All"), BY_KIND, *LAST)
OF_DEMAND = (with_longer_spans, with_weekends, in_parts("gate", "ab", "All gates"), BY_KIND, *LAST)


def rewritten(rows, ways, seed):
    draw = random.Random(seed)
    for way in ways:
        rows = list(way(rows, draw))
    return as_csv(rows)


@pytest.fixture(scope="module")
def result(shared_store, tmp_path_factory):
    def result(query, **tables):
        with undone(shared_store, tmp_path_factory.mktemp("line") / "raw_data") as stages:
            files = {f"{kind}/a.csv": text for kind, text in tables.items()}
            stages.add({"network.toml": DESCRIBED} | files)
            for asset in DERIVED_ASSETS[1:] if query == CAPACITY else ():
                asset.build(stages.store, load_config(stages.raw))
            assert stages.problems() == stages.rows(FILE_WARNINGS) == []
            return stages.rows(query)

    return result


@pytest.fixture(scope="module")
def clean_visits(result):
    return result(VISITS, counts=as_csv(service(3)))


@settings(max_examples=10, derandomize=True, deadline=None)
@given(chosen=st.sets(st.sampled_from(OF_COUNTS), min_size=1), seed=st.integers(0, 1000))
def test_the_visits_are_the_same(result, clean_visits, chosen, seed):
    ways = [way for way in OF_COUNTS if way in chosen]
    assert len(clean_visits) == 36
    assert result(VISITS, counts=rewritten(service(3), ways, seed)) == clean_visits


def test_the_capacity_from_counts_is_the_same(result):
    rows = service(15)
    clean = result(CAPACITY, counts=as_csv(rows))
    assert {row[0] for row in clean} >= {"local"}
    # Counts by door would tell the busiest door's share, which rightly changes the capacity.
    ways = (in_halts, BY_KIND, *LAST)
    assert result(CAPACITY, counts=rewritten(rows, ways, seed=1)) == clean


def test_the_capacity_from_demand_is_the_same(result):
    clean = result(CAPACITY, demand=as_csv(DEMAND))
    assert {row[-1] for row in clean} == {1800}
    for seed, day in enumerate(({}, {"date": "2025-03-04"}), 1):
        rows = [row | day for row in DEMAND]
        assert result(CAPACITY, demand=rewritten(rows, OF_DEMAND, seed)) == clean
