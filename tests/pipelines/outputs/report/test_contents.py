import re

import pytest

from pipelines.outputs.report.charts.bars import label_lines
from tests.pipelines.outputs.report.reading import report
from tests.pipelines.small_line import NETWORK, day_of_counts
from tests.workspaces import Folders


def test_the_first_screen_has_the_figures_of_the_warehouse(example):
    overview = report(example)["overview"]
    routes = example.rows(
        "SELECT passengers_per_h, passengers_per_h_low, passengers_per_h_high, demand_per_h,"
        " limiting_location, tcrp_passengers_per_h FROM route_capacity WHERE is_base"
    )
    assert len(routes) == 2
    for capacity, low, high, demand, place, by_tcrp in routes:
        assert f"{capacity:,.0f} passengers an hour each way" in overview
        assert f"Range {low:,.0f} to {high:,.0f}" in overview
        assert f"demand is {demand:,.0f} an hour, {demand / capacity:.0%} of that" in overview
        assert place in overview
        error = by_tcrp / capacity - 1
        assert f"{abs(error):.0%} too {'high' if error > 0 else 'low'}" in overview
    ((local_s, tcrp_s),) = example.rows("SELECT cv_mae_s, tcrp_mae_s FROM dwell_models")
    assert f"by {tcrp_s:.1f} s on average, against the local model's {local_s:.1f} s" in overview


def test_every_section_on_simulated_data_says_so(example):
    words = report(example)
    for name in ("header", "dwell", "coefficients", "stops", "capacity", "scenarios", "service"):
        assert "Simulated data" in words[name]
    assert "as network.toml is silent: running times." in words["header"]
    assert example.value("SELECT data_fingerprint FROM dwell_models") in words["method"]


def test_the_method_multiplies_out_to_the_headline(survey):
    words = report(survey)
    row = re.search(r"Passengers/h \| [^|]+\| (\S+) \| (\S+) \| (\S+) \| (\S+)", words["method"])
    trains, places, factor, passengers = (float(cell.replace(",", "")) for cell in row.groups())
    assert trains * places * factor == pytest.approx(passengers, rel=0.005)
    assert f"{row[4]} passengers an hour" in words["overview"]


def test_a_small_survey_shows_its_defaults_its_slow_stop_and_its_bad_row(survey):
    words = report(survey)
    assert "Default inputs." in words["header"] and "train capacity" in words["header"]
    assert "Simulated" not in "".join(words.values()).replace("Simulation", "")
    assert "At 1 platform out of 4" in words["stops"] and "Long dwells at =1+1" in words["stops"]
    assert "counts/survey.csv, line 42" in words["quality"]
    assert "None at 2 stops" in words["quality"]


def test_with_no_observations_each_empty_section_says_what_would_fill_it(tmp_path):
    folders = Folders(tmp_path)
    folders.write("network.toml", NETWORK)
    assert folders.run().exit_code == 0
    words = report(folders)
    assert "No local model." in words["header"]
    assert "Range " in words["overview"] and "Not known yet" in words["overview"]
    remedies = {
        "dwell": "counts/ or door_events/",
        "coefficients": "once a local model is fitted",
        "stops": "Observed dwells",
        "capacity": "a file in demand/",
        "scenarios": "[scenarios.NAME]",
        "service": "the times of every train",
        "simulation": "dwellcap simulate",
        "history": "A second local model",
        "quality": "counts/ or door_events/",
    }
    assert [name for name, remedy in remedies.items() if remedy not in words[name]] == []


def test_with_no_counts_and_too_cautious_a_margin_it_says_both(tmp_path):
    folders = Folders(tmp_path)
    # The trains were seen 600 s apart.
    folders.write("network.toml", NETWORK + "[service]\noperating_margin_s = 600\n")
    rows = (row.rsplit(",", 2)[0] for row in day_of_counts(3).splitlines())
    folders.write("counts/times.csv", "\n".join(rows))
    assert folders.run().exit_code == 0
    words = report(folders)
    assert "6.0 trains an hour were seen" in words["overview"]
    assert "check `operating_margin_s` in network.toml" in words["overview"]
    assert "they need passenger counts" in words["overview"]
    assert "Boardings and alightings would give it a curve" in words["dwell"]
    assert "A train every 600 s" in words["service"]


@pytest.mark.parametrize("label", ["Zürich, Bahnhofstrasse/HB  Nord", "W" * 60, "ሜክሲኮ አደባባይ " * 3])
def test_a_long_name_is_wrapped_and_never_cut(label):
    lines = label_lines(label)
    assert len(lines) > 1 and "".join(lines) == label
