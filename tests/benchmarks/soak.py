"""Random mishaps on a simulated line, after which no row may be lost or doubled.

python -m tests.benchmarks.soak --steps 1000 --seed 1
"""

import csv
import io
import os
import random
import re
import signal
import tempfile
import time
from collections import Counter
from datetime import datetime
from pathlib import Path

import typer

from tests.pipelines.orchestration import interrupted
from tests.pipelines.small_line import HEADER, day_of_counts, small_line
from tests.workspaces import run_cli
from warehouse import copies, publishing
from warehouse.access import read_published
from warehouse.folder import OutputFolder
from warehouse.store import Store

WEIGHTS = {
    **{"add": 14, "rewrite": 10, "copy": 4, "corrupt_file": 4, "remove": 12},
    **{"cut_to_stub": 4, "cut_to_header": 3, "spoil_times": 3, "rename": 5, "reuse_name": 5},
    **{"mistype_keep": 1, "forget_refused": 1},
    **{"read": 16, "run": 9, "kill": 6, "corrupt_store": 2, "corrupt_warehouse": 1},
}
STUB_ROWS, TRIP_ROWS = 24, 4
DAYS = range(1, 13)
VISITS = "SELECT day(service_date), trip_id, stop_id, dwell_s, boardings FROM stop_visits"
# A kill comes after some call of one of these, up to about as many calls as a run makes.
KILL_POINTS = (
    (Store, "execute", 120),
    (Store, "append", 50),
    (copies.shutil, "copyfile", 2),
    (copies, "remove_database", 2),
    (copies, "move_durably", 2),
    (publishing, "move_durably", 1),
)


def visits_in(day, text):
    """Worked out from a file without dwellcap."""
    found = {}
    for row in csv.DictReader(io.StringIO(text)):
        arrival, departure = (
            datetime.strptime(row[name], "%H:%M:%S") for name in ("arrival_time", "departure_time")
        )
        figures = (departure - arrival).seconds, int(row["boardings"])
        found[day, row["trip_id"], row["stop_id"]] = figures
    return found


def after_a_run(visits, readable):
    """The states that may follow. A whole file replaces its day; a stub takes nothing away."""
    states = [visits]
    for day, text in readable.items():
        new = visits_in(day, text)
        if len(new) > STUB_ROWS:
            states = [{k: v for k, v in state.items() if k[0] != day} | new for state in states]
        elif any(key[0] == day for key in visits):
            states += [state | new for state in states if state | new != state]
        else:
            states = [state | new for state in states]
    return states


def run_until_killed(root, point, calls):
    owner, name, _ = KILL_POINTS[point]
    original, left = getattr(owner, name), [calls]

    def counted(*arguments, **options):
        result = original(*arguments, **options)
        left[0] -= 1
        if not left[0]:
            os.kill(os.getpid(), signal.SIGKILL)
        return result

    setattr(owner, name, counted)
    interrupted.run(root)


class Soak:
    """Each public method is a step."""

    def __init__(self, root, seed):
        self.line, self.chance = small_line(root, days=()), random.Random(seed)
        self.folder = OutputFolder(self.line.out)
        self.readable = {}  # the text on disk, by day
        self.names = {}  # of each day's file
        self.possible = [{}]  # a killed run may or may not have finished its work
        self.is_store_whole = True
        self.outcomes = Counter()
        self.add()
        self.run()

    def add(self):
        day = self.chance.choice([day for day in DAYS if day not in self.readable] or DAYS)
        self._write(day, day_of_counts(day))

    def rewrite(self):
        day = self.chance.choice(DAYS)
        self._write(day, day_of_counts(day, extra_dwell_s=self.chance.choice([1, 2, 3, 10, 30])))

    def cut_to_stub(self):
        day = self.chance.choice(DAYS)
        self._write(day, "".join(day_of_counts(day).splitlines(keepends=True)[: STUB_ROWS + 1]))

    def cut_to_header(self):
        self._remove(self.chance.choice(DAYS)).write_text(HEADER)

    def spoil_times(self):
        """As a spreadsheet saves a column that is too narrow. The first few rows are spared."""
        day = self.chance.choice(DAYS)
        text = day_of_counts(day)
        self._remove(day).write_text(text[:600] + re.sub(r"\d\d:\d\d:\d\d", "####", text[600:]))

    def rename(self):
        """The day is written again under a new name, perhaps without its last trip."""
        day = self.chance.choice(DAYS)
        lines = day_of_counts(day, extra_dwell_s=self.chance.randrange(4)).splitlines(keepends=True)
        text = "".join(lines[: self.chance.choice([None, -TRIP_ROWS])])
        self._write(day, text, f"day_{day}_part_{self.chance.randrange(3)}")

    def reuse_name(self):
        """An export that is always called the same. What it held before is archived."""
        for earlier in [day for day, name in self.names.items() if name == "latest"]:
            self._remove(earlier)
        day = self.chance.choice(DAYS)
        self._write(day, day_of_counts(day), "latest")

    def mistype_keep(self):
        self.run()
        settings = self.line.write("counts/source.toml", '[keep]\nroute_id = ["nowhere"]\n')
        self.run()
        settings.unlink()

    def forget_refused(self):
        path = self._remove(self.chance.choice(DAYS))
        path.write_bytes(self.chance.randbytes(2000))
        self.run()
        self.run("forget", str(path))

    def copy(self):
        if (day := self.chance.choice(DAYS)) in self.readable:
            self.line.write(f"counts/day_{day}_copy.csv", self.readable[day])

    def corrupt_file(self):
        self._remove(self.chance.choice(DAYS)).write_bytes(self.chance.randbytes(2000))

    def remove(self):
        self._remove(self.chance.choice(DAYS))

    def corrupt_store(self):
        if self.folder.working.exists():
            self._damage(self.folder.working)
        self.is_store_whole = False

    def corrupt_warehouse(self):
        """Nothing can keep a file whole against this, so it is the next run that must mend it."""
        if not self.is_store_whole:
            self.run()
        self._damage(self.folder.published)
        self.run()

    def run(self, *command):
        result = run_cli(*command or ["run"], "--raw", self.line.raw, "--out", self.line.out)
        assert result.exit_code in (0, 3), result.stderr
        self.outcomes.update(runs=1, repairs=result.stderr.count("was damaged"))
        self.possible = self._after_a_run()
        self.possible, self.is_store_whole = [self.read()], True

    def kill(self):
        point = self.chance.randrange(len(KILL_POINTS))
        calls = self.chance.randint(1, KILL_POINTS[point][2])
        process = interrupted.start(run_until_killed, self.line.root, point, calls)
        exit_code = interrupted.exit_code_of(process)
        assert exit_code in (0, 3, -signal.SIGKILL)
        self.outcomes["runs killed" if exit_code < 0 else "runs"] += 1
        self.possible += [state for state in self._after_a_run() if state not in self.possible]
        self.is_store_whole = False
        self.read()

    def read(self):
        """Reads every value of every table, and gives the state that the visits match."""
        with read_published(self.line.out) as store:
            for table in store.rows("SELECT schema_name, table_name FROM duckdb_tables()"):
                store.value(f"SELECT max(hash(t)) FROM {'.'.join(table.values())} AS t")
            rows = store.connection.execute(VISITS).fetchall()
        self.outcomes["whole reads"] += 1
        visits = {row[:3]: row[3:] for row in rows}
        assert len(visits) == len(rows), "a row was doubled"
        nearest = min((visits.items() ^ state.items() for state in self.possible), key=len)
        assert not nearest, f"rows were lost, kept or changed: {sorted(nearest)[:4]}"
        return visits

    def _after_a_run(self):
        return [later for state in self.possible for later in after_a_run(state, self.readable)]

    def _write(self, day, text, name=None):
        path = self._remove(day)
        self.names[day], self.readable[day] = name or path.stem, text
        self.line.write(path.with_stem(self.names[day]), text)

    def _remove(self, day):
        """Gives the day's usual path."""
        path = self.line.raw / f"counts/day_{day}.csv"
        for name in (path.stem, f"{path.stem}_copy", self.names.pop(day, path.stem)):
            path.with_stem(name).unlink(missing_ok=True)
        self.readable.pop(day, None)
        return path

    def _damage(self, path):
        path.chmod(0o644)
        with path.open("r+b") as file:
            for _ in range(self.chance.choice([1, 5, 20])):
                file.seek(self.chance.randrange(path.stat().st_size - 64))
                file.write(self.chance.randbytes(64))


def main(steps: int = 1000, seed: int = 1):
    started, taken = time.monotonic(), Counter()
    with tempfile.TemporaryDirectory() as root:
        soak = Soak(Path(root), seed)
        names = soak.chance.choices(list(WEIGHTS), list(WEIGHTS.values()), k=steps)
        for number, name in enumerate([*names, "run"], 1):
            print(number, name, flush=True)
            getattr(soak, name)()
            taken[name] += 1
    print(f"Passed in {time.monotonic() - started:.0f} s.", dict(taken), dict(soak.outcomes))


if __name__ == "__main__":
    typer.run(main)
