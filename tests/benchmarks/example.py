"""The example against its limits of time: `python -m tests.benchmarks.example`."""

import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path

from tests.benchmarks.processes import DWELLCAP, Cost, machine, measure, side_by_side

ONE_DAY = "simulate --replications 1 --no-search"
ELEVEN_DAYS = "simulate --replications 11 --no-search"
LIMITS_S = {
    "run": 20,
    "what-if --cars 2 --signalling cab": 5,
    ONE_DAY: 2,
    "simulate": 60,
}
MOST_GB = 1


def take(root, command):
    if command == "run":
        shutil.rmtree(root / "output", ignore_errors=True)
    return measure(DWELLCAP, *command.split(), "--raw", root / "raw_data", "--out", root / "output")


def verdict(work, cost, limit_s):
    is_met = cost.wall_s < limit_s and cost.peak_gb < MOST_GB
    print(f"| {work} | {cost} | {limit_s} s | {'met' if is_met else 'MISSED'} |")
    return is_met


def main():
    print(f"{machine()}\n\n| Command | Took | At most | |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        measure(DWELLCAP, "init", root, "--example", "aalrt")
        commands = [*LIMITS_S, ELEVEN_DAYS]
        measured = side_by_side(3, *(partial(take, root, command) for command in commands))
    costs = dict(zip(commands, measured, strict=True))
    verdicts = [verdict(f"`{name}`", costs[name], limit_s) for name, limit_s in LIMITS_S.items()]
    one, eleven = costs[ONE_DAY], costs[ELEVEN_DAYS]
    further_day = Cost((eleven.wall_s - one.wall_s) / 10, eleven.peak_gb)
    verdicts.append(verdict("Each further simulated day", further_day, LIMITS_S[ONE_DAY]))
    sys.exit(0 if all(verdicts) else 1)


if __name__ == "__main__":
    main()
