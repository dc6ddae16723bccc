"""Times whole processes, start-up and imports included."""

import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

DWELLCAP = str(Path(sys.executable).with_name("dwellcap"))
REPOSITORY = Path(__file__).parents[2]
MAXRSS_BYTES = 1 if sys.platform == "darwin" else 1024


@dataclass(frozen=True)
class Cost:
    wall_s: float
    peak_gb: float

    def __str__(self):
        return f"{self.wall_s:.2f} s, {self.peak_gb:.2f} GB"


def machine():
    return f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}"


def measure(*command):
    """A child's peak memory starts at its parent's, so the caller must stay small."""
    with tempfile.TemporaryFile() as output:
        started = time.perf_counter()
        process = subprocess.Popen([str(part) for part in command], stdout=output, stderr=output)
        _, status, usage = os.wait4(process.pid, 0)
        wall_s = time.perf_counter() - started
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            output.seek(0)
            raise SystemExit(f"{command} failed:\n{output.read().decode(errors='replace')}")
    return Cost(wall_s, usage.ru_maxrss * MAXRSS_BYTES / 1e9)


def earlier_dwellcap(commit, scratch):
    """The command as it was at that commit of this repository, on today's libraries."""
    folder = scratch / f"dwellcap-{commit}"
    if not folder.exists():
        subprocess.run(["git", "clone", "-q", "--shared", REPOSITORY, folder], check=True)
        subprocess.run(["git", "-C", folder, "checkout", "-q", commit], check=True)
    return "env", f"PYTHONPATH={folder}", sys.executable, "-P", "-m", "pipelines"


def side_by_side(repeats, *measurements):
    """Takes turns, so that a busy spell falls on all. Gives the median time and the top memory."""
    rounds = [[take() for take in measurements] for _ in range(repeats)]
    return [
        Cost(statistics.median(cost.wall_s for cost in costs), max(cost.peak_gb for cost in costs))
        for costs in zip(*rounds, strict=True)
    ]
