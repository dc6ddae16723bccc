"""Layovers short of the line's ends, and riders who stay aboard. The line is simulated."""

from datetime import timedelta

import pytest

from tests.pipelines.assets.stop_visits.tram_line import DESCRIBED, counts, later, service

SHORT = "0-1"


def short_turn():
    """One trip ends at Dale, where it stands for 170 s."""
    rows = [row for row in service(3) if row["trip_id"] != SHORT or row["stop_sequence"] <= 4]
    dale = next(row for row in rows if row["trip_id"] == SHORT and row["stop_id"] == "Dale")
    dale["departure_time"] = dale["arrival_time"] + timedelta(seconds=170)
    return rows, dale


@pytest.mark.parametrize("network", [DESCRIBED, {}])
@pytest.mark.parametrize("without", [(), ("stop_sequence",)])
def test_a_train_that_doubles_back_under_its_old_trip_has_turned(stages, network, without):
    rows, dale = short_turn()
    back = later(dale, 260) | {"stop_id": "Cedar", "stop_sequence": 5}
    back["departure_time"] = back["arrival_time"] + timedelta(seconds=20)
    stages.add(network | counts([*rows, back], without))
    found = stages.visits("stop_id, direction_id, excluded_reason", f"trip_id = '{SHORT}'")
    assert found[2:4] == [("Cedar", "0", None), ("Dale", "0", "terminal")]
    assert found[4][:2] == ("Cedar", "1")


def test_a_long_stand_where_a_trip_ends_short_is_a_layover(stages):
    stages.add(DESCRIBED | counts(short_turn()[0]))
    at_dale = stages.visits("excluded_reason", "stop_id = 'Dale' AND direction_id = '0'")
    assert at_dale == [(None,), ("terminal",), (None,)]


def loads_at(stages, trip):
    return [load for (load,) in stages.visits("load", f"trip_id = '{trip}'")]


def test_riders_who_stay_aboard_are_in_the_load_of_every_trip_they_make(stages):
    rows = service()
    for row in rows:
        row["boardings"] += 25 * ((row["trip_id"], row["stop_id"]) == ("0-1", "Elm"))
        row["alightings"] += 25 * ((row["trip_id"], row["stop_id"]) == ("0-6", "Birch"))
    stages.add(counts(rows))
    assert loads_at(stages, "1-1") == [45, 57, 61, 57, 45, 25]
    assert loads_at(stages, "0-6") == [35, 16, 18, 16, 10, 0]
    assert stages.problems() == []


def test_a_counter_that_misses_alighters_does_not_fill_the_next_trip(stages):
    rows = [row | {"alightings": row["alightings"] // 2} for row in service()]
    stages.add(counts(rows))
    assert {loads_at(stages, f"1-{n}")[0] for n in (1, 4, 7)} == {20}
