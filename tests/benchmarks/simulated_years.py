"""Workspaces of simulated daily files on the example's network, of a given size."""

import multiprocessing
import os
import shutil
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from tests.benchmarks.processes import DWELLCAP, measure

EXAMPLE = Path(__file__).parents[2] / "raw_data"
RIVALS = Path(__file__).with_name("rivals.py")
SPARE_DAYS = 7  # beyond the size asked for, to arrive later


@dataclass
class Years:
    root: Path
    kind: str
    rows: int
    later_days: list[Path]
    dwellcap: tuple = (DWELLCAP,)

    @property
    def files(self):
        return self.root / "raw_data" / self.kind / "simulated"

    @property
    def out(self):
        return self.root / "output"

    def first_run(self):
        shutil.rmtree(self.out, ignore_errors=True)
        return self.run()

    def run(self):
        return measure(*self.dwellcap, "run", "--raw", self.root / "raw_data", "--out", self.out)

    def run_on_one_more_day(self):
        _link(self.later_days.pop(0), self.files)
        return self.run()

    def rival(self, name):
        return measure(sys.executable, RIVALS, name, self.files)


def simulated_years(scratch, kind, rows, dwellcap=(DWELLCAP,)):
    """The fewest whole days that hold `rows`. Files are made once, and linked into place."""
    pool, root = scratch / "days", scratch / f"{kind}_{rows}_{len(dwellcap)}"
    shutil.rmtree(root, ignore_errors=True)
    shutil.copytree(
        EXAMPLE, root / "raw_data", ignore=shutil.ignore_patterns("counts", "door_events")
    )
    (first,) = _days(pool, kind, 1)
    days = _days(pool, kind, round(1.05 * rows / _rows_in(first)) + SPARE_DAYS + 1)
    years = Years(root, kind, 0, days, dwellcap)
    years.files.mkdir(parents=True)
    _link(first.with_name("source.toml"), years.files)
    while years.rows < rows:
        years.rows += _rows_in(days[0])
        _link(days.pop(0), years.files)
    return years


def _days(pool, kind, count):
    def made():
        return sorted((pool / kind / "simulated").glob("*.csv"))

    if (have := len(made())) < count:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as worker:
            worker.submit(_generate, pool, kind, range(have, count)).result()
    return made()[:count]


def _generate(pool, kind, days):
    from pipelines.outputs.simulation.generator import write_daily_files

    write_daily_files(EXAMPLE, pool, kind, days)


def _rows_in(path):
    return path.read_bytes().count(b"\n") - 1


def _link(path, folder):
    os.link(path, folder / path.name)
