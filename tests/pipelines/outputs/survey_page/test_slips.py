"""Ordinary pauses and slips, from the phone to `stop_visits`. The taps are invented."""

import pytest

from tests.pipelines.outputs.survey_page.line import BRANCHED, NETWORK
from tests.pipelines.outputs.survey_page.phones import FIGURES, TRAIN, needs_chromium

pytestmark = needs_chromium

USUAL = (20, 15, 1, 2)
NO_START = "stop 2 open off on on 15 close"


def test_a_boarder_after_a_long_wait_at_the_terminus_gets_on_there(phone, sent):
    phone.begin("Ash", "Riding a train")
    phone.touch("on on on 70 on start 90")
    phone.tap(f"{TRAIN} 90 {TRAIN}")
    assert sent(phone).visits("stop_id, boardings, load") == [
        ("Ash", 4, 4),
        ("Birch", 2, 5),
        ("Cedar", 2, 6),
    ]


def test_a_hold_and_a_locked_screen_part_no_train_in_two(phone, sent):
    phone.begin("Dogwood", "I log every train")
    phone.tap(f"{TRAIN} 580 {NO_START} 70 open on 5 close 3 start 505 {TRAIN} 580 stop 2 open on")
    phone.lock(130)
    phone.tap(f"on 5 close 3 start 460 {TRAIN}")
    stages = sent(phone)
    assert stages.visits(FIGURES) == [USUAL, (95, 90, 1, 3), USUAL, (None,) * 4, USUAL]
    assert stages.visits("service_time_s - 7 * 3600") == [(600 * n,) for n in range(5)]
    assert stages.problems("problem") == [("interrupted",)]
    # The held train left 75 s late, and nobody knows when the fourth did.
    gaps = "SELECT headway_s FROM train_headways WHERE headway_s > 0 ORDER BY visit_number"
    assert stages.measure_service().rows(gaps) == [(675,), (525,)]


def test_a_late_count_and_a_second_start_are_of_the_train_that_left(phone, sent):
    phone.begin("Birch", "Riding a train")
    for slip in ("25 on", "15 start", "200 on 100 start"):
        phone.tap(f"{TRAIN} {slip}")
        assert phone.is_asking()
        phone.tap("90")
    assert sent(phone).visits(f"stop_id, {FIGURES}") == [
        ("Birch", 20, 15, 1, 3),
        ("Cedar", *USUAL),
        ("Dogwood", 20, 15, 1, 3),
    ]


@pytest.mark.parametrize("taps", [NO_START, "stop 2 open off on on"])
def test_without_its_start_a_train_keeps_its_stop_and_route(phone, sent, taps):
    phone.begin("Birch", "Riding a train")
    phone.tap(f"{taps} 60")
    phone.press("Next stop")
    phone.tap(f"30 {TRAIN} 600")
    phone.press("End, export")
    phone.begin("Cedar", "On a platform")
    phone.tap(f"{taps} 200")
    phone.press("Blue")
    phone.tap(f"100 {TRAIN}")
    assert sent(phone).visits("route_id, stop_id, dwell_s, boardings") == [
        ("Red", "Birch", None, 2),
        ("Red", "Cedar", 20, 2),
        ("Red", "Cedar", None, 2),
        ("Blue", "Cedar", 20, 2),
    ]


def test_the_route_of_a_train_can_be_corrected_until_it_leaves(phone, sent):
    phone.begin("Cedar")
    for before, route, after in [
        ("stop", "Blue", "2 open on 15 close 3 start 300"),
        (NO_START, "Red", "3 start 300"),
    ]:
        phone.tap(before)
        phone.press(route)
        phone.tap(after)
        assert not phone.is_asking()
    assert sent(phone).visits("route_id, dwell_s") == [("Blue", 20), ("Red", 20)]


def test_a_double_tap_is_one_action(phone, sent):
    phone.page.locator("#stop").select_option(label="Dogwood")
    phone.double_tap("Begin")
    assert phone.page.locator("#undo").is_disabled()
    phone.tap(f"100 {TRAIN} 300 {TRAIN}")
    phone.press("Crowding")
    phone.double_tap("Discard this train")
    assert (phone.text("undone"), phone.is_asking()) == ("Discard this train", False)
    phone.wait(300)
    for name in ("Stop", "Doors open", "One on"):  # two people may well board that fast
        phone.double_tap(name)
    assert not phone.is_asking()
    phone.tap("18.8 start")
    stages = sent(phone)
    assert stages.visits("dwell_s, boardings") == [(20, 2), (20, 2)]
    assert stages.problems() == []


def test_undo_takes_back_a_move_and_then_what_came_before(phone, sent):
    phone.begin("Birch", "Riding a train")
    phone.tap(f"{TRAIN} 10")
    phone.press("Next stop")
    assert (phone.text("place"), phone.text("undone")) == ("Dogwood", "Next stop")
    phone.reload()
    phone.press("Undo")
    assert (phone.text("place"), phone.text("undone")) == ("Cedar", "Start")
    phone.tap(f"80 {TRAIN}")
    assert sent(phone).visits("stop_id, dwell_s") == [("Birch", 20), ("Cedar", 20)]


def test_export_clear_and_begin_in_mid_ride_leave_one_trip(phone, sent):
    phone.begin("Ash", "Riding a train")
    phone.tap("open on5 30 close start 90 " + TRAIN)
    sent(phone)
    phone.clear()
    assert phone.page.locator("#saved").is_hidden()
    phone.wait(200)
    phone.reload()
    phone.press("Begin")
    phone.tap("stop 2 open off on")
    sent(phone)
    phone.clear()  # while the train stands
    phone.press("Begin")
    phone.tap(f"on 15 close 3 start 90 {TRAIN}")
    stages = sent(phone)
    assert stages.visits("stop_id, load") == [
        ("Ash", 5),
        ("Birch", 6),
        ("Cedar", 7),
        ("Dogwood", 8),
    ]
    assert len(set(stages.visits("trip_id"))) == 1


def test_a_rider_who_changes_trains_begins_another_trip(phone, sent):
    phone.begin("Birch", "Riding a train")
    phone.tap(f"{TRAIN} 90 stop 2 open off")
    phone.press("End, export")
    phone.wait(60)
    phone.page.get_by_label("New train").check()
    phone.press("Begin")
    phone.tap(TRAIN)
    assert sent(phone).visits(
        "stop_id, run_number IS NOT DISTINCT FROM first(run_number) OVER (ORDER BY service_time_s)"
    ) == [
        ("Birch", True),
        ("Cedar", True),
        ("Cedar", False),
    ]


@pytest.mark.parametrize("trains_logged", ["I log some trains", "I log every train"])
def test_two_phones_with_clocks_three_minutes_apart_give_five_visits(
    new_phone, sent, trains_logged
):
    for door, ahead_s in ((1, 0), (2, 180)):
        phone = new_phone(ahead_s=ahead_s)
        phone.begin("Dogwood", trains_logged, door=f"Door {door}")
        for open_s in (15, 31, 22, 9, 40):
            phone.tap(f"stop 2 open {'on ' * door} {open_s} close 3 start {295 - open_s}")
        stages = sent(phone)
    assert stages.visits("dwell_s, boardings, doors_counted") == [
        (dwell_s, 3, None) for dwell_s in (20, 36, 27, 14, 45)
    ]
    assert stages.problems() == []


def test_an_answer_moves_the_taps_since_the_question_and_can_be_undone(phone, sent):
    phone.begin("Birch", "Riding a train")
    phone.tap(f"{NO_START} 60 open on5 10 close 3 start")  # neither Start nor Stop
    assert (phone.text("boarded"), phone.page.evaluate("buzzes").count(400)) == ("7", 1)
    phone.press("Same train", "Undo", "New train")
    assert (phone.text("boarded"), phone.text("place"), phone.is_asking()) == (
        "5",
        "Dogwood",
        False,
    )
    phone.tap(f"90 {TRAIN} 40 open on")  # Start came too soon
    phone.press("Same train")
    phone.tap("5 close 3 start")
    assert sent(phone).visits(f"stop_id, {FIGURES}") == [
        ("Birch", None, 15, 1, 2),
        ("Cedar", None, 10, 0, 5),
        ("Dogwood", 68, 63, 1, 3),
    ]


@pytest.mark.parametrize(
    ("answers", "later", "problems"),
    [
        (["New train"], [("Dogwood", None, 1), ("Elm", 20, 2)], []),
        ([], [], [("ambiguous",)]),
    ],
)
def test_two_stops_with_no_start_or_stop_between_are_never_one_long_dwell(
    phone, sent, answers, later, problems
):
    phone.begin("Birch", "Riding a train")
    phone.tap(f"{TRAIN} 90 {NO_START} 95 open off on 15 close 3 start")
    phone.press(*answers)
    phone.tap(f"90 {TRAIN}")
    stages = sent(phone)
    first = [("Birch", 20, 2), ("Cedar", None, 2)]
    assert stages.visits("stop_id, dwell_s, boardings") == first + later
    assert stages.problems("problem") == problems


def test_a_halt_at_a_signal_and_a_stray_count_move_no_stop(phone, sent):
    phone.begin("Birch", "Riding a train")
    phone.tap(f"on 100 {TRAIN} 40 stop 90 {TRAIN} 2 stop 90 {TRAIN}")
    assert sent(phone).visits(f"stop_id, {FIGURES}") == [
        (stop, *USUAL) for stop in ("Birch", "Cedar", "Dogwood")
    ]


def test_counts_of_an_unmarked_train_are_not_fitted_as_those_of_the_last(phone, sent):
    phone.begin("Dogwood", "I log every train")
    phone.tap(f"{TRAIN} 280 " * 3 + f"on on on on 300 {TRAIN}")
    stages = sent(phone)
    assert stages.visits("boardings, is_sample") == [
        (2, False),
        (2, False),
        (None, False),
        (2, True),
    ]
    assert stages.problems("problem") == [("ambiguous",), ("broken_watch",)]


def test_a_branch_and_an_express_can_be_ridden(new_phone, sent):
    phone = new_phone("branched", BRANCHED)
    phone.begin("Birch", "Riding a train", way="Red (hill) to Ivy")
    phone.tap(f"{TRAIN} 90 {TRAIN} 90 stop open off")
    phone.press("Turn round")
    assert phone.text("watching") == "Red (hill) to Ash"
    phone.tap(f"200 on close start 90 {TRAIN} 900")
    phone.press("End, export")
    phone.begin("Ash", "Riding a train", way="Red (fast) to Elm")
    phone.tap(f"{TRAIN} 200 {TRAIN}")
    stages = sent(phone).add({"network.toml": BRANCHED})
    assert stages.visits("direction_id || stop_id") == [
        (call,) for call in ("0Birch", "0Hazel", "0Ivy", "1Ivy", "1Hazel", "0Ash", "0Cedar")
    ]
    assert stages.problems("problem") == []


def test_the_plan_counts_trains_that_help_the_fit_and_wants_three_days(new_phone):
    phone = new_phone("few", f"{NETWORK}\n[calibration]\nmin_visits = 10")

    def plan_after_ride(stop, taps):
        phone.begin(stop, "Riding a train")
        phone.tap(taps)
        phone.press("End, export")
        return phone.page.locator("#plan-overall").text_content()

    # Of Ash to Elm only Birch counts: at Cedar the doors stay shut, and Dogwood has no dwell.
    first = f"{TRAIN} 90 {TRAIN} 90 stop 9 start 90 stop on 90 {TRAIN}"
    assert "ends: 9." in plan_after_ride("Ash", first)
    for _ in range(3):
        text = plan_after_ride("Birch", f"600 {TRAIN} 90 {TRAIN} 90 {TRAIN}")
    assert text.endswith("Days so far: 1.")
    for days, trains in ((2, 1), (3, 1)):  # 10 of 12 trains on one day is no spread
        phone.wait(86400)
        assert plan_after_ride("Birch", f"{TRAIN} 90 " * trains).endswith(f"Days so far: {days}.")
    assert "enough trains" in plan_after_ride("Birch", f"{TRAIN} 90 " * 3)
