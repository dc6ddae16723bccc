import pytest
from pytest import approx

from calibration.capacity.analysis import capacity_of
from calibration.capacity.solver import Solver
from calibration.dwell.stated_laws import linear_law, tcrp13_law
from calibration.operations.settings import SimulationSettings
from calibration.operations.steady import HeadwaySearch
from tests.calibration.capacity.lines import TRUNK, demand, scenario_of
from tests.calibration.operations.layouts import BLOCKS, FIVE_STOPS, LAYOUTS, single_track

STUDY_BLOCK = """
signalling = {system = "station_block", block_running = "steady"}
service = {assigned_dwell_s = 30, operating_margin_s = 7, speed_limit_kmh = 30}
vehicles.tram = {length_m = 59, braking_m_s2 = 1}
links = [{from = "b", to = "c", length_m = 735}]
"""
BOTH_WAYS = (
    *demand(a=(3000, 0), b=(2400, 1200), c=(0, 4200)),
    *demand(direction_id="1", c=(100, 0), b=(0, 0), a=(0, 100)),
)


def steady_s(scenario, law=None):
    return HeadwaySearch(scenario, law, SimulationSettings()).steady().headways_s["A"]


def reliable(*texts, law=None, **settings):
    chosen = SimulationSettings(replications=4, **settings)
    return HeadwaySearch(scenario_of(*texts), law, chosen).reliable(100)


@pytest.fixture
def no_formula(monkeypatch):
    """The simulation must find its answer without the analytical solver."""
    monkeypatch.delattr(Solver, "required_s")


@pytest.mark.parametrize(
    ("texts", "published_s"),
    [
        (["signalling.separation_s = 38.86"], 103.9),
        ([STUDY_BLOCK], 166.4),
        ([STUDY_BLOCK, TRUNK], 5.55 * 60),
    ],
    ids=["station", "block", "shared track"],
)
def test_without_chance_the_published_addis_headways_come_back(no_formula, texts, published_s):
    assert steady_s(scenario_of(*texts)) == approx(published_s, rel=0.005)


def test_dwell_and_headway_settle_where_hand_arithmetic_puts_them(no_formula):
    # h = 30 + 25 + 10 + (2 × 2400 + 1 × 1200) / 4 doors × h / 3600, so h = 65 / (1 - 5/12).
    given = "signalling.separation_s = 30\nservice.peak_hour_factor = 1"
    found_s = steady_s(scenario_of(given, rows=BOTH_WAYS), linear_law(10, 2, 1))
    assert found_s == approx(65 / (1 - 5 / 12), rel=0.005)


ALIKE = {
    "blocks": BLOCKS,
    "cab": 'signalling.system = "cab"',
    "moving block": 'signalling.system = "moving_block"',
    "junction": TRUNK + "\nservice.dwell_s = 10",
    "two to one": TRUNK + "\nroutes.A.planned_headway_s = 300\nroutes.B.planned_headway_s = 600",
    "terminal": 'service.layover_s = 400\ntrack.terminal = "one_track"',
    "design limit": "signalling.design_headway_s = 400",
    "mean + 2 SD": 'service.controlling_dwell = "mean_plus_2sd"',
    "crowded door": "service.busiest_door_ratio = 1.8",
    "off-line station": "stops.b.off_line = true",
} | {name: text for name, text in LAYOUTS.items() if "single_track" not in text}


@pytest.mark.parametrize("layout", ALIKE)
def test_without_chance_it_is_within_two_per_cent_of_the_formula(layout):
    scenario, law = scenario_of(ALIKE[layout]), tcrp13_law()
    lines = capacity_of(scenario, law).lines
    formula_s = max(line.min_headway_s for line in lines if line.route_id == "A")
    assert steady_s(scenario, law) == approx(formula_s, rel=0.02)


def test_unlike_trains_on_shared_track_lose_time_that_the_formula_misses():
    # A stands 30 s longer than B at each of four shared stops, so B catches up.
    both = """
    routes.A = {stops = ["a", "b", "c", "d", "e", "f"], dwell_s = 50}
    routes.B = {stops = ["x", "b", "c", "d", "e", "y"], dwell_s = 20}
    track.junction = "grade_separated"
    """
    scenario = scenario_of(both, BLOCKS)
    formula_s = capacity_of(scenario, None).lines[0].min_headway_s
    assert 1.02 * formula_s < steady_s(scenario) < formula_s + 4 * 30


def test_a_single_track_is_taken_in_turn():
    # Each way: 100 s of running, 6 s for the switch and a margin of 25 s.
    given = FIVE_STOPS + single_track("bc").replace("true", "true, run_s = 100")
    assert steady_s(scenario_of(given)) == approx(2 * (100 + 6 + 25), rel=0.005)


def test_a_stricter_reliability_or_wilder_dwells_need_a_longer_headway():
    usual = reliable(tolerance_s=20)
    assert sum(usual.reliabilities["A"]) / 4 >= 0.95
    assert usual.bottleneck == "station at b"
    assert reliable(tolerance_s=20, reliability=0.7).headways_s["A"] < usual.headways_s["A"]
    assert (
        reliable("service.dwell_cv = 0.8", tolerance_s=20).headways_s["A"] > usual.headways_s["A"]
    )


def test_no_headway_is_given_when_none_holds():
    scenario = scenario_of("signalling.design_headway_s = 20000")
    found = HeadwaySearch(scenario, None, SimulationSettings()).steady()
    assert not found.headways_s
    assert found.bottleneck.startswith("design limit")
