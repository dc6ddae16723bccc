"""Runs, from the example to years of simulated data: `python -m tests.benchmarks.scale`.

Each is timed in turn with what it is compared to, so that the ratios come from one run.
"""

import argparse
import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path

from tests.benchmarks.processes import DWELLCAP, earlier_dwellcap, machine, measure, side_by_side
from tests.benchmarks.simulated_years import simulated_years

MILLION = 1_000_000
MOST_GB = 2
RELEASE = "704b6c1"


def verdict(work, ours, rival, theirs, most_ratio, most_gb=None):
    ratio = ours.wall_s / theirs.wall_s
    is_met = ratio <= most_ratio and (most_gb is None or ours.peak_gb <= most_gb)
    target = f"{most_ratio:.3g}" + (f", in {most_gb} GB" if most_gb else "")
    cells = (work, ours, rival, theirs, f"{ratio:.2f}", target, "met" if is_met else "MISSED")
    print("|", " | ".join(map(str, cells)), "|", flush=True)
    return is_met


def both(scratch):
    return (DWELLCAP,), earlier_dwellcap(RELEASE, scratch)


def importing(name):
    return partial(measure, sys.executable, "-c", f"import {name}")


def example(scratch, repeats):
    def run(dwellcap, root):
        return measure(*dwellcap, "run", "--raw", root / "raw_data", "--out", root / "output")

    def first(dwellcap, root):
        shutil.rmtree(root, ignore_errors=True)
        measure(*dwellcap, "init", root, "--example", "aalrt")
        return run(dwellcap, root)

    def edited(dwellcap, root):
        with (root / "raw_data" / "network.toml").open("a", encoding="utf-8") as file:
            file.write("service.layover_s = 200\n")  # in the last scenario
        return run(dwellcap, root)

    sides = [(each, scratch / f"example_{n}") for n, each in enumerate(both(scratch))]
    steps = [partial(step, *side) for step in (first, edited) for side in sides]
    ours, theirs, ours_edited, theirs_edited = side_by_side(repeats, *steps)
    yield verdict("The example's first run", ours, "The release", theirs, 0.9)
    yield verdict("One scenario edited", ours_edited, "The release", theirs_edited, 0.5)


def analyst(scratch, repeats):
    years = simulated_years(scratch, "counts", MILLION)
    ours, script = side_by_side(repeats, years.first_run, partial(years.rival, "analysts_script"))
    yield verdict("First run on 1 million visits", ours, "An analyst's script", script, 1 / 6)


def visits(scratch, repeats):
    large, old = (simulated_years(scratch, "counts", 5 * MILLION, each) for each in both(scratch))
    work, bare_load = "First run on 5 million visits", partial(large.rival, "bare_load")
    ours, theirs, bare = side_by_side(repeats, large.first_run, old.first_run, bare_load)
    yield verdict(work, ours, "The release", theirs, 0.7, MOST_GB)
    yield verdict(work, ours, "DuckDB's bare load", bare, 2, MOST_GB)

    small, work = simulated_years(scratch, "counts", 500_000), "One new day on those"
    small.first_run()
    days = (each.run_on_one_more_day for each in (large, old, small))
    ours, theirs, on_small, dagster = side_by_side(repeats, *days, importing("dagster"))
    yield verdict(work, ours, "The release", theirs, 0.65)
    yield verdict(work, ours, "`import dagster`", dagster, 4)
    yield verdict(work, ours, "The same on 0.5 million", on_small, 1.2)
    ours, dagster = side_by_side(5, large.run, importing("dagster"))
    yield verdict("Nothing new on those", ours, "`import dagster`", dagster, 3)
    for arguments in (["--help"], ["query", "--out", large.out, "FROM line_capacity"]):
        ours, duckdb = side_by_side(9, partial(measure, DWELLCAP, *arguments), importing("duckdb"))
        yield verdict(f"`dwellcap {arguments[0]}`", ours, "`import duckdb`", duckdb, 3)


def events(scratch, repeats):
    years = simulated_years(scratch, "door_events", 20 * MILLION)
    ours, bare = side_by_side(repeats, years.first_run, partial(years.rival, "bare_load"))
    work = "First run on 20 million door events"
    yield verdict(work, ours, "DuckDB's bare load", bare, 6, MOST_GB)


def growth(scratch, repeats):
    print("\n| Visits | First run | One new day | Nothing new | Warehouse |\n|---|---|---|---|---|")
    for millions in (1, 5, 15, 50):
        years = simulated_years(scratch, "counts", millions * MILLION)
        costs = (years.first_run(), years.run_on_one_more_day(), years.run())
        size_gb = (years.out / "warehouse.duckdb").stat().st_size / 1e9
        print(f"| {years.rows:,} |", *(f"{cost} |" for cost in costs), f"{size_gb:.2f} GB |")
        shutil.rmtree(years.root)
        yield all(cost.peak_gb <= MOST_GB for cost in costs)


PARTS = {part.__name__: part for part in (example, analyst, visits, events, growth)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--keep", type=Path, help="a folder that keeps the data for the next time")
    parser.add_argument("--repeats", type=int, default=3, help="runs behind each median")
    options = parser.parse_args()
    print(f"{machine()}\n\n| Work | Took | Against | Took | Ratio | At most | |\n{'|---' * 7}|")
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        verdicts = [
            is_met for name in options.only for is_met in PARTS[name](folder, options.repeats)
        ]
    sys.exit(0 if all(verdicts) else 1)


if __name__ == "__main__":
    main()
