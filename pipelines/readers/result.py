"""What reading one file gives. It is held in memory while it is little, and then on disk."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar
from uuid import uuid4

import polars as pl

from calibration.finding import Finding
from pipelines.readers.schemas import AcceptedRows, RejectedRows

REJECTED = "rejected"  # stands beside the kinds of row: counts, door_events, demand, trips, fleet
# Rows left out because source.toml or a standard says so: no sign of bad data.
INTENDED_RULES = ("filtered_out", "ignored_event")

ROWS_IN_MEMORY = 500_000
Key = TypeVar("Key", bound=Hashable)


@dataclass(frozen=True)
class ReadResult:
    """`rows_read` is counted from the file itself, and must equal accepted plus rejected."""

    # By kind of row. One accepted line may give several rows, such as one per door.
    rows: dict[str, AcceptedRows]
    rejected: RejectedRows
    rows_read: int
    rows_accepted: int
    findings: tuple[Finding, ...] = ()  # what the user should know about how the file was read
    is_simulated: bool = False  # the file says so itself, whatever its source.toml says
    # Further rows, which wait on disk if a spool folder was given: kind, path, number of rows.
    spooled: tuple[tuple[str, str, int], ...] = ()
    rows_unwanted: int = 0  # rejected by one of INTENDED_RULES
    is_sample: bool = False  # as too many rows were lost

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(finding.text for finding in self.findings)

    @property
    def rows_rejected(self) -> int:
        on_disk = sum(height for kind, _, height in self.spooled if kind == REJECTED)
        return on_disk + self.rejected.height

    def batches(self) -> Iterator[tuple[str, AcceptedRows | RejectedRows]]:
        """All rows by their kind, rejected ones too, a bounded number at a time."""
        yield from ((kind, _read_spooled(Path(path))) for kind, path, _ in self.spooled)
        yield from self.rows.items()
        if self.rejected.height:
            yield REJECTED, self.rejected


class Spool(Generic[Key]):
    """Without a folder, everything stays in memory."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self.held: dict[Key, list[pl.DataFrame]] = {}
        self.written: list[tuple[Key, Path, int]] = []  # with the number of rows

    def add(self, key: Key, frame: pl.DataFrame) -> None:
        self.held.setdefault(key, []).append(frame)
        held_rows = sum(own.height for frames in self.held.values() for own in frames)
        if self._folder and held_rows > ROWS_IN_MEMORY:
            self._folder.mkdir(parents=True, exist_ok=True)
            for own_key in self.held:
                path, whole = self._folder / f"{uuid4().hex}.arrow", self.in_memory(own_key)
                with path.open("wb") as file:
                    whole.write_ipc(file, compression="lz4")
                self.written.append((own_key, path, whole.height))
            self.held = {}

    def in_memory(self, key: Key) -> pl.DataFrame:
        frames = self.held[key]
        return frames[0] if len(frames) == 1 else pl.concat(frames, how="diagonal", rechunk=False)

    def all_keys(self) -> list[Key]:
        return list(dict.fromkeys([*(key for key, _, _ in self.written), *self.held]))

    def frames(self, key: Key) -> Iterator[pl.DataFrame]:
        yield from (_read_spooled(path) for own, path, _ in self.written if own == key)
        yield from self.held.get(key, [])

    def height(self, key: Key) -> int:
        on_disk = sum(height for own, _, height in self.written if own == key)
        return on_disk + sum(frame.height for frame in self.held.get(key, []))


def _read_spooled(path: Path) -> pl.DataFrame:
    return pl.read_ipc(path.read_bytes())
