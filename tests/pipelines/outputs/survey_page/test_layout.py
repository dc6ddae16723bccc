"""The page at 360 px in three languages. The translations beside this file are model-written."""

import json
import shutil
from pathlib import Path

import pytest

from tests.pipelines.outputs.survey_page.line import NETWORK, workspace, write_page
from tests.pipelines.outputs.survey_page.phones import CENTRES, TRAIN, needs_chromium

pytestmark = needs_chromium

NAMED = f"""{NETWORK}
[stops.Birch]
name = "Place de la République"
[stops.Elm]
name = "Gare Saint-Lazare"
"""
# Texts with a word that is split over lines, leaves its button or the screen, or is covered.
FAULTS = """() => {
    const faults = [];
    const texts = document.createTreeWalker(document.querySelector("main:not([hidden])"), 4);
    while (texts.nextNode()) {
        const [node, parent] = [texts.currentNode, texts.currentNode.parentElement];
        if (!parent.checkVisibility() || parent.closest("select")) continue;
        const holder = parent.closest("button, .choice span, header, #messages") ?? parent;
        const box = holder.getBoundingClientRect();
        for (const word of node.data.matchAll(/[\\p{L}\\p{N}]+/gu)) {
            const range = new Range();
            range.setStart(node, word.index);
            range.setEnd(node, word.index + word[0].length);
            const own = range.getBoundingClientRect();
            const [x, y] = [own.x + own.width / 2, own.y + own.height / 2];
            const lines = new Set([...range.getClientRects()].map((part) => Math.round(part.top)));
            const isOut = own.left < Math.max(box.left, 0) || own.right > Math.min(box.right, 360)
                || y < box.top || y > box.bottom;
            const isSeen = holder.contains(document.elementFromPoint(x, y));
            const isCovered = !isSeen && !parent.closest("#home");
            if (lines.size > 1 || isOut || isCovered) faults.push(node.data);
        }
    }
    return faults;
}"""


def screens(phone):
    """Brings up the fullest screens in turn, and names each."""

    def press(*selectors):
        for selector in selectors:
            phone.page.locator(selector).tap()
            phone.wait(1)

    # A plan with many places, as a fitted model gives.
    phone.page.evaluate(
        "LINE.plan.places = Array(10).fill({way: 0, position: 1, trains: 120, when: '7:00–9:00'});"
        " render()"
    )
    yield "home"
    phone.page.locator("#stop").select_option("1")
    press("#begin")
    yield "waiting"
    phone.tap(f"{TRAIN} 300 " * 11 + TRAIN)
    yield "left"
    phone.tap("15 start")
    yield "second_start"
    phone.tap("300 stop open 9 close 300 stop")
    yield "no_start"
    press("#question button:last-child")
    phone.tap("start 300 open on5 on5 start")
    yield "missed"
    press("#more")
    yield "details"
    press("#more", "#end")
    yield "ended"
    phone.page.locator("[value=ride]").check()
    phone.page.locator("#stop").select_option("4")
    press("#begin")
    phone.tap("stop open off5")
    yield "end_of_line"
    phone.lock(130)
    phone.tap("off")
    yield "interrupted"


def translated_phone(root, new_phone, language):
    folders = workspace(root / language, NAMED)
    (folders.root / "page").mkdir()
    if language != "en":
        translation = Path(__file__).with_name(f"labels_{language}.json")
        shutil.copy(translation, folders.root / "page" / "labels.json")
    assert "now in English" not in write_page(folders).stdout
    return new_phone(language)


@pytest.mark.parametrize("language", ["en", "fr", "ar"])
def test_every_text_is_whole_and_no_button_moves(host, new_phone, language):
    phone = translated_phone(host[0], new_phone, language)
    places = set()
    for screen in screens(phone):
        assert (screen, phone.page.evaluate(FAULTS)) == (screen, [])
        if screen == "ended":
            assert 0 <= phone.page.locator("#download").bounding_box()["y"] < 300
        elif screen not in ("home", "details"):
            places.add(json.dumps(phone.page.evaluate(CENTRES)))
    assert len(places) == 1
