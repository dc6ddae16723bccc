"""Feeds a simulated year day by day, and counts how soon each lasting change is followed.

python -m tests.benchmarks.changing_year --seed 1
"""

import math
import random
import tempfile
from dataclasses import replace
from pathlib import Path

import typer

from calibration.days.day_types import day_types
from pipelines.assets import day_verdicts, source_files, stop_visits
from pipelines.workspace.config import load_config
from pipelines.workspace.folders import Workspace
from tests.changing_line import NETWORK, Service, counts, on
from tests.workspaces import Folders
from warehouse.folder import OutputFolder

DAYS, COUNTRY = 365, "CH-ZH"
MOST_LATE_DAYS, MOST_FALSE_ALARMS = 6, 2
START = Service(n_stops=4, cancelled_share=0.02)
CHANGES = (  # each by about a day of the year
    (30, "extension", {"n_stops": 6}),
    (70, "denser timetable", {"trains_per_h": 12}),
    (125, "summer holidays begin", {"load_per_h": 420}),
    (170, "summer holidays end", {"load_per_h": 600}),
    (210, "speed restriction", {"run_s": 100}),
    (250, "longer trains", {"cars": 2}),
    (285, "slower doors", {"dead_time_s": 21}),
    (335, "thinner timetable", {"trains_per_h": 10}),
)
_LATEST = "SELECT first_date FROM service_regimes WHERE is_current AND what_changed IS NOT NULL"
_YOUNG = "SELECT since FROM internal.regime_signs WHERE kind = 'young'"


def year(seed):
    """The day of each change, and each day's service.

    Demand swings by 8% with the seasons and 5% from day to day. Three days are strikes or
    storms that nobody marked.
    """
    draw = random.Random(seed)
    changes = {day + draw.randint(-7, 7): (name, new) for day, name, new in CHANGES}
    types = day_types([on(day) for day in range(DAYS)], (), COUNTRY)
    upsets, usual, services = draw.sample(range(10, DAYS), 3), START, []
    for day in range(DAYS):
        usual = replace(usual, **changes.get(day, ("", {}))[1])
        share = {"working": 1, "saturday": 0.7}.get(types[on(day)], 0.5) * (
            0.6 if day in upsets else 1
        )
        season = 1 + 0.08 * math.cos(2 * math.pi * (day - 300) / DAYS)
        services.append(
            replace(
                usual,
                trains_per_h=round(usual.trains_per_h * share**0.5),
                load_per_h=usual.load_per_h * share * season * draw.lognormvariate(0, 0.05),
                run_s=usual.run_s * draw.lognormvariate(0, 0.01),
            )
        )
    return {day: name for day, (name, _) in changes.items()}, services


def fed_daily(services, root):
    """For each day, the start of the current spell and of any young change."""
    line = Folders(root)
    line.write("network.toml", f'{NETWORK}[visits]\ncountry = "{COUNTRY}"\n')
    for day, service in enumerate(services):
        line.write(f"counts/day_{day}.csv", counts(day, service))
        with Workspace(line.raw, OutputFolder(line.out), load_config(line.raw)) as workspace:
            workspace.prepare_store(keep_unfinished=True)
            source_files.ingest(workspace)
            store = workspace.store()
            for asset in (stop_visits.ASSET, day_verdicts.ASSET):
                asset.refresh(store, workspace.config)
            yield store.value(_LATEST), store.value(_YOUNG)
        (line.raw / f"counts/day_{day}.csv").unlink()


def main(seed: int = 1):
    changes, services = year(seed)
    with tempfile.TemporaryDirectory() as root:
        spells, young = zip(*fed_daily(services, Path(root)), strict=True)

    def is_of(day, since):
        return since is not None and abs((since - on(day)).days) <= MOST_LATE_DAYS

    def unexplained(starts):
        return sorted({str(s) for s in starts if s and not any(is_of(day, s) for day in changes)})

    waits = []
    for day, name in changes.items():
        later = (n for n, since in enumerate(spells[day:], 1) if is_of(day, since))
        waits.append(next(later, math.inf))
        print(f"{name:24} {on(day):%a %d %b}: followed on its service day {waits[-1]}")
    print(f"False alarms, as spells: {unexplained(spells)}")
    print(f"Warnings of a change that did not last: {unexplained(young)}")
    if max(waits) > MOST_LATE_DAYS or len(unexplained(spells)) > MOST_FALSE_ALARMS:
        raise typer.Exit(1)


if __name__ == "__main__":
    typer.run(main)
