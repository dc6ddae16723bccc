"""A database table's days, kept as one file each, so that the rules for files hold for them."""

import re
import shutil
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

from pipelines.readers.source_settings import DatabaseSettings
from pipelines.workspace.fingerprints import fingerprint
from pipelines.workspace.progress import long_step

if TYPE_CHECKING:
    import polars as pl

LATEST_DAYS = 7


@dataclass(frozen=True)
class PulledTable:
    source: Path  # the source.toml that names it
    folder: str  # that file's, within the raw data folder
    settings: DatabaseSettings
    home: Path  # of all tables' days

    @property
    def _own_home(self) -> Path:
        return self.home / fingerprint(self.folder, self.settings)

    @property
    def was_pulled(self) -> bool:
        return (self._own_home / "pulled").exists()

    @property
    def own_files(self) -> list[Path]:
        """Those of an SQLite database, which may lie among the inputs."""
        from pipelines.readers.database import sqlite_file

        file = sqlite_file(self.settings, self.source)
        return [Path(f"{file}{end}") for end in ("", "-wal", "-shm", "-journal") if file]

    def path_of(self, day: str) -> str:
        """As `source_files` shows it."""
        name = re.sub(r"[/\\]", "_", self.settings.table)
        return f"{self.folder}/{name}@{day}"

    def days(self) -> Iterator[tuple[str, Path]]:
        """The path of each day that was pulled, and where it lies."""
        for file in sorted(self._own_home.glob("*.parquet")):
            yield self.path_of(file.stem), file

    def pull(self, again: Collection[str] = (), *, only_latest: bool = False) -> list[str]:
        """The days not yet seen, the latest seven, and those with these paths. Gives every day."""
        from pipelines.readers.database import UNDATED, opened

        kept = {file.stem: file for _, file in self.days()}
        with long_step("Reading the database"), opened(self.settings, self.source) as table:
            # A mistyped year must not take the place of a real day among the latest.
            tomorrow = str(date.today() + timedelta(days=1))
            past = sorted(day for day in table.days - {UNDATED} if day <= tomorrow)
            settled = {day for day in past[:-LATEST_DAYS] if self.path_of(day) not in again}
            wanted = past[-1:] if only_latest else sorted(table.days - (settled & kept.keys()))
            self._own_home.mkdir(parents=True, exist_ok=True)
            shutil.rmtree(scratch := self._own_home / "scratch", ignore_errors=True)
            for day, rows in table.rows(set(wanted), scratch):
                if day not in kept or not _holds(kept[day], rows):
                    rows.write_parquet(partial := self._own_home / "partial")
                    partial.replace(self._own_home / f"{day}.parquet")
            shutil.rmtree(scratch, ignore_errors=True)
            for day in kept.keys() - table.days:  # as a file that is moved away, it keeps its rows
                kept[day].unlink()
        (self._own_home / "pulled").touch()
        return past


def _holds(file: Path, rows: "pl.DataFrame") -> bool:
    """In any order."""
    import polars as pl

    try:
        kept = pl.read_parquet(file, glob=False)
        return kept.sort(pl.all()).equals(rows.sort(pl.all()))
    except pl.exceptions.PolarsError:
        return False
