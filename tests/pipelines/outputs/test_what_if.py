import json

import pytest
from pytest import approx


@pytest.fixture
def what_if(cli, example):
    return lambda *options: cli("what-if", "--raw", example.raw, "--out", example.out, *options)


@pytest.fixture
def east_west(what_if):
    def rows(*options):
        result = what_if(*options, "--route", "EW", "--format", "json")
        assert result.exit_code == 0, result.stderr
        return {row["case"]: row for row in json.loads(result.stdout) if row["direction_id"] == "0"}

    return rows


def test_the_base_case_is_the_stored_one_and_nothing_is_written(example, east_west):
    before = {path: path.read_bytes() for path in example.out.glob("*.duckdb")}
    base = east_west("--cars", "2")["base"]
    ((stored, low),) = example.rows(
        "SELECT passengers_per_h, passengers_per_h_low FROM line_capacity"
        " WHERE is_headline AND scenario_number = 1 AND route_id = 'EW' AND direction_id = '0'"
    )
    assert (base["passengers_per_h"], base["passengers_per_h_low"]) == approx((stored, low))
    assert before == {path: path.read_bytes() for path in example.out.glob("*.duckdb")}


def test_a_speed_sweep_shortens_the_block_headway_step_by_step(east_west):
    rows = east_west("--scenario", "design", "--speed", "20:40:10")
    assert list(rows) == ["base", "speed 20", "speed 30", "speed 40"]
    base, *headways_s = (row["min_headway_s"] for row in rows.values())
    assert headways_s[0] > headways_s[1] > headways_s[2] > base


def test_added_dwell_counts_twice_in_a_block_and_twice_on_the_trunk(east_west):
    rows = east_west("--dwell", "+5,30", "--dwell-source", "assigned")
    assert rows["dwell +5"]["min_headway_s"] == approx(rows["base"]["min_headway_s"] + 4 * 5)
    assert rows["dwell 30"]["min_headway_s"] == approx(rows["base"]["min_headway_s"] - 4 * 10)


def test_changes_combine(east_west):
    rows = east_west("--signalling", "cab", "--fleet", "30", "--demand", "+50%", "--skip", "CMC")
    base, changed = rows.values()
    assert (changed["limiting_cause"], changed["trains_available"]) == ("station", 30)
    assert changed["used_passengers_per_h"] == approx(1.5 * base["used_passengers_per_h"])


def test_the_table_says_when_it_rests_on_simulated_data(what_if):
    assert "SIMULATED" in what_if("--set", "service.layover_s=60").stdout
    assert "SIMULATED" not in what_if("--cars", "2", "--dwell-source", "tcrp13").stdout


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--cars", "3"), "longer than the 60 m platform at Ayat"),
        (("--skip", "Mexiko"), "Did you mean Mexico?"),
        (("--speed", "fast"), "--speed: 'fast' is not a number"),
        (("--speed", "-20"), "speed -20"),
        (("--speed", "20:70:0"), "not a usable range"),
        (("--signalling", "smoke"), "three_aspect"),
        (("--set", "service.layover=60"), "Did you mean `layover_s`?"),
        (("--scenario", "as_build"), "Did you mean as_built?"),
    ],
)
def test_a_bad_question_gets_a_plain_answer(what_if, options, words):
    result = what_if(*options)
    assert result.exit_code == 1
    assert words in result.stderr
