"""Years of simulated data against the speed targets: `python -m tests.benchmarks.scale`."""

import argparse
import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path

from tests.benchmarks.processes import DWELLCAP, machine, measure, side_by_side
from tests.benchmarks.simulated_years import simulated_years

MILLION = 1_000_000
MOST_GB = 2


def verdict(work, ours, against, most_ratio, most_gb=None):
    ratio = ours.wall_s / against.wall_s
    is_met = ratio <= most_ratio and (most_gb is None or ours.peak_gb <= most_gb)
    target = f"{most_ratio:.3g}" + (f", in {most_gb} GB" if most_gb else "")
    cells = (work, ours, against, f"{ratio:.2f}", target, "met" if is_met else "MISSED")
    print("|", " | ".join(map(str, cells)), "|", flush=True)
    return is_met


def analyst(scratch, repeats):
    years = simulated_years(scratch, "counts", MILLION)
    costs = side_by_side(repeats, years.first_run, partial(years.rival, "analysts_script"))
    yield verdict(f"First run, {years.rows:,} visits; an analyst's script", *costs, 1 / 6)


def first_run(kind, rows, noun, most_ratio, scratch, repeats):
    years = simulated_years(scratch, kind, rows)
    costs = side_by_side(repeats, years.first_run, partial(years.rival, "bare_load"))
    yield verdict(f"First run, {years.rows:,} {noun}; a bare load", *costs, most_ratio, MOST_GB)


def routine(scratch, repeats):
    large, small = (simulated_years(scratch, "counts", rows) for rows in (5 * MILLION, 500_000))
    large.first_run(), small.first_run()
    import_dagster, import_duckdb = (
        partial(measure, sys.executable, "-c", f"import {name}") for name in ("dagster", "duckdb")
    )
    on_large, on_small, importing = side_by_side(
        repeats, large.run_on_one_more_day, small.run_on_one_more_day, import_dagster
    )
    yield verdict("One new day on 5 million visits; `import dagster`", on_large, importing, 8)
    yield verdict("One new day on 5 million visits; on 0.5 million", on_large, on_small, 1.2)
    costs = side_by_side(5, large.run, import_dagster)
    yield verdict("Nothing new on 5 million visits; `import dagster`", *costs, 3)
    for arguments in (["--help"], ["query", "--out", large.out, "FROM line_capacity"]):
        costs = side_by_side(9, partial(measure, DWELLCAP, *arguments), import_duckdb)
        yield verdict(f"`dwellcap {arguments[0]}`; `import duckdb`", *costs, 3)


def growth(scratch, repeats):
    print("\n| Visits | First run | One new day | Nothing new | Warehouse |\n|---|---|---|---|---|")
    for millions in (1, 5, 15, 50):
        years = simulated_years(scratch, "counts", millions * MILLION)
        costs = (years.first_run(), years.run_on_one_more_day(), years.run())
        size_gb = (years.out / "warehouse.duckdb").stat().st_size / 1e9
        print(f"| {years.rows:,} |", *(f"{cost} |" for cost in costs), f"{size_gb:.2f} GB |")
        shutil.rmtree(years.root)
        yield all(cost.peak_gb <= MOST_GB for cost in costs)


PARTS = {
    "analyst": analyst,
    "visits": partial(first_run, "counts", 5 * MILLION, "visits", 3.5),
    "events": partial(first_run, "door_events", 20 * MILLION, "door events", 6),
    "routine": routine,
    "growth": growth,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--keep", type=Path, help="a folder that keeps the data for the next time")
    parser.add_argument("--repeats", type=int, default=3, help="runs behind each median")
    options = parser.parse_args()
    print(f"{machine()}\n")
    print("| Work; against | dwellcap | Against | Ratio | At most | |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        verdicts = [
            is_met for name in options.only for is_met in PARTS[name](folder, options.repeats)
        ]
    sys.exit(0 if all(verdicts) else 1)


if __name__ == "__main__":
    main()
