"""Holds what has been read of a file: in memory while it is little, then on disk."""

from collections.abc import Hashable, Iterator
from pathlib import Path
from typing import Generic, TypeVar
from uuid import uuid4

import polars as pl

ROWS_IN_MEMORY = 500_000
Key = TypeVar("Key", bound=Hashable)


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
        yield from (read_spooled(path) for own, path, _ in self.written if own == key)
        yield from self.held.get(key, [])

    def height(self, key: Key) -> int:
        on_disk = sum(height for own, _, height in self.written if own == key)
        return on_disk + sum(frame.height for frame in self.held.get(key, []))


def read_spooled(path: Path) -> pl.DataFrame:
    return pl.read_ipc(path.read_bytes())
