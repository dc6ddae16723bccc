"""Lasting changes on a simulated line. Day 0 is a Monday."""

from dataclasses import replace

import pytest

from pipelines.errors import UserError
from pipelines.outputs.news import earlier_demands
from tests.changing_line import NETWORK, Service, files, on
from tests.findings import flagged, mentions

USUAL = Service()
SPELLS = "SELECT first_date, what_changed FROM service_regimes WHERE route_id = 'R' ORDER BY 1"
HELD = "SELECT service_date FROM day_verdicts WHERE NOT is_used ORDER BY 1"
PEAK = "SELECT max(trains_per_h) FROM observed_peaks"


def line(stages, days, service_on, settings=""):
    return stages.add({"network.toml": f"{NETWORK}[visits]\n{settings}"} | files(days, service_on))


def changed(since, **new):
    return lambda day: replace(USUAL, **new) if day >= since else USUAL


def headline(stages, column):
    return stages.rows(f"SELECT max({column}) FROM line_capacity WHERE is_headline")[0][0]


@pytest.mark.parametrize(
    "new, words",
    [
        ({"n_stops": 4}, "no longer serves Elm and Fir"),
        ({"trains_per_h": 8}, "trains an hour down 20%"),
        ({"cars": 2}, "train size up 100%"),
        ({"run_s": 108}, "running times up 20%"),
        ({"load_per_h": 300}, "loads down"),
        ({"dead_time_s": 26}, "dwells up"),
    ],
)
def test_the_fourth_working_day_begins_a_spell(stages, new, words):
    line(stages, range(10), changed(7, **new)).judge_days()
    assert stages.rows(SPELLS) == [(on(0), None)]
    assert flagged(stages.findings(), "regime.young", on(7))
    line(stages, [10], changed(7, **new)).judge_days()
    _, (since, what) = stages.rows(SPELLS)
    assert since == on(7) and words in what
    assert not stages.rows(HELD) and not flagged(stages.findings(), "regime.young")


@pytest.mark.parametrize("thinner, spells", [((11, 12, 13, 14), 2), ((11, 14), 1)])
def test_a_weekend_bears_a_change_out_only_if_it_shows_it(stages, thinner, spells):
    def service(day):
        return Service(trains_per_h=(10 if day % 7 < 5 else 8) - 3 * (day in thinner))

    assert len(line(stages, range(15), service).judge_days().rows(SPELLS)) == spells


def test_a_sunday_extension_is_no_part_of_the_working_day(stages):
    line(stages, range(2, 7), lambda day: Service(n_stops=6 if day == 6 else 4)).measure_service()
    assert stages.rows("SELECT max(stop_sequence) FROM observed_route_stops") == [(4,)]


def test_a_change_that_came_with_the_weekend_is_dated_by_it(stages):
    line(stages, range(18), changed(12, n_stops=4)).judge_days()
    assert stages.rows(SPELLS)[1][0] == on(12)


def test_the_figures_stay_while_a_change_is_young_and_then_rest_on_it_alone(stages):
    thinner = changed(7, trains_per_h=6)
    assert line(stages, range(10), thinner).measure_service().rows(PEAK) == [(10,)]
    assert stages.rows(HELD) == [(on(7),), (on(8),), (on(9),)]
    assert line(stages, [10], thinner).measure_service().rows(PEAK) == [(6,)]


def test_a_change_that_does_not_last_is_no_spell(stages):
    line(stages, range(12), lambda day: Service(trains_per_h=6 if day in (7, 8) else 10))
    assert len(stages.judge_days().rows(SPELLS)) == 1 and not stages.rows(HELD)


def test_a_stated_change_is_followed_from_its_first_day(stages):
    stated = f'changes = [{{ since = {on(7)}, what = "the new timetable" }}]'
    line(stages, range(8), changed(7, trains_per_h=6), stated).measure_service()
    assert stages.rows(SPELLS)[1] == (on(7), "the new timetable")
    assert stages.rows(PEAK) == [(6,)]


def test_busy_thursdays_and_fridays_are_no_change(stages):
    line(stages, range(19), lambda day: Service(load_per_h=900 if day % 7 in (3, 4) else 600))
    assert len(stages.judge_days().rows(SPELLS)) == 1 and not stages.rows(HELD)


def test_an_extended_route_has_no_short_turns_and_longer_trains_count(stages):
    line(stages, range(18), lambda day: Service(cars=2) if day >= 14 else Service(n_stops=4))
    stages.compute_capacity()
    assert not stages.rows("FROM observed_patterns")
    assert headline(stages, "train_capacity") == 400


@pytest.mark.parametrize("loads", [(600, 360), (360, 600)])
def test_demand_is_that_of_the_busiest_spell_and_supply_that_of_the_latest(stages, loads):
    before, after = Service(load_per_h=loads[0]), Service(load_per_h=loads[1], trains_per_h=8)
    line(stages, range(19), lambda day: after if day >= 14 else before).compute_capacity()
    assert headline(stages, "used_passengers_per_h") == pytest.approx(600, rel=0.06)
    assert headline(stages, "observed_trains_per_h") == pytest.approx(8, rel=0.03)
    named = "is that of 3 Mar to 16 Mar 2025" in "".join(earlier_demands(stages.store))
    assert named == (loads[0] > loads[1])


def test_a_festival_week_does_not_size_the_line(stages):
    line(stages, range(19), lambda day: Service(load_per_h=1000 if 7 <= day < 14 else 600))
    assert len(stages.compute_capacity().rows(SPELLS)) == 3
    assert headline(stages, "used_passengers_per_h") == pytest.approx(600, rel=0.06)


def test_a_holiday_month_in_station_counts_does_not_become_the_demand(stages):
    rows = "".join(
        f"{on(day)},R,0,{stop},{hour}:00,{hour + 1}:00,{ons * size},{offs * size}\n"
        for day in range(50)
        for size in [100 if day < 14 else 60]
        for hour in (7, 8)
        for stop, ons, offs in (("a", 5, 0), ("b", 1, 1), ("c", 0, 5))
    )
    header = (
        "service_date,route_id,direction_id,stop_id,period_start,period_end,boardings,alightings"
    )
    route = '[routes.R]\nstops = ["a", "b", "c"]\n'
    stages.add({"network.toml": NETWORK + route, "demand/days.csv": f"{header}\n{rows}"})
    assert headline(stages.compute_capacity(), "used_passengers_per_h") == 500


@pytest.mark.parametrize("settings, is_closed", [("", True), ('keep_routes = ["S"]', False)])
def test_a_closed_route_gives_up_its_share_of_the_track(stages, settings, is_closed):
    other = Service(route="S", offset_s=180)
    line(stages, range(11), lambda day: [USUAL, other][: 1 + (day < 5)], settings)
    shared = stages.compute_capacity().rows("SELECT shared_with FROM line_capacity")
    assert (set(shared) == {(None,)}) == is_closed
    assert bool(flagged(stages.findings(), "regime.closed", on(4), subject="route S")) == is_closed
    assert not flagged(stages.findings(), "regime.missing")


def test_a_route_surveyed_on_days_of_its_own_is_not_closed(stages):
    line(stages, range(19), lambda day: Service(route="S" if day < 5 else "R")).judge_days()
    assert stages.rows("SELECT bool_and(is_current) FROM service_regimes") == [(True,)]


def test_a_later_survey_of_one_route_does_not_close_the_other(stages):
    other = Service(route="S", offset_s=180)
    line(stages, [*range(5), *range(28, 33)], lambda day: [USUAL, other][: 1 + (day < 5)])
    assert stages.judge_days().rows("SELECT bool_and(is_current) FROM service_regimes") == [(True,)]


def test_a_larger_type_of_vehicle_is_a_change(stages):
    typed = {
        name: text.replace(",cars\n", ",vehicle_type\n")
        for name, text in files(range(11), changed(7, cars=2)).items()
    }
    types = "[vehicles.1]\ncapacity = 200\n[vehicles.2]\ncapacity = 300\n"
    stages.add({"network.toml": f'timezone = "UTC"\n{types}'} | typed).compute_capacity()
    assert mentions(stages.rows(SPELLS)[1][1], "size up 50%")
    assert headline(stages, "train_capacity") == 300


def test_weekends_have_rows_of_their_own_and_stay_out_of_the_peak(stages):
    weekend = Service(trains_per_h=5, load_per_h=540)
    line(stages, range(7), lambda day: weekend if day >= 5 else USUAL).measure_service()
    rows = stages.rows(
        "SELECT day_type, is_sizing, round(mean_headway_s, -1) FROM observed_headways"
        " WHERE stop_id = 'Ash' AND direction_id = '0' AND period = 'all_day'"
    )
    assert rows == [("working", True, 360), ("saturday", False, 720), ("sunday", False, 720)]
    assert stages.rows("SELECT DISTINCT day_type, n_days FROM observed_peaks") == [("working", 5)]


def test_a_line_that_is_busiest_on_saturdays_is_sized_for_them(stages):
    line(stages, range(14), lambda day: Service(load_per_h=900 if day % 7 == 5 else 600))
    assert stages.measure_service().rows("SELECT DISTINCT day_type FROM observed_peaks") == [
        ("saturday",)
    ]


@pytest.mark.parametrize(
    "settings, types",
    [
        (f"holidays = [{on(3)}]", "working holiday working saturday sunday"),
        ('country = "GH"', "working holiday working saturday sunday"),  # Independence Day
        ('country = "EG"', "working working holiday saturday working"),  # rests Friday, Saturday
    ],
)
def test_holidays_are_marked_or_come_from_the_country(stages, settings, types):
    line(stages, range(2, 7), changed(0), settings).judge_days()
    found = stages.rows("SELECT day_type FROM day_verdicts ORDER BY service_date")
    assert [day_type for (day_type,) in found] == types.split()


def test_a_change_stated_for_a_misspelt_route_is_not_passed_over(stages):
    line(stages, [0], changed(0), f'changes = [{{ since = {on(0)}, routes = ["Q"] }}]')
    assert flagged(stages.judge_days().findings(), "regime.unknown_route", "Q")


def test_an_unknown_country_is_refused_with_a_remedy(stages):
    with pytest.raises(UserError, match="ISO code"):
        line(stages, [0], changed(0), 'country = "Atlantis"')


def test_a_slow_drift_is_reported_and_is_no_spell(stages):
    line(stages, range(42), lambda day: Service(run_s=90 + 0.3 * day)).judge_days()
    assert len(stages.rows(SPELLS)) == 1
    assert flagged(stages.findings(), "regime.drift", on(0), "running times up")
