"""Remembers that a copy was found whole, so that a run need not read all of history again."""

import time
from pathlib import Path

from warehouse.damage import is_damaged
from warehouse.folder import OutputFolder

TRUSTED_S = 20 * 3600  # under a day, so that every nightly run looks again


def is_sound(folder: OutputFolder, path: Path) -> bool:
    """Reads the whole file only if something wrote to it, or it was last read a day ago."""
    stamp, note = _stamp_of(path), _note_on(folder, path)
    is_recent = note.exists() and 0 <= time.time() - note.stat().st_mtime < TRUSTED_S
    if is_recent and note.read_bytes() == stamp:
        return True
    if is_damaged(path):
        note.unlink(missing_ok=True)
        return False
    trust(folder, path)
    return True


def trust(folder: OutputFolder, path: Path) -> None:
    note = _note_on(folder, path)
    note.parent.mkdir(parents=True, exist_ok=True)
    note.write_bytes(_stamp_of(path))


def distrust(folder: OutputFolder) -> None:
    """A disk that goes bad changes no time stamp, so after a failure both copies are read again."""
    for path in (folder.working, folder.published):
        _note_on(folder, path).unlink(missing_ok=True)


def _note_on(folder: OutputFolder, path: Path) -> Path:
    return folder.private / f"verified-{path.stem}.txt"


def _stamp_of(path: Path) -> bytes:
    status = path.stat()
    return f"{status.st_ino} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}".encode()
