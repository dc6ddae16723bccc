"""People left behind reach the demand. The survey is invented, and the sums are done by hand."""

import pytest

from pipelines.assets import observed_headways
from pipelines.assets.line_capacity.study import Study
from pipelines.workspace.config import load_config
from tests.findings import flagged
from tests.pipelines.assets.stop_visits.taps import export, record

NETWORK = """
[routes.Red]
stops = ["Ash", "Birch", "Cedar", "Dogwood"]
directions = ["0"]
planned_headway_s = 360
"""
# Each train carries 40, 60 and 30 people, and half of them get off at Cedar.
FLOWS = {"Ash": (0, 40), "Birch": (0, 20), "Cedar": (30, 0), "Dogwood": (30, 0)}


def surveyed(stages, queue, trains_logged="all"):
    """Ten trains an hour for two hours, from seven. `queue` is what each leaves at Birch."""
    files = {"network.toml": NETWORK}
    for place, (stop, (off, on)) in enumerate(FLOWS.items()):
        script = f"0 arrive; 2 open; 4 alight {off}; 9 board {on}; 27 close; 30 depart"
        own = [
            record(
                stop,
                360 * n + 90 * place - 3600,
                script,
                stop_id=stop,
                trains_logged=trains_logged,
                left_behind=queue(n) * (stop == "Birch"),
            )
            for n in range(19)
        ]
        files |= export(stop, *own)
    return stages.add(files).measure_service()


def resolved(stages):
    scenario = Study(stages.store, load_config(stages.raw)).scenario(None)
    (line,) = scenario.lines
    return [call.load_per_h for call in line.calls], scenario.findings


@pytest.mark.parametrize("trains_logged", ["all", "sample"])
def test_a_queue_that_grows_by_six_a_train_is_sixty_more_an_hour(stages, trains_logged):
    loads, found = resolved(surveyed(stages, lambda n: 6 * (n + 1), trains_logged))
    assert loads == pytest.approx([400, 660, 330, 0])
    assert flagged(found, "network.left_behind", 60, "Birch", "are added")


def test_people_who_wait_for_several_trains_count_once(stages):
    assert resolved(surveyed(stages, lambda n: 8))[0] == pytest.approx([400, 608, 304, 0])


def test_a_demand_file_is_not_raised_and_the_run_says_so(stages):
    gates = (
        "stop_id,boardings_per_h,alightings_per_h\nAsh,500,0\nBirch,0,0\nCedar,0,0\nDogwood,0,500\n"
    )
    stages.add({"demand/gates.csv": gates})
    loads, found = resolved(surveyed(stages, lambda n: 8, "sample"))
    assert loads == pytest.approx([500, 500, 500, 0])
    assert flagged(found, "network.left_behind", "not added", "counted")


def test_people_left_behind_outside_the_peak_are_a_warning(stages):
    stages.add(export("late", record("late", 4 * 3600, trains_logged="sample", left_behind=25)))
    assert resolved(surveyed(stages, lambda n: 0))[0] == pytest.approx([400, 600, 300, 0])
    found = observed_headways.ASSET.findings(stages.store, load_config(stages.raw))
    assert flagged(found, "left_behind", 25, "Cedar", "midday", severity="warning")
