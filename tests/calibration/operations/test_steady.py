import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from calibration.capacity.analysis import capacity_of
from calibration.capacity.solver import Solver
from calibration.dwell.stated_laws import linear_law, tcrp13_law
from calibration.errors import InputError
from calibration.operations.steady import steady_headways
from calibration.railway.occupations import CONSTRAINTS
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
    return steady_headways(scenario, law).headways_s["A"]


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
    text = "signalling.separation_s = 30\nservice.peak_hour_factor = 1"
    found_s = steady_s(scenario_of(text, rows=BOTH_WAYS), linear_law(10, 2, 1))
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
} | {name: text for name, text in LAYOUTS.items() if name != "passing loop"}


@pytest.mark.parametrize("layout", ALIKE)
def test_without_chance_it_is_within_two_per_cent_of_the_formula(layout):
    scenario, law = scenario_of(ALIKE[layout]), tcrp13_law()
    lines = capacity_of(scenario, law).lines
    formula_s = max(line.min_headway_s for line in lines if line.route_id == "A")
    assert steady_s(scenario, law) == approx(formula_s, rel=0.02)


def test_long_and_unlike_dwells_at_a_passing_loop_lose_time_that_the_formula_misses():
    # A train enters a stretch only once its platform at the loop is free.
    scenario, law = scenario_of(LAYOUTS["passing loop"]), tcrp13_law()
    formula_s = capacity_of(scenario, law).lines[0].min_headway_s
    assert 1.02 * formula_s < steady_s(scenario, law) < 1.1 * formula_s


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


# By the manual: 1.1 × ((3 × 10 / 1 + 2) / 2 + (1,200 + 30) / 10) s, the switch and the margin.
PASSAGE_S = 1.1 * (16 + 123) + 6 + 25
ONE_TRACK = (
    FIVE_STOPS
    + single_track("bc").replace("true", "true, length_m = 1200")
    + """
vehicles.tram = {max_speed_kmh = 36, braking_m_s2 = 1}
"""
)


def test_a_single_track_is_taken_in_turn():
    assert steady_s(scenario_of(ONE_TRACK)) == approx(2 * PASSAGE_S, rel=0.005)


@pytest.mark.parametrize(("trains", "headway_s"), [(1, 378), (2, 249), (3, 206)])
def test_platoons_share_the_wait_for_the_other_direction(trains, headway_s):
    # A passage takes 189 s, and trains follow 60 s apart.
    text = f"""
    service = {{platoon_trains = {trains}, dwell_s = 10, operating_margin_s = 20}}
    signalling.separation_s = 30
    track = {{switch_s = {189 - 20 - 1.1 * 139}, terminal = "loop"}}
    """
    scenario = scenario_of(ONE_TRACK, text)
    assert capacity_of(scenario, None).lines[0].min_headway_s == approx(headway_s)
    assert steady_s(scenario) == approx(headway_s, rel=0.02)


def test_the_wait_to_form_a_platoon_is_in_the_round_trip():
    text = "service = {dwell_s = 10, operating_margin_s = 25}\nsignalling.separation_s = 25"
    alone, in_pairs = (
        capacity_of(scenario_of(ONE_TRACK, text, f"service.platoon_trains = {n}"), None).lines[0]
        for n in (1, 2)
    )
    # Each way, every other train waits a mean headway less the 60 s that it follows by.
    assert in_pairs.round_trip_s - alone.round_trip_s == approx(in_pairs.min_headway_s - 60)


def test_no_platoon_can_reverse_on_one_track():
    with pytest.raises(InputError, match="platoon_trains"):
        capacity_of(scenario_of(LAYOUTS["shuttle"], "service.platoon_trains = 2"), None)


def link(keys):
    return f'{FIVE_STOPS}links = [{{from = "b", to = "c", {keys}}}]\n'


# Each makes its own kind the binding one.
KINDS = {
    "station": st.builds(
        "signalling.separation_s = {}\ntrack.berths = {}".format,
        st.integers(60, 200),
        st.integers(1, 2),
    ),
    "off_line_station": st.builds(
        "stops.b.off_line = true\nsignalling.merging_s = {}".format, st.integers(200, 400)
    ),
    "junction": st.builds(f"{TRUNK}\ntrack.switch_s = {{}}".format, st.integers(100, 200)),
    "terminal": st.builds(
        "service.layover_s = {}\ntrack.terminal = '{}'".format,
        st.integers(500, 900),
        st.sampled_from(["one_track", "two_track"]),
    ),
    "single_track": st.one_of(
        st.builds(
            lambda length_m, trains: (
                link(f"single_track = true, length_m = {length_m}")
                + f"service.platoon_trains = {trains}"
            ),
            st.integers(3000, 6000),
            st.integers(1, 3),
        ),
        st.builds(
            "{}\ntrack.stop_spacing_m = {}".format,
            st.sampled_from([LAYOUTS["shuttle"], LAYOUTS["passing loop"]]),
            st.integers(800, 2000),
        ),
    ),
    "on_street": st.builds(
        lambda cycle_s, green, block_m: link(
            f"cycle_s = {cycle_s}, green_share = {green / 100}, street_block_m = {block_m}"
        ),
        st.integers(60, 150),
        st.integers(10, 25),
        st.integers(40, 200),
    ),
    "block": st.builds(
        f"{BLOCKS}signalling.block_dwells = {{}}\ntrack.stop_spacing_m = {{}}".format,
        st.integers(1, 2),
        st.integers(1000, 3000),
    ),
    "design_limit": st.builds("signalling.design_headway_s = {}".format, st.integers(200, 900)),
}


def test_every_kind_of_track_is_tried():
    assert KINDS.keys() == CONSTRAINTS.keys() - {"fleet", "ropeway"}


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=8, deadline=None, derandomize=True)
@given(data=st.data(), dwell_s=st.integers(5, 60), margin_s=st.integers(0, 30))
def test_formula_and_simulation_agree_on_every_kind_of_constraint(kind, data, dwell_s, margin_s):
    times = f"service = {{dwell_s = {dwell_s}, operating_margin_s = {margin_s}}}"
    scenario = scenario_of(data.draw(KINDS[kind]), times)
    own = (line for line in capacity_of(scenario, None).lines if line.route_id == "A")
    tighter = max(own, key=lambda line: line.min_headway_s)
    assert tighter.limiting_cause == kind
    assert steady_s(scenario) == approx(tighter.min_headway_s, rel=0.02)


def test_no_headway_is_given_when_none_holds():
    scenario = scenario_of("signalling.design_headway_s = 20000")
    found = steady_headways(scenario, None)
    assert not found.headways_s
    assert found.bottleneck.startswith("design limit")
