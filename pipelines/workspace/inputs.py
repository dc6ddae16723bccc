"""Finds the input files, and knows them by their content."""

import hashlib
import os
import re
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache, lru_cache
from pathlib import Path

from pipelines.errors import UserError
from pipelines.readers.fields import FOLDER_KINDS
from pipelines.readers.folder_values import folder_values
from pipelines.readers.limits import MAX_FILE_BYTES
from pipelines.readers.source_settings import SOURCE_FILE, LineSettings, SourceSettings
from pipelines.workspace.config import Config
from pipelines.workspace.fingerprints import fingerprint, revision_of
from pipelines.workspace.pulled_table import PulledTable
from pipelines.workspace.toml_files import read_toml, settings_for

# Hidden files, office lock files, unfinished downloads, editors' leftovers, notes, settings, and
# the markers that Spark and its kin leave.
_NOT_DATA = re.compile(
    r"[.~].*|.*~|.*\.(part|partial|filepart|crdownload|download|opdownload|tmp|swp|bak|lock|md)"
    r"|readme(\..*)?|source\.toml|thumbs\.db|desktop\.ini|__macosx|.*:zone\.identifier"
    r"|_(success|(common_)?metadata|spark_metadata|temporary|(committed|started)_.*)|.*_\$folder\$",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class InputFile:
    location: Path
    path: str  # relative to the raw data folder, with forward slashes
    kind: str
    settings: SourceSettings
    line: LineSettings
    settings_hash: str
    content_hash: str  # starts with "unread" when the bytes were not hashed
    size_bytes: int
    is_settled: bool  # False while it may still be growing
    stamp: tuple[int, ...]  # from before it was hashed; every write changes it

    @property
    def bytes_hash(self) -> str:
        """Without what its folders say."""
        return self.content_hash.partition("/")[0]

    def has_changed(self) -> bool:
        """Since it was found. The stamp shows a file that was written again with the same bytes."""
        is_same = _content_of(self.location, is_polling=False)[0] == self.bytes_hash
        return not is_same or _stamp_of(self.location) != self.stamp

    def is_growing(self) -> bool:
        return _stamp_of(self.location)[:1] > self.stamp[:1]


def find_inputs(
    raw: Path,
    config: Config,
    settle_s: float = 0,
    tables: Sequence[PulledTable] = (),
    *,
    is_polling: bool = False,
) -> list[InputFile]:
    """Every data file, in the order of its name. Polling does not hash untouched files again."""
    own_files = {file for table in tables for file in table.own_files}
    found = [  # where each lies, and where it counts as lying
        (location, location)
        for location in _files_below(raw)
        if not (own_files and location.resolve() in own_files)
    ]
    found += ((location, raw / path) for table in tables for path, location in table.days())

    @cache
    def reading_in(folder: Path) -> tuple[str, SourceSettings, LineSettings, str]:
        kind, *below = folder.relative_to(raw).parts
        kind = _kind_of(raw / kind) or kind
        settings = settings_for(folder / SOURCE_FILE, raw, config.network.timezone)
        line = config.for_reading(kind)._replace(folder_values=folder_values(below, settings))
        revision, stated = revision_of("pipelines.readers.reading"), settings.model_fields_set
        return kind, settings, line, fingerprint(revision, kind, settings, sorted(stated), line)

    def describe(location: Path, place: Path) -> InputFile:
        # A name that is not valid Unicode must still be storable.
        path = place.relative_to(raw).as_posix().encode("utf-8", "backslashreplace").decode()
        stamp, (content, size_bytes) = _stamp_of(location), _content_of(location, is_polling)
        is_settled = location != place or not was_just_written(location, settle_s)
        reading = reading_in(place.parent)
        if values := reading[2].folder_values:  # the same bytes under another date are no copy
            content += f"/{fingerprint(values)}"
        return InputFile(location, path, *reading, content, size_bytes, is_settled, stamp)

    for _, place in found:
        reading_in(place.parent)
    with ThreadPoolExecutor(max_workers=4) as pool:
        files = list(pool.map(lambda entry: describe(*entry), found))
    present = (file for file in files if os.path.lexists(file.location))
    return sorted(present, key=lambda file: _natural_order(file.path))


def pulled_tables(raw: Path, home: Path) -> list[PulledTable]:
    if (top := raw / SOURCE_FILE).exists() and "database" in read_toml(top):
        remedy = "Move it to a source.toml in counts/, or in the folder of the table's kind."
        raise UserError(top, "[database] stands above the folders that are read", remedy)
    return [
        PulledTable(file, file.parent.relative_to(raw).as_posix(), database, home)
        for file in _files_below(raw, SOURCE_FILE)
        if (database := settings_for(file, raw, "UTC").database)
    ]


def _files_below(raw: Path, name: str | None = None) -> Iterator[Path]:
    """In the folders that are read: the data files, or else those of this name."""
    for folder in sorted(raw.iterdir()):
        if _kind_of(folder):
            yield from _files_in(folder, frozenset(), name)


def unread_folders(raw: Path) -> list[Path]:
    """Folders beside those that are read, with names so close that they are likely slips."""
    return [
        folder
        for folder in sorted(raw.iterdir())
        if folder.is_dir()
        and _kind_of(folder) is None
        and get_close_matches(folder.name.lower(), FOLDER_KINDS, cutoff=0.7)
    ]


def was_just_written(path: Path, settle_s: float) -> bool:
    """The change time counts too, since a copy can bring an old modification time with it."""
    try:
        status = path.stat()
    except OSError:
        return False
    ages_s = (time.time() - status.st_mtime, time.time() - status.st_ctime)
    return any(abs(age_s) < settle_s for age_s in ages_s)


def _kind_of(folder: Path) -> str | None:
    name = re.sub(r"[ -]", "_", folder.name.lower())
    return name if name in FOLDER_KINDS and folder.is_dir() else None


def _files_in(folder: Path, above: frozenset[Path], name: str | None) -> Iterator[Path]:
    if folder.resolve() in above:  # a link that loops
        return
    try:
        entries = sorted(folder.iterdir())
    except FileNotFoundError:  # moved away a moment ago
        return
    except OSError as error:
        raise UserError(
            folder, f"cannot list it ({error.strerror})", "Check its rights."
        ) from error
    for entry in entries:
        if entry.name == name:
            yield entry
        elif _NOT_DATA.fullmatch(entry.name):
            continue
        elif entry.is_dir():
            yield from _files_in(entry, above | {folder.resolve()}, name)
        elif not name and (entry.is_file() or not entry.exists()):  # a broken link is refused
            yield entry


def _stamp_of(path: Path) -> tuple[int, ...]:
    try:
        status = path.stat()
    except OSError:
        return ()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _content_of(path: Path, is_polling: bool) -> tuple[str, int]:
    try:
        status = path.stat()
        if status.st_size > MAX_FILE_BYTES:
            return f"unread: {status.st_size} bytes", status.st_size
        # Only POSIX has a change time that every write moves and no program can set back.
        if is_polling and os.name == "posix" and time.time() - status.st_ctime > 2:
            return _hash_once(path, status.st_ino, status.st_ctime_ns), status.st_size
        return _hash(path), status.st_size
    except OSError as error:
        return f"unread: {error.strerror}", 0


@lru_cache(maxsize=100_000)
def _hash_once(path: Path, inode: int, changed_ns: int) -> str:
    return _hash(path)


def _hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _natural_order(path: str) -> tuple[str, str]:
    """day_2 before day_10, and day.csv before day-corrected.csv."""
    name = re.sub(r"(\.[a-z]+)+$", "", path.casefold())
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name), path
