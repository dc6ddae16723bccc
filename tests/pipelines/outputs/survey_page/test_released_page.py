"""What release 0.1's page left behind. The files in released/ are its own, from invented taps."""

import json
from pathlib import Path

import pytest

from tests.pipelines.outputs.survey_page.line import NETWORK
from tests.pipelines.outputs.survey_page.phones import FIGURES, TRAIN, needs_chromium

pytestmark = needs_chromium

RELEASED = Path(__file__).with_name("released")
USUAL = (20, 15, 1, 2)
STORE = """(entries) => {
    Watch.save = () => {};
    localStorage.clear();
    for (const each of entries) localStorage[Saved.prefix + each.id] = JSON.stringify(each);
    return Saved.change((stored) => stored.clear());
}"""


def read(stages, name):
    text = (RELEASED / f"{name}.csv").read_text(encoding="utf-8")
    return stages.add({"network.toml": NETWORK, f"door_events/{name}.csv": text})


def test_a_platform_s_export_gives_each_train_once(stages):
    assert read(stages, "platform").visits(FIGURES) == [
        USUAL,  # a lone boarder came 100 s before it
        (95, 90, 1, 3),  # held for 70 s
        (20, 15, 1, 3),  # a boarder 25 s after Start
        USUAL,  # Start again after 15 s
        (None,) * 4,  # the screen locked for 130 s
        USUAL,  # Start again after 25 s
        (None, 15, 0, 1),  # no Start,
        (None, 15, 0, 1),  # and no Stop 585 s later
        USUAL,
    ]
    assert stages.visits("round((service_time_s - 7 * 3600 - 100) / 600), is_sample") == [
        (n, False) for n in range(9)
    ]
    assert stages.problems("problem") == [("stray_event",), ("interrupted",)]


def test_the_stops_of_a_ride_are_put_back_until_the_surveyor_corrected_them(stages):
    """Three boarded, and a fourth 70 s later. Previous stop was tapped before Dogwood."""
    assert read(stages, "terminus").visits("stop_id, boardings, load") == [
        ("Ash", 4, 4),
        ("Birch", 2, 5),
        ("Cedar", 2, 6),
        ("Dogwood", 3, 8),
    ]


def test_a_late_boarder_and_a_hold_move_no_stop_of_a_ride(stages):
    assert read(stages, "ride").visits("direction_id, stop_id, dwell_s, boardings") == [
        ("0", "Ash", None, 5),
        ("0", "Birch", 20, 3),
        ("0", "Cedar", 90, 2),
        ("0", "Dogwood", 20, 2),
        ("0", "Elm", None, 0),
    ]


@pytest.mark.parametrize("had_ended", [False, True])
def test_unsent_taps_are_kept_and_their_ride_goes_on(phone, sent, had_ended):
    """The released page was left at Cedar, 232 s into a ride, with the doors open."""
    entries = json.loads((RELEASED / "storage.json").read_text())
    (own,) = (entry for entry in entries if entry["id"] == "phone")
    if had_ended:
        own["choices"]["place"] |= {"position": 2, "stop": "Cedar"}
        own |= {"watch": None, "ended": {"watch": own["watch"], "atMs": own["clock"]["lastMs"]}}
    phone.wait(232)
    phone.page.evaluate(STORE, entries)
    phone.reload()
    if had_ended:
        assert phone.text("saved-count") == "Trains: 3. Not yet exported: 3."
        phone.press("Begin")
    phone.tap(f"on 15 close 3 start 90 {TRAIN}")
    assert sent(phone).visits("stop_id, dwell_s, load, left_behind") == [
        ("Ash", None, 5, 0),
        ("Birch", 20, 6, 5),
        ("Cedar", 20, 7, 0),
        ("Dogwood", 20, 8, 0),
    ]
