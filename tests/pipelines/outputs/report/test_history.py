"""One line's reports, as its dwells, its settings and its demand change in turn."""

import shutil
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest

from pipelines.outputs.report.page import render
from tests.pipelines.outputs.report.reading import report, sections
from tests.pipelines.small_line import NETWORK, day_of_counts
from tests.workspaces import Folders
from warehouse.access import read_published

CAPACITY = "SELECT dependable_trains_per_h FROM route_capacity"
DEMAND = "route_id,direction_id,stop_id,boardings_per_h,alightings_per_h\n" + "".join(
    f"A,1,{stop},{on},{off}\n"
    for stop, on, off in (("d", 40_000, 0), ("c", 0, 0), ("b", 0, 0), ("a", 0, 40_000))
)


@pytest.fixture(scope="module")
def story(line_after_one_run, tmp_path_factory, cli):
    line = line_after_one_run.copy_to(tmp_path_factory.mktemp("story"))

    def state():
        return SimpleNamespace(words=report(line), capacity=f"{line.value(CAPACITY):.1f}")

    def after(files):
        for name, text in files.items():
            line.write(name, text)
        assert line.run().exit_code == 0
        return state()

    first = state()
    slower = after({f"counts/day_{day}.csv": day_of_counts(day, 15) for day in (5, 6, 7)})
    where = "--raw", line.raw, "--out", line.out
    simulate = ("simulate", *where, "--hours", "07:00-08:00", "--replications", 2)
    # So erratic and so strict that no headway near the computed one is reliable.
    erratic = "--running-cv", 0.5, "--tolerance", 1
    assert cli(*simulate, *erratic, "--headway", "5min").exit_code == 0
    assert cli("report", "--out", line.out).exit_code == 0
    simulated = state()
    tighter = after({"network.toml": NETWORK + "[service]\noperating_margin_s = 0\n"})
    busier = after({"demand/gates.csv": DEMAND})
    return SimpleNamespace(
        line=line, first=first, slower=slower, simulated=simulated, tighter=tighter, busier=busier
    )


def test_new_coefficients_are_named_with_the_fall_and_the_drift(story):
    assert "This is the first result" in story.first.words["overview"]
    words = story.slower.words
    assert "after new dwell coefficients" in words["overview"]
    assert f"fell from {story.first.capacity} to {story.slower.capacity}" in words["overview"]
    assert "Drift: dwells" in words["history"] and "s longer than model v1" in words["history"]
    assert "Seconds per passenger" in words["history"] and "capacity of Route A" in words["history"]


def test_new_settings_are_named_with_the_rise(story):
    overview = story.tighter.words["overview"]
    assert (
        "new settings (operating_margin_s " in overview and "new dwell coefficients" not in overview
    )
    assert f"rose from {story.slower.capacity} to {story.tighter.capacity}" in overview


def test_new_demand_is_named_with_its_shortfall(story):
    overview = story.busier.words["overview"]
    assert "after new demand." in overview
    assert "Route A: The demand of 40,000 passengers" in overview


def test_a_simulation_is_shown_and_flagged_once_the_settings_have_moved(story):
    assert "Route A, towards d | 300 |" in story.simulated.words["simulation"]
    assert "out of date" not in story.simulated.words["overview"]
    words = story.tighter.words
    assert "Out of date: it was run with other settings" in words["simulation"]
    assert "The simulation of base is out of date" in words["overview"]


def test_a_weekly_report_with_nothing_new_says_so(story):
    with read_published(story.line.out) as store:
        later = sections(render(store, datetime.now(UTC) + timedelta(days=7)))
    assert "Nothing in the past week" in later["overview"]
    assert "past week" not in story.busier.words["overview"]


def test_an_earlier_model_is_rebuilt_from_the_warehouse_alone(story, cli, tmp_path):
    alone = Folders(tmp_path)
    alone.out.mkdir()
    shutil.copyfile(story.line.published, alone.published)
    assert cli("report", "--out", alone.out, "--model", "v1").exit_code == 0
    assert [path.name for path in (alone.out / "reports").iterdir()] == ["model-v1.html"]
    rebuilt = report(alone, "model-v1.html")
    assert "Not the model in use" in rebuilt["header"]
    assert f"{story.first.capacity} trains an hour" in rebuilt["overview"]
    for name in ("dwell", "coefficients", "scenarios", "method"):
        assert rebuilt[name] == story.first.words[name]


def test_an_unknown_model_is_refused(story, cli):
    result = cli("report", "--out", story.line.out, "--model", "v99")
    assert result.exit_code == 1 and "`dwellcap models` lists them" in result.stderr
