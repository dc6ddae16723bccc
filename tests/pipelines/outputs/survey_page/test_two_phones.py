"""A whole survey, from the page to the model. The taps are invented."""

import random

import duckdb
import pytest

from tests.pipelines.outputs.survey_page.line import workspace, write_page
from tests.pipelines.outputs.survey_page.phones import (
    MORNING,
    Phone,
    chromium,
    hosted,
    needs_chromium,
)
from tests.workspaces import run_once

pytestmark = needs_chromium

HEADWAY_S = 240


def invented_trains():
    draw = random.Random(1)
    for _ in range(25):
        doors = [(draw.randint(0, 2), draw.choice([0, 1, 2, 5, 6, 10])) for _ in range(2)]
        yield round(12 + 1.5 * sum(map(sum, doors)) + draw.uniform(0, 3), 1), doors


TRAINS = list(invented_trains())  # the dwell, and the offs and ons at each door


def survey(root):
    folders = workspace(root)
    assert write_page(folders).exit_code == 0
    exports = folders.raw / "door_events"
    with chromium() as browser:
        with hosted(root / "page") as address:
            phones = [Phone(browser, address), Phone(browser, address, ahead_s=7.3)]
            for phone in phones:
                phone.go_offline()
        for door, phone in enumerate(phones):
            phone.reload()
            phone.begin("Dogwood", "I log every train", door=f"Door {door + 1}")
            for number, (dwell_s, doors) in enumerate(TRAINS):
                off, on = doors[door]
                tap = phone.tap if number % 12 else phone.touch
                tap(f"stop 2 open 1 {'off ' * off} {'on5 ' * (on // 5)}")
                if number == 12:
                    phone.reload()
                tap(f"{'on ' * (on % 5)} {dwell_s - 6} close 3 start {HEADWAY_S - dwell_s}")
                if (door, number) == (1, 3):
                    phone.press("Crowding", "+5", "Back to counting")
                if (door, number) == (0, 17):
                    phone.export(exports)
                    phone.press("Begin")
            phone.export(exports)
            assert phone.errors == []
            asked = {(r.method, r.url.startswith(address), "?" in r.url) for r in phone.requests}
            assert asked == {("GET", True, False)}


@pytest.fixture(scope="module")
def surveyed(tmp_path_factory):
    return run_once(tmp_path_factory, "two_phones", survey)


def test_the_stored_dwells_and_counts_are_those_tapped(surveyed):
    assert surveyed.rows("SELECT status, rows_rejected FROM source_files") == [("loaded", 0)] * 3
    assert surveyed.rows(
        "SELECT round(dwell_s, 3), alightings, boardings FROM stop_visits ORDER BY arrival_at"
    ) == [(dwell_s, *map(sum, zip(*doors, strict=True))) for dwell_s, doors in TRAINS]
    assert surveyed.rows(
        "SELECT alightings, boardings FROM door_visits ORDER BY door_open_at, door_id"
    ) == [door for _, doors in TRAINS for door in doors]
    assert surveyed.rows(
        "SELECT DISTINCT route_id, direction_id, stop_id, lost_before_s, lost_after_s,"
        " excluded_reason, doors_counted, is_sample FROM stop_visits"
    ) == [("Red", "0", "Dogwood", 2, 3, None, None, False)]
    assert surveyed.rows("FROM visit_problems") == []


def test_all_trains_are_on_the_clock_of_one_phone(surveyed):
    arrivals_s = [
        s for (s,) in surveyed.rows("SELECT epoch(arrival_at) FROM stop_visits ORDER BY 1")
    ]
    ahead_s = {round(at_s - MORNING - n * HEADWAY_S, 3) for n, at_s in enumerate(arrivals_s)}
    assert ahead_s in ({0}, {7.3})


def test_the_run_tells_of_the_people_left_behind(surveyed):
    assert surveyed.value("SELECT sum(left_behind) FROM stop_visits") == 5
    assert surveyed.rows(
        "SELECT severity FROM attention WHERE message LIKE '%behind%Dogwood%'"
    ) == [("warning",)]


def test_a_local_model_is_fitted(surveyed):
    assert surveyed.value("SELECT n_visits FROM dwell_models WHERE is_current") == 25
    assert surveyed.value("SELECT count(*) FROM line_capacity WHERE dwell_source = 'local'")
    # The dwells were invented with up to 3 s of noise.
    assert surveyed.value("SELECT cv_mae_s FROM dwell_models WHERE is_current") < 1.5


def test_the_next_page_shows_the_plan_and_counts_it_down(surveyed, tmp_path):
    folders = surveyed.copy_to(tmp_path)
    with duckdb.connect(folders.published) as warehouse:
        warehouse.execute(
            "UPDATE dwell_survey_advice SET more_visits = 40 WHERE rank = 0;"
            " DELETE FROM dwell_survey_advice WHERE rank > 0;"
            " INSERT INTO dwell_survey_advice BY NAME SELECT * REPLACE (1 AS rank, 'Blue' AS"
            " route_id, '1' AS direction_id, 'Cedar' AS stop_id, 12 AS more_visits)"
            " FROM dwell_survey_advice"
        )
    assert write_page(folders).exit_code == 0
    with chromium() as browser, hosted(folders.root / "page") as address:
        phone = Phone(browser, address)
        assert ": 40." in phone.text("plan-overall")
        assert phone.text("plan-places").splitlines() == [
            "Cedar",
            "Blue to Fir",
            "07:00–09:00, 16:00–19:00",
            "To go: 12",
        ]
        phone.press("Blue to Fir", "Begin")
        phone.tap("stop 2 open 9 close 3 start")
        assert (phone.text("place"), phone.text("watching")) == ("Cedar", "Blue to Fir")
        assert phone.text("progress").endswith("To go: 11")
