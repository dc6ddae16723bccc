"""Every command, API method and worked query: `python -m tests.benchmarks.commands`.

They are timed on the example, on simulated networks that are large in one way each, and on the
operators' data where DWELLCAP_OBSERVED names its folder.
"""

import argparse
import os
import re
import shutil
import subprocess
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

from tests.benchmarks.processes import DWELLCAP, REPOSITORY, machine, measure
from tests.benchmarks.wide_networks import write_network

REAL = ("zurich-trams", "geneva-tram-12", "boston-rail", "helsinki-doors", "portland-buses")
COMMANDS = (
    *("report", "query 'FROM route_capacity'", "export --format parquet", "export", "models"),
    *("plan", "what-if --cars 2", "predict flows.csv", "timetable --any-fleet"),
    *("simulate --replications 1 --no-search", "check FILE", "sheet sheet.xlsx", "survey page"),
)
FLOWS = "SELECT route_id, direction_id, stop_id, 9 AS boardings, 7 AS alightings FROM stop_visits"
FIRST_STOPS = """
SELECT service_date, trip_id, stop_sequence, route_id, direction_id, stop_id,
    if(stop_sequence = min(stop_sequence) OVER (PARTITION BY trip_id), arrival_at, NULL) arrival_at
FROM stop_visits WHERE service_date = (SELECT max(service_date) FROM stop_visits WHERE is_used)
"""


def write_real(name, root):
    from tests.observed_sources import write_workspace

    write_workspace(name, Path(os.environ["DWELLCAP_OBSERVED"]), root / "raw_data")


WORKSPACES = {
    "example": lambda root: measure(DWELLCAP, "init", root, "--example", "aalrt"),
    "usual": write_network,
    "20-routes": partial(write_network, routes=20),
    "200-routes": partial(write_network, routes=200),
    "200-stops": partial(write_network, stops=200),
    "50-days": partial(write_network, days=50),
    "10-scenarios": partial(write_network, scenarios=10),
    **{name: partial(write_real, name) for name in REAL if "DWELLCAP_OBSERVED" in os.environ},
}


def commands(root):
    """A command that the workspace cannot answer, such as a plan with no demand, says so."""
    flows = [DWELLCAP, "query", "--format", "csv", f"{FLOWS} LIMIT 100000"]
    (root / "flows.csv").write_bytes(subprocess.check_output(flows))
    largest = max(Path("raw_data").glob("[cd]o*/**/*.*"), key=lambda path: path.stat().st_size)
    for command in COMMANDS:
        line = f"exec {DWELLCAP} {command.replace('FILE', str(largest))}"
        try:
            yield f"`{command}`", f"{measure('sh', '-c', line).wall_s:.1f}"
        except SystemExit:
            yield f"`{command}`", "refused"


def api(root):
    import dwellcap

    warehouse, page = dwellcap.Warehouse(root / "output"), REPOSITORY / "docs" / "analysts.md"
    visits = warehouse.query("FROM stop_visits")
    calls = {
        "`Warehouse.fit`": partial(warehouse.fit, visits),
        "`Warehouse.predict`": partial(warehouse.predict, warehouse.query(FLOWS)),
        "`Warehouse.capacity`": warehouse.capacity,
        "`Warehouse.replay`": partial(warehouse.replay, warehouse.query(FIRST_STOPS)),
        "`predict_dwell` on every visit": partial(
            warehouse.query,
            f"SELECT sum(p.dwell_s) FROM ({FLOWS}) AS f,"
            " predict_dwell(f.route_id, f.direction_id, f.stop_id, f.boardings, f.alightings) AS p",
        ),
    }

    def timed_s(call):
        started = time.perf_counter()
        call()
        return time.perf_counter() - started

    for name, call in calls.items():
        try:
            yield name, f"{timed_s(call):.1f}"
        except (dwellcap.InputError, dwellcap.UserError):
            yield name, "refused"
    queries = re.findall(r"```sql\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    slowest_s = max(timed_s(partial(warehouse.query, query)) for query in queries)
    yield "The slowest worked query", f"{slowest_s:.1f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=WORKSPACES, default=list(WORKSPACES))
    parser.add_argument("--keep", type=Path, help="a folder that keeps the workspaces")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        roots = {name: (options.keep or Path(scratch)).resolve() / name for name in options.only}
        columns = {}
        for name, root in roots.items():  # first, while this process is small
            shutil.rmtree(root, ignore_errors=True)
            WORKSPACES[name](root)
            os.chdir(root)
            first = measure(DWELLCAP, "run")
            columns[name] = {
                "`run`, the first time": f"{first.wall_s:.1f}",
                "Its memory, in GB": f"{first.peak_gb:.1f}",
                "`run`, with nothing new": f"{measure(DWELLCAP, 'run').wall_s:.1f}",
                **dict(commands(root)),
            }
        for name, root in roots.items():
            columns[name] |= dict(api(root))
    print(f"{machine()}\n\n| Seconds | {' | '.join(columns)} |\n{'|---' * (len(columns) + 1)}|")
    for row in columns[options.only[0]]:
        print(f"| {row} | {' | '.join(column[row] for column in columns.values())} |")


if __name__ == "__main__":
    main()
