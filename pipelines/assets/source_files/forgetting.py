"""Takes a file's rows out of the store. Its bytes stay out under any name."""

import os
from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path

from pipelines.assets.source_files.ledger import delete_rows
from pipelines.assets.source_files.plan import KnownFile, known_files
from pipelines.errors import UserError
from warehouse.queries import sql
from warehouse.store import Store


def forget(store: Store, raw: Path, names: Sequence[str]) -> None:
    known = known_files(store)
    named = [entry for name in names for entry in _named(known, raw, name)]
    hashes = {entry.content_hash for entry in named if entry.status != "duplicate"}
    for entry in named:
        if entry.content_hash not in hashes:
            raise UserError(
                entry.path,
                "this is a copy of another file, and added no rows",
                "Forget the file that its message in source_files names.",
            )
    for entry in known:
        if entry.content_hash in hashes:
            delete_rows(store, entry.file_id)
            store.execute(sql("sources/mark_forgotten"), [entry.file_id])


def unforget(store: Store, raw: Path, names: Sequence[str]) -> None:
    forgotten = [entry for entry in known_files(store) if entry.status == "forgotten"]
    hashes = {entry.content_hash for name in names for entry in _named(forgotten, raw, name)}
    for entry in forgotten:
        if entry.content_hash in hashes:
            store.execute(sql("sources/mark_replaced"), [entry.file_id])


def _named(known: Sequence[KnownFile], raw: Path, name: str) -> list[KnownFile]:
    """By the path in source_files, by the path on disk, or by a file name that is unique."""
    paths = {entry.path for entry in known}
    on_disk = Path(os.path.normpath(Path(name).absolute()))
    folders = (Path(os.path.normpath(raw.absolute())), raw.resolve())
    spellings = {Path(name).as_posix()} | {
        on_disk.relative_to(folder).as_posix()
        for folder in folders
        if on_disk.is_relative_to(folder)
    }
    matches = paths & spellings or {path for path in paths if path.rpartition("/")[2] == name}
    if len(matches) > 1:
        raise UserError(
            name, f"this could be {' or '.join(sorted(matches))}", "Give the folder too."
        )
    if not matches:
        close = get_close_matches(name, paths, n=1)
        raise UserError(
            name,
            "source_files lists no such file for this command",
            f"Did you mean {close[0]}?" if close else "See `dwellcap query 'FROM source_files'`.",
        )
    return [entry for entry in known if entry.path in matches]
