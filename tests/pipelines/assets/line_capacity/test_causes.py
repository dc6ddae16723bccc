"""Why the figure moved, on a simulated line with one thing changed at a time."""

from dataclasses import replace

import pytest

from pipelines.outputs.news import news
from tests.changing_line import NETWORK, Service, files

FIGURE = "SELECT min(dependable_passengers_per_h) FROM line_capacity WHERE is_headline"
CAUSES = """
    SELECT cause, effect_passengers_per_h FROM capacity_change_causes
    WHERE computation_id = (SELECT max(computation_id) FROM capacity_computations)
"""
FLEET = "[routes.R]\nfleet = 4\n"


def figure(stages, more):
    return stages.add(more).compute_capacity().rows(FIGURE)[0][0]


@pytest.mark.parametrize(
    "new, settings, cause, words",
    [
        ({"dead_time_s": 24}, "", "dwell", "s longer since 10 March"),
        ({"cars": 2}, "", "service", "trains have 2 cars, not 1 since 10 March"),
        ({"run_s": 120}, FLEET, "running_times", "s longer since 10 March"),
    ],
)
def test_the_one_thing_that_changed_is_the_cause(stages, new, settings, cause, words):
    before = figure(
        stages, {"network.toml": NETWORK + settings} | files(range(5), lambda _: Service())
    )
    change = figure(stages, files(range(7, 12), lambda _: replace(Service(), **new))) - before
    causes = dict(stages.rows(CAUSES))
    assert abs(change) > 0.03 * before
    assert sum(causes.values()) == pytest.approx(change)
    assert causes[cause] == pytest.approx(change, rel=0.25)
    assert words in news(stages.store)


def test_a_setting_is_told_from_the_data_that_came_with_it(stages):
    before = figure(stages, {"network.toml": NETWORK} | files(range(3), lambda _: Service()))
    larger = {"network.toml": NETWORK.replace("200", "250")} | files([3], lambda _: Service())
    change = figure(stages, larger) - before
    assert dict(stages.rows(CAUSES))["settings"] == pytest.approx(change, rel=0.2)


def test_an_upgrade_is_the_cause_where_the_old_inputs_are_unknown(stages):
    figure(stages, {"network.toml": NETWORK} | files(range(3), lambda _: Service()))
    stages.store.execute("DELETE FROM internal.capacity_inputs")
    stages.store.execute("UPDATE internal.fingerprints SET fingerprint = 'older'")
    stages.store.execute("UPDATE capacity_computations SET code_hash = 'older'")
    column = "dependable_passengers_per_h"
    stages.store.execute(f"UPDATE capacity_history SET {column} = {column} + 500")
    assert dict(stages.compute_capacity().rows(CAUSES)) == {"upgrade": pytest.approx(-500)}


def test_the_news_stands_for_a_week(stages):
    slower = Service(dead_time_s=24)
    before = figure(stages, {"network.toml": NETWORK} | files(range(5), lambda _: Service()))
    figure(stages, files(range(7, 12), lambda _: slower))
    after = figure(stages, files([14], lambda _: slower))
    assert news(stages.store).startswith(f"Down {1 - after / before:.0%}: dwells at")
    assert f"from {before:,.0f} to {after:,.0f}" in news(stages.store)
    stages.store.execute(
        "UPDATE capacity_computations SET computed_at = computed_at - INTERVAL 8 DAYS"
    )
    assert stages.compute_capacity() and news(stages.store) is None
