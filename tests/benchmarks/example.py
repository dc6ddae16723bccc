"""The example against its limits of time: `python -m tests.benchmarks.example`."""

import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path

from tests.benchmarks.processes import DWELLCAP, machine, measure, side_by_side

LIMITS_S = {
    "run": 20,
    "what-if --cars 2 --signalling cab": 5,
    "simulate --replications 1 --no-search": 2,
    "simulate": 60,
}
MOST_GB = 1


def take(root, command):
    if command == "run":
        shutil.rmtree(root / "output", ignore_errors=True)
    return measure(DWELLCAP, *command.split(), "--raw", root / "raw_data", "--out", root / "output")


def main():
    print(f"{machine()}\n\n| Command | Took | At most | |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        measure(DWELLCAP, "init", root, "--example", "aalrt")
        costs = side_by_side(3, *(partial(take, root, command) for command in LIMITS_S))
    verdicts = []
    for (command, limit_s), cost in zip(LIMITS_S.items(), costs, strict=True):
        verdicts.append(cost.wall_s < limit_s and cost.peak_gb < MOST_GB)
        print(f"| `{command}` | {cost} | {limit_s} s | {'met' if verdicts[-1] else 'MISSED'} |")
    sys.exit(0 if all(verdicts) else 1)


if __name__ == "__main__":
    main()
