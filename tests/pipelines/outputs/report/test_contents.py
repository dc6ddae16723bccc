import re

import pytest

from pipelines.outputs.report.charts.bars import label_lines
from tests.findings import mentions
from tests.pipelines.outputs.report.reading import report
from tests.pipelines.small_line import NETWORK, day_of_counts
from tests.workspaces import Folders
from warehouse.access import read_published

NUMBER = r"\d+(?:[,.]\d+)*"


def test_every_figure_on_a_routes_card_is_that_of_the_warehouse(example):
    overview = report(example)["overview"]
    with read_published(example.out) as store:
        routes = store.rows(
            "FROM route_capacity JOIN capacity_outlook USING (scenario, route_id)"
            " JOIN (SELECT scenario, route_id, measures, extra_cars, trains_per_h AS to_run,"
            "   dependable_passengers_per_h AS planned, chance FROM capacity_plans"
            "   WHERE rank = 1) USING (scenario, route_id) WHERE is_base"
        )
    cards = re.findall(r"(?:East-West|North-South) \(\w+\) Short.*?track in \d+\.", overview)
    assert len(cards) == len(routes) == 2
    for row, card in zip(routes, cards, strict=True):
        dependable, demand = row["dependable_passengers_per_h"], row["demand_per_h"]
        bars = (row[f"{kind}passengers_per_h"] for kind in ("", "reliable_", "fleet_"))
        figures = [
            round(demand) - round(dependable),
            dependable,
            demand,
            *(0, 1000, 2000),  # the chart's scale
            *bars,
            4 * 286 * 0.9,  # a train every 15 minutes, as planned
            demand,
            *(95, row["tolerance_s"]),
            row["dependable_passengers_per_h_low"],
            row["dependable_passengers_per_h_high"],
            90,
            *(2, row["extra_cars"], row["planned"], demand),
        ]
        assert row["limiting_location"] in card and row["measures"] in card
        card = card.replace(row["limiting_location"], "").replace(f"{row['to_run']:.1f} trains", "")
        *found, need_year, chance, year = re.findall(NUMBER, card)
        assert (need_year, f"{chance}%") == (year, f"{row['chance']:.0%}")
        assert found == [f"{figure:,.0f}" for figure in figures]
        assert {int(year)} == {row[f"{limit}_year"] for limit in ("fleet", "dependable", "track")}
        error = row["tcrp_dependable_passengers_per_h"] / dependable - 1
        assert re.search(
            rf"{abs(error):.0%} (to \d+% )?too {'high' if error > 0 else 'low'}", overview
        )
    ((local_s, tcrp_s, bias_s, visits),) = example.rows(
        "SELECT cv_mae_s, tcrp_mae_s, tcrp_bias_s, n_visits FROM dwell_models"
    )
    assert f"by {tcrp_s:.1f} s on average, against the local model's {local_s:.1f} s" in overview
    assert f"run {bias_s:.1f} s too long" in overview
    assert f"from {visits:,} simulated stop visits" in report(example)["header"]
    for (message,) in example.rows("SELECT message FROM attention"):
        assert message in overview


def test_every_figure_in_the_table_of_many_routes_is_that_of_the_warehouse(city):
    words = report(city)
    routes = city.rows(
        "SELECT route_id, dependable_passengers_per_h, dependable_passengers_per_h_low,"
        " dependable_passengers_per_h_high, demand_per_h, dependable_limit, cars, planned"
        " FROM route_capacity JOIN (SELECT scenario, route_id, extra_cars AS cars,"
        "   if(changes = '{}', NULL, dependable_passengers_per_h) AS planned"
        "   FROM capacity_plans WHERE rank = 1) USING (scenario, route_id)"
    )
    assert len(routes) == 15
    for route_id, carried, low, high, demand, held_by, cars, planned in routes:
        cells = words["overview"].partition(f"Route {route_id} | ")[2].split("|")
        cells = [cell.strip() for cell in cells]
        assert cells.pop(3) == f"{demand / carried:.0%}"
        assert cells[:2] == [f"{carried:,.0f}", f"{low:,.0f}–{high:,.0f}"]
        room = f"{round(carried) - round(demand):+,}".replace("-", "−")
        assert cells[2:4] == [f"{demand:,.0f}", "Cannot tell" if low < demand <= high else room]
        assert cells[4] == {"reliability": "Queueing over 60 s"}.get(held_by, held_by.capitalize())
        assert ("First learn more" in cells[6]) == (low < demand <= high)
        assert cells[6].endswith(f": {planned:,.0f}" if planned else "Buy nothing")
        assert (f"{cars} car" in cells[6]) == bool(cars)
    computed, seen = city.rows(
        "SELECT computed, observed FROM reality_checks WHERE quantity = 'trains_per_h' LIMIT 1"
    )[0]
    assert f"the track allows | {computed:.1f} | {seen:.1f} | Agrees" in words["routes"]


def test_every_part_on_simulated_data_says_so(example):
    words = report(example)
    for name in ("header", "dwell", "coefficients", "stops", "scenarios"):
        assert "Simulated data" in words[name]
    for label in ("Simulated means of", "2025 (simulated)", "Simulated headways"):
        assert label in words["routes"]
    assert "Assumed: running times." in words["header"]
    assert example.value("SELECT data_fingerprint FROM dwell_models") in words["method"]


def test_the_method_multiplies_out_to_the_headline(survey):
    words = report(survey)
    row = re.search(r"passengers/h\) \| [^|]+\| (\S+) \| (\S+) \| (\S+) \| (\S+)", words["method"])
    trains, places, factor, passengers = (float(cell.replace(",", "")) for cell in row.groups())
    assert trains * places * factor == pytest.approx(passengers, rel=0.005)
    # Nothing says how large its trains are, so the card is in trains.
    assert f"Track {trains:.1f} " in words["overview"]


def test_a_small_survey_shows_its_defaults_its_slow_stop_and_its_bad_row(survey):
    words = report(survey)
    assert "Default inputs." in words["header"] and "train capacity" in words["header"]
    assert "Simulated" not in "".join(words.values()).replace("Simulation", "")
    assert "At 1 platform out of 4" in words["stops"] and "| =1+1 (route" in words["stops"]
    assert "counts/survey.csv, line 42" in words["quality"]
    assert "None at 2 stops" in words["quality"]


def test_with_no_observations_each_empty_section_says_what_would_fill_it(tmp_path):
    folders = Folders(tmp_path)
    folders.write("network.toml", NETWORK)
    assert folders.run().exit_code == 0
    words = report(folders)
    assert "No local model." in words["header"]
    assert "90% confidence" in words["overview"] and "Not known yet" in words["overview"]
    remedies = {
        "dwell": "counts/ or door_events/",
        "coefficients": "once a local model is fitted",
        "stops": "need a local model",
        "routes": "Counts or door logs of whole trips",
        "scenarios": "[scenarios.NAME]",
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
    ((message, remedy),) = folders.rows(
        "SELECT message, remedy FROM attention WHERE code = 'reality.trains_per_h'"
    )
    assert mentions(message, "6.0 trains") and message in words["overview"]
    assert mentions(remedy, "`operating_margin_s`", "network.toml") and remedy in words["overview"]
    assert "they need passenger counts" in words["overview"]
    assert "Boardings and alightings would give it a curve" in words["dwell"]
    assert "Morning peak | 600 |" in words["routes"]


@pytest.mark.parametrize("label", ["Zürich, Bahnhofstrasse/HB  Nord", "W" * 60, "ሜክሲኮ አደባባይ " * 3])
def test_a_long_name_is_wrapped_and_never_cut(label):
    lines = label_lines(label)
    assert len(lines) > 1 and "".join(lines) == label
