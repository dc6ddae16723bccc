"""Times the replay of two days of Geneva's line 12 in 40 replications.

python -m tests.benchmarks.replay FOLDER_OF_OPERATORS_DATA
"""

import tempfile
import time
from pathlib import Path

import typer

import dwellcap
from tests.observed_sources import geneva_left_out

MOST_S = 10


def main(observed: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        trips = geneva_left_out(observed, Path(folder))
        start_s = time.perf_counter()
        replayed = dwellcap.Warehouse(Path(folder) / "output").replay(trips, replications=40)
        took_s = time.perf_counter() - start_s
    print(f"{replayed.height:,} stop visits in {took_s:.1f} s")
    raise typer.Exit(took_s > MOST_S)


if __name__ == "__main__":
    typer.run(main)
