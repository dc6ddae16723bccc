"""Takes a file's rows out of the store. Its bytes stay out under any name."""

import os
from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path

from pipelines.assets.source_files.ledger import delete_rows, update_entry
from pipelines.assets.source_files.plan import KnownFile, known_files
from pipelines.errors import UserError
from warehouse.store import Store
from warehouse.working import order_purge

# Earlier models keep a sample of their visits, which may be this file's.
_FORGET_HELD_OUT = """
    DELETE FROM dwell_held_out_visits
    WHERE service_date IN (SELECT service_date FROM internal.file_days WHERE file_id = ?)
"""


def forget(store: Store, raw: Path, names: Sequence[str]) -> list[str]:
    """A name means the newest version at that path. Gives what to tell the user."""
    known, told = known_files(store), []
    versions = [versions_named(known, raw, name) for name in names]
    hashes = {own[-1].content_hash for own in versions if own[-1].status != "duplicate"}
    for *earlier, entry in versions:
        kept = [own for own in earlier if own.status == "loaded"]
        if entry.content_hash not in hashes:
            raise UserError(
                entry.path,
                "this is a copy of another file, and added no rows",
                "Forget the file that its message in source_files names.",
            )
        if entry.status == "refused" and kept and kept[-1].content_hash == entry.content_hash:
            raise UserError(
                entry.path,
                "only its settings changed, so forgetting it would remove its good rows",
                f"Mend the settings. To remove the rows, forget {entry.path}#{kept[-1].file_id}.",
            )
        told.append(f"Forgotten: {entry.path}")
        told += (
            f"An earlier version keeps its rows. To remove them, forget {own.path}#{own.file_id}."
            for own in kept[-1:]
        )
    for entry in (entry for entry in known if entry.content_hash in hashes):
        store.execute(_FORGET_HELD_OUT, [entry.file_id])
        delete_rows(store, entry.file_id)
        update_entry(store, entry.file_id, status="forgotten", message=None)
    order_purge(store)
    return told


def unforget(store: Store, raw: Path, names: Sequence[str]) -> list[str]:
    forgotten = [entry for entry in known_files(store) if entry.status == "forgotten"]
    hashes = {e.content_hash for name in names for e in versions_named(forgotten, raw, name)}
    for entry in forgotten:
        if entry.content_hash in hashes:
            update_entry(store, entry.file_id, status="replaced")
    return [f"No longer forgotten: {', '.join(names)}"]


def versions_named(known: Sequence[KnownFile], raw: Path, name: str) -> list[KnownFile]:
    """By the path in source_files, the path on disk, a unique file name, or `path#file_id`.

    Oldest first. One that lies at the path now counts as the newest.
    """
    if exact := [entry for entry in known if name == f"{entry.path}#{entry.file_id}"]:
        return exact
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
    return sorted((e for e in known if e.path in matches), key=lambda e: not e.is_moved_away)
