"""The share of a first run that workers cannot take: `python -m tests.benchmarks.serial_share`.

The run is on a real scheduler with one worker process. Processor time is taken on both sides.
"""

import argparse
import os
import tempfile
import time
from pathlib import Path

import psutil
from distributed import Client, LocalCluster

from tests.benchmarks.processes import machine
from tests.benchmarks.simulated_years import simulated_years

WORKERS = 16


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--visits", type=int, default=5_000_000)
    parser.add_argument("--keep", type=Path, help="a folder that keeps the data for the next time")
    options = parser.parse_args()
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "memory_limit": None}
    with (
        tempfile.TemporaryDirectory() as scratch,
        LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster,
        Client(cluster) as client,
    ):
        os.environ.pop("MALLOC_TRIM_THRESHOLD_", None)  # Dask sets it here, and it slows the run
        years = simulated_years(options.keep or Path(scratch), "counts", options.visits)
        with (years.root / "raw_data" / "network.toml").open("a", encoding="utf-8") as file:
            file.write(f'\n[operations]\ncluster = "{cluster.scheduler_address}"\n')
        (before_s,), children_s = client.run(time.process_time).values(), _children_s()
        cost = years.first_run()
        (after_s,), serial_s = client.run(time.process_time).values(), _children_s() - children_s
    shared_s = after_s - before_s
    print(f"{machine()}\n{years.rows:,} visits took {cost}")
    print(f"Processor time: {serial_s:.1f} s in the main process, {shared_s:.1f} s on the worker")
    print(f"Serial share: {serial_s / (serial_s + shared_s):.0%}")
    gain = (serial_s + shared_s) / (serial_s + shared_s / WORKERS)
    print(f"With {WORKERS} workers, by Amdahl's law: {gain:.1f} times as fast as with none")


def _children_s():
    """Of the child processes that have ended."""
    times = psutil.Process().cpu_times()
    return times.children_user + times.children_system


if __name__ == "__main__":
    main()
