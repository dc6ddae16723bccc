"""The page in an emulated phone, and the visits that its files give."""

import json

import pytest

from tests.pipelines.outputs.survey_page.line import NETWORK, workspace, write_page
from tests.pipelines.outputs.survey_page.phones import (
    FIGURES,
    MORNING,
    SCREEN,
    TRAIN,
    needs_chromium,
)

pytestmark = needs_chromium

ODD_NAMES = ['</script><b>"Ash", 1</b>', "መገናኛ", "المرج"]
NO_STORAGE = """
Storage.prototype.setItem = IDBObjectStore.prototype.put = () => { throw new DOMException("full") };
"""
NEWER_PAGE_IS_KEPT = """async () => {
    for (let tries = 0; tries < 200; tries++) {
        if ((await (await fetch("line.js")).text()).includes("Market")) return;
        await new Promise((resolve) => setTimeout(resolve, 100));
    }
}"""
SHARE_SHEET = """
navigator.canShare = () => true;
navigator.share = async ({ files }) => {
    if (!window.accepts) throw new DOMException("closed", "AbortError");
    window.shared = await files[0].text();
};
"""


def test_every_button_is_large_on_the_screen_and_buzzes(phone):
    phone.begin("Cedar")
    phone.touch("stop open off on off5 on5 close start")
    assert (phone.text("alighted"), phone.text("boarded")) == ("6", "6")
    assert len(phone.page.evaluate("buzzes")) == 8
    for _ in ("counts", "details"):
        for button in phone.page.locator("#pad button:visible").all():
            box = button.bounding_box()
            assert min(box["width"], box["height"]) >= 44
            assert box["x"] + box["width"] <= SCREEN["width"]
            assert box["y"] + box["height"] <= SCREEN["height"]
        phone.page.locator("#more").tap()


def test_a_changed_clock_a_locked_screen_and_a_reload_bend_no_duration(phone, sent):
    phone.begin("Dogwood")
    mishaps = [
        lambda: (phone.change_clock(-3600), phone.wait(15)),
        lambda: (phone.wait(15), phone.change_clock(40), phone.reload()),
        lambda: phone.lock(15),
        lambda: (phone.wait(15), phone.lock(-500)),  # set back in the phone's settings
        lambda: (phone.wait(15), phone.lock(7200)),  # and forward
    ]
    for mishap in mishaps:
        phone.tap("stop 2 open off")
        mishap()
        phone.tap("on on close 3 start 280")
    assert sent(phone).visits(f"{FIGURES}, epoch(arrival_at) - {MORNING}") == [
        (20, 15, 1, 2, 300 * n) for n in range(len(mishaps))
    ]


@pytest.mark.parametrize("date_s", [1500, -86400 * 365], ids=["clock kept", "clock reset"])
def test_a_flat_battery_loses_no_tap_and_gives_no_false_dwell(phone, sent, date_s):
    phone.begin("Dogwood")
    phone.tap(f"{TRAIN} 280 stop 2 open on")
    # The browser had not yet written localStorage to the disk, and is told of nothing.
    phone.page.evaluate("Saved.change(() => {})")
    phone.page.evaluate("Watch.save = () => {}; localStorage.clear()")
    phone.page.close()
    phone.open(round((MORNING + date_s) * 1000))
    assert phone.text("boarded") == "1"
    phone.tap(f"start 60 {TRAIN}")
    stages = sent(phone)
    assert sorted(stages.visits(FIGURES), key=str) == [(20, 15, 1, 2)] * 2 + [(None,) * 4]
    assert stages.problems("problem") == [("interrupted",)]


def test_a_missed_step_is_prompted_for_and_the_tap_still_counts(phone, sent):
    phone.begin("Dogwood")
    phone.tap("stop 4 on")
    assert phone.text("prompt").startswith("Missed: Doors open.")
    phone.tap("10 close 300 stop")
    assert phone.text("prompt") == "The last train had no Start. This is a new one."
    phone.tap("2 open on5 15 close 3 start 1 start 2 off 300 open")
    assert phone.text("prompt").startswith("Missed: Stop.")
    phone.tap("12 close 3 start")
    assert sent(phone).visits(FIGURES) == [(None, None, 0, 1), (20, 15, 1, 5), (None, 12, 0, 0)]


def test_undo_and_discard_take_back_even_what_was_exported(phone, sent):
    phone.begin("Dogwood")
    phone.tap(f"{TRAIN} 280 {TRAIN} 100 stop")
    assert len(sent(phone).visits("1")) == 3
    phone.press("Begin", "Undo", "Crowding", "Discard this train")
    phone.tap("180 stop 2 open on5 on5")
    phone.press("Undo")
    phone.tap("20 close 3 start")
    phone.press("Crowding", "Discard this train", "Undo")
    assert sent(phone).visits(FIGURES) == [(20, 15, 1, 2), (25, 20, 0, 5)]


def test_crowding_people_left_behind_the_note_and_the_route_are_stored(phone, sent):
    note = '=1+1, "ramp"; ተሳፋሪ'
    phone.begin("Cedar", door="Door 1")
    phone.press("Blue")
    phone.tap(TRAIN)
    phone.press("Crowding", "Packed full", "+5", "+5", "−1")
    phone.page.get_by_label("Note").fill(note)
    phone.page.locator("#train-doors").fill("4")
    stages = sent(phone)
    columns = "route_id, crowding, left_behind, note, doors, doors_counted, boardings, is_sample"
    assert stages.visits(columns) == [("Blue", "crush", 9, note, 4, 1, 8, True)]
    assert ",\"'=1+1" in next(stages.raw.glob("door_events/*")).read_text()


def test_on_a_ride_the_stop_advances_and_the_train_turns_at_the_end(phone, sent):
    phone.begin("Ash", "Riding a train")
    phone.tap("stop open on5 30 close start 90")
    assert phone.text("place") == "Birch"
    phone.tap(f"{TRAIN} 90 stop")
    phone.press("Undo")
    assert phone.text("place") == "Cedar"
    phone.press("Next stop")
    phone.tap(f"90 {TRAIN} 90 stop open off5")
    phone.press("Turn round")
    phone.tap(f"200 on on close start 90 {TRAIN}")
    assert sent(phone).visits("direction_id, stop_id, run_number, load, is_sample") == [
        ("0", "Ash", 1, 5, True),
        ("0", "Birch", 1, 6, True),
        ("0", "Dogwood", 1, None, True),
        ("0", "Elm", 1, None, True),
        ("1", "Elm", 2, 2, True),
        ("1", "Dogwood", 2, 3, True),
    ]


def test_only_what_was_exported_can_be_cleared(new_phone):
    phone = new_phone(script=SHARE_SHEET)
    phone.page.on("dialog", lambda dialog: dialog.accept())
    phone.begin("Dogwood")
    phone.tap(TRAIN)
    phone.press("End, export", "Share")  # and closes the sheet
    assert phone.text("saved-count") == "Trains: 1. Not yet exported: 1."
    assert phone.page.locator("#clear").is_hidden()
    phone.page.evaluate("window.accepts = true")
    phone.press("Share")
    phone.page.get_by_text("Not yet exported: 0.").wait_for()
    assert phone.page.evaluate("shared").count(",board,1,") == 2
    phone.press("Begin")
    phone.tap(f"280 {TRAIN}")
    phone.press("End, export", "Clear exported trains")
    phone.reload()
    assert phone.text("saved-count") == "Trains: 1. Not yet exported: 1."


def test_a_browser_that_cannot_store_says_so_and_still_exports(new_phone, sent):
    phone = new_phone(script=NO_STORAGE)
    assert "not saving" in phone.page.get_by_role("alert").inner_text()
    phone.begin("Dogwood")
    phone.tap(TRAIN)
    assert sent(phone).visits(FIGURES) == [(20, 15, 1, 2)]


def test_names_stay_text_and_edited_labels_show(host, new_phone, sent):
    write_page(workspace(host[0] / "odd", f'[routes."=R, 1"]\nstops = {json.dumps(ODD_NAMES)}'))
    labels = host[0] / "odd" / "page" / "labels.json"
    labels.write_text(json.dumps({"undo": "<i>ቀልብስ</i>", "text_direction": "rtl"}))
    phone = new_phone("odd")
    phone.page.locator("html[dir=rtl]").wait_for()
    assert phone.page.locator("#stop option").all_text_contents() == ODD_NAMES
    phone.page.get_by_label("Riding a train").check()
    phone.press("Begin")
    assert (phone.text("place"), phone.text("undo").strip()) == (ODD_NAMES[0], "<i>ቀልብስ</i>")
    phone.tap(f"{TRAIN} 90 " * 3)
    assert sent(phone).visits("route_id, stop_id") == [("=R, 1", name) for name in ODD_NAMES]


def test_a_faulty_label_that_was_edited_on_the_host_is_named_and_not_used(host, new_phone):
    write_page(workspace(host[0] / "edited"))
    edited = {"towards": "{ligne} vers {arrêt}", "text_direction": "droite", "begin": "Commencer"}
    (host[0] / "edited" / "page" / "labels.json").write_text(json.dumps(edited))
    phone = new_phone("edited")
    phone.page.get_by_text("are not used: text_direction, towards.").wait_for()
    assert len(set(phone.page.locator("#way option").all_text_contents())) == 4
    assert phone.text("begin") == "Commencer"


def test_chromium_finds_the_page_fit_to_install(phone):
    phone.go_offline()
    assert phone.page.get_by_role("alert").count() == 0
    session = phone.context.new_cdp_session(phone.page)
    manifest = session.send("Page.getAppManifest")
    assert (manifest["errors"], json.loads(manifest["data"])["display"]) == ([], "standalone")
    faults = session.send("Page.getInstallabilityErrors")["installabilityErrors"]
    assert {fault["errorId"] for fault in faults} <= {"in-incognito"}  # as every test's browser is


def test_a_newer_page_reaches_the_phone_and_keeps_its_taps(host, new_phone):
    folders = workspace(host[0] / "renewed")
    write_page(folders)
    phone = new_phone("renewed")
    phone.page.get_by_text("Works without a network.", exact=True).wait_for()
    phone.begin("Dogwood")
    phone.tap("stop 2 open on5")
    folders.write("network.toml", NETWORK + '[stops.Dogwood]\nname = "Market"')
    write_page(folders)
    phone.reload()
    phone.page.evaluate(NEWER_PAGE_IS_KEPT)
    phone.reload()
    assert (phone.text("place"), phone.text("boarded")) == ("Market", "5")
