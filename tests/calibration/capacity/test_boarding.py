import numpy as np
import pytest

from calibration.capacity.dwells import calls_of
from calibration.capacity.full_trains import FullTrains
from calibration.dwell.stated_laws import linear_law, tcrp13_law
from calibration.operations.dwells import dwell_draws
from calibration.railway.resolution import resolve
from calibration.service.evidence import Evidence
from calibration.simulation_settings import SimulationSettings
from tests.calibration.capacity.lines import demand, network_of
from tests.findings import flagged

LOCAL = linear_law(10, 2, 1)
STEPS, ONE_DOOR = "service.level_boarding = false", 'service.fare_payment = "one_door"'


def scenario(base, change):
    rows = demand(a=(900, 0), b=(0, 0), c=(0, 900))
    return resolve(network_of(base, change), Evidence(demand=rows), network_of(base))


def dwells_s(base="", change="", law=LOCAL):
    """With 40 people a train: all board at the first stop, and alight at the last."""
    calls = calls_of(scenario(base, change), 0)
    return calls.dwells(calls.curve(law), np.full(3, 40 / 286)).mean_s


@pytest.mark.parametrize(
    ("base", "change", "boarding_s", "alighting_s"),
    [
        ("", "", 20, 10),
        (STEPS, "", 20, 10),
        (STEPS, "service.level_boarding = true", 10, 5),
        ("", STEPS, 40, 20),
        ("", "service.door_channels = 4", 10, 5),
        ("", 'service.fare_payment = "on_board"', 20 * 3.35 / 2.1, 10),
        (ONE_DOOR, 'service.fare_payment = "on_board"', 20 * 1.2 / 4, 10),
        (ONE_DOOR, "vehicles.tram.doors = 8", 20, 5),  # more doors help only those who alight
    ],
)
def test_only_a_change_from_the_base_scales_the_passengers_part_of_a_local_dwell(
    base, change, boarding_s, alighting_s
):
    assert dwells_s(base, change) == pytest.approx([10 + boarding_s, 10, 10 + alighting_s])


def test_the_published_dwell_takes_the_steps_of_the_base_too():
    level, steps = dwells_s(law=tcrp13_law()), dwells_s(STEPS, law=tcrp13_law())
    assert steps - steps[1] == pytest.approx(2 * (level - level[1]))
    assert steps[1] == pytest.approx(level[1])
    assert dwells_s(STEPS, law=None) == pytest.approx([40, 40, 40])


def test_simulated_dwells_follow_the_same_measures():
    level = scenario(STEPS, "service.level_boarding = true")
    draw_s = dwell_draws(level, LOCAL)["A", "0"]
    assert draw_s(1, 40, 20, 0, None) == pytest.approx(10 + (20 + 5) / 2)
    full_s = FullTrains(level, [0], LOCAL, SimulationSettings(), days=1).stands.dwell_s[1].item()
    calls = calls_of(level, 0)
    on, off = calls.full_boardings[1], calls.full_alightings[1]
    assert full_s == pytest.approx(10 + (2 * on + off) / 4 / 2)


def test_a_measure_that_the_base_is_taken_to_have_is_remarked_on():
    needless, needed = (scenario(base, "service.level_boarding = true") for base in ("", STEPS))
    (finding,) = flagged(needless.findings, "network.needless_change")
    assert "level_boarding" in finding.message
    assert not flagged(needed.findings, "network.needless_change")
