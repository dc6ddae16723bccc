"""Random mishaps on a simulated line, after which no row may be lost or doubled.

python -m tests.benchmarks.soak --steps 1000 --seed 1
"""

import csv
import io
import os
import random
import signal
import tempfile
import time
from collections import Counter
from datetime import datetime
from pathlib import Path

import typer

from tests.pipelines.orchestration import interrupted
from tests.pipelines.small_line import day_of_counts, small_line
from warehouse import copies, publishing
from warehouse.access import read_published
from warehouse.folder import OutputFolder
from warehouse.store import Store

WEIGHTS = {
    **{"add": 18, "rewrite": 14, "shorten": 4, "copy": 5, "corrupt_file": 7, "remove": 16},
    **{"read": 18, "run": 9, "kill": 6, "corrupt_store": 2, "corrupt_warehouse": 1},
}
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


def visits_in(texts):
    """What the warehouse must hold, worked out from the files without dwellcap."""
    found = Counter()
    for day, text in texts.items():
        for row in csv.DictReader(io.StringIO(text)):
            arrival, departure = (
                datetime.strptime(row[name], "%H:%M:%S")
                for name in ("arrival_time", "departure_time")
            )
            dwell_s = (departure - arrival).seconds
            found[day, row["trip_id"], row["stop_id"], dwell_s, int(row["boardings"])] += 1
    return found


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

    def shorten(self):
        day = self.chance.choice(DAYS)
        lines = day_of_counts(day).splitlines(keepends=True)
        self._write(day, "".join(lines[: self.chance.randrange(2, len(lines))]))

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

    def run(self):
        result = self.line.run()
        assert result.exit_code in (0, 3), result.stderr
        self.outcomes.update(runs=1, repairs=result.stderr.count("was damaged"))
        self.possible = [texts | self.readable for texts in self.possible]
        self.possible, self.is_store_whole = [self.read()], True

    def kill(self):
        point = self.chance.randrange(len(KILL_POINTS))
        calls = self.chance.randint(1, KILL_POINTS[point][2])
        process = interrupted.start(run_until_killed, self.line.root, point, calls)
        exit_code = interrupted.exit_code_of(process)
        assert exit_code in (0, 3, -signal.SIGKILL)
        self.outcomes["runs killed" if exit_code < 0 else "runs"] += 1
        later = [texts | self.readable for texts in self.possible]
        self.possible += [texts for texts in later if texts not in self.possible]
        self.is_store_whole = False
        self.read()

    def read(self):
        """Reads every value of every table, and gives the texts that the visits match."""
        with read_published(self.line.out) as store:
            for table in store.rows("SELECT schema_name, table_name FROM duckdb_tables()"):
                store.value(f"SELECT max(hash(t)) FROM {'.'.join(table.values())} AS t")
            visits = Counter(store.connection.execute(VISITS).fetchall())
        self.outcomes["whole reads"] += 1
        matches = [texts for texts in self.possible if visits_in(texts) == visits]
        assert matches, "a row was lost or doubled"
        return matches[0]

    def _write(self, day, text):
        self.line.write(self._remove(day), text)
        self.readable[day] = text

    def _remove(self, day):
        path = self.line.raw / f"counts/day_{day}.csv"
        for each in (path, path.with_stem(f"{path.stem}_copy")):
            each.unlink(missing_ok=True)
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
