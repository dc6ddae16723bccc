"""Times a first run on a simulated day of snapshots, one every 15 s.

python -m tests.benchmarks.snapshots
"""

import tempfile
import time
from pathlib import Path

import polars as pl
import typer

from tests import uncounted_line as line
from tests.workspaces import Folders

EVERY_S, FILES, MOST_S = 15, 5760, 60


def main(routes: int = 8) -> None:
    one = line.reports(line.visits(days=1, trips=200), EVERY_S)
    reports = pl.concat(
        one.with_columns(pl.col("route_id", "trip_id", "vehicle_id", "stop_id") + f"-{n}")
        for n in range(routes)
    )
    by_tick = reports.partition_by("timestamp", as_dict=True)
    first_s = reports["timestamp"].min() // 86_400 * 86_400 + 3 * 3600
    with tempfile.TemporaryDirectory() as root:
        folders = Folders(Path(root))
        folders.write("network.toml", line.NETWORK)
        (folder := folders.raw / "vehicle_positions").mkdir()
        for at_s in range(first_s, first_s + FILES * EVERY_S, EVERY_S):
            rows = by_tick.get((at_s,), reports.clear())
            (folder / f"{at_s}.pb").write_bytes(line.snapshot(rows, at_s))
        start_s = time.perf_counter()
        result = folders.run()
        took_s = time.perf_counter() - start_s
        assert result.exit_code == 0, result.stderr
        visits = folders.value("SELECT count(*) FROM stop_visits")
    print(f"{FILES:,} files, {reports.height:,} reports and {visits:,} visits in {took_s:.1f} s")
    raise typer.Exit(took_s > MOST_S)


if __name__ == "__main__":
    typer.run(main)
