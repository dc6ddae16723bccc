"""Carries out an ingestion plan."""

import logging
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from calibration.finding import REFUSED_FILE, Finding
from pipelines.assets.source_files.ledger import Ledger
from pipelines.assets.source_files.plan import KnownFile, Plan
from pipelines.assets.source_files.versions import (
    Loss,
    is_many_fewer,
    settle,
    settle_displaced,
    settle_positions,
)
from pipelines.errors import UserError
from pipelines.readers.fields import POSITIONS
from pipelines.readers.reading import read_file
from pipelines.readers.result import ReadResult
from pipelines.workspace.fingerprints import fingerprint
from pipelines.workspace.inputs import InputFile
from pipelines.workspace.progress import long_step
from pipelines.workspace.workers import Cluster, Work, Workers, workers
from warehouse.store import Store
from warehouse.tables.sources import SHRUNKEN_FILES, SOURCE_FILES
from warehouse.working import order_purge

READ_THREADS = 2
FILES_PER_SLOT = 8
READ_AHEAD_BYTES = 64_000_000

logger = logging.getLogger("dwellcap")


class FileChangedError(Exception):
    """What was read may be part of one version and part of another."""


def carry_out(
    store: Store,
    known: Sequence[KnownFile],
    plan: Plan,
    staging: Path,
    cluster: Cluster | None = None,
    accepted: Collection[str] = (),
    refused: Mapping[str, Finding] | None = None,
) -> None:
    """The rows of a large file wait in `staging`. `accepted` and `refused` are by content."""
    ledger, refused = Ledger(store, known), refused or {}

    def refuse_for_now(file: InputFile, refusal: Finding) -> None:
        ledger.refuse(
            replace(file, settings_hash=fingerprint(file.settings_hash, plan.context)), refusal
        )

    for entry in plan.flipped:
        ledger.change(entry, is_moved_away=not entry.is_moved_away)
    ledger.move(plan.moves)
    for file in plan.restored:
        ledger.make_way(file)
    for file, holder in plan.copies:
        ledger.add_copy(file, ledger.holder_of(holder.content_hash) or holder)
    new: list[tuple[InputFile, KnownFile]] = []
    losses: list[Loss] = []
    with (
        workers(cluster if plan.reads else None, READ_THREADS) as pool,
        long_step("Reading files", sum(file.size_bytes for file in plan.reads)) as advance,
    ):
        for file, reading in _readings(plan.reads, staging, pool, advance):
            twin = ledger.holder_of(file.content_hash)
            if twin is not None and twin.path != file.path:
                ledger.add_copy(file, twin)
            elif file.content_hash in refused:
                refuse_for_now(file, refused[file.content_hash])
            elif (result := _result_of(ledger, file, reading)) is None:
                continue
            elif twin is None or twin.is_in_part or not twin.rows_accepted:
                new.append((file, ledger.load(file, result)))
            elif file.content_hash not in accepted and (loss := _loss_by_settings(twin, result)):
                losses.append(loss)
                refuse_for_now(file, loss.refusal())
            else:
                ledger.load(file, result)
                order_purge(store)  # it may have been read with columns that are no longer wanted
    ledger.flush()
    for file, entry in new:
        if file.kind == POSITIONS:
            settle_positions(store, ledger, entry)
        elif loss := settle(store, ledger, entry, file.content_hash in accepted):
            losses.append(loss)
            ledger.retire(entry, is_dropped=True)
            refuse_for_now(file, loss.refusal())
    settle_displaced(store, ledger)
    ledger.flush()
    _record(store, losses)


def _result_of(ledger: Ledger, file: InputFile, reading: Work[ReadResult]) -> ReadResult | None:
    try:
        return reading()
    except FileChangedError:
        logger.warning("%s changed or went while it was read. The next run looks again.", file.path)
    except UserError as error:
        message = error.message.replace(str(file.location), file.path)
        ledger.refuse(file, Finding("error", REFUSED_FILE, file.path, message, error.remedy))
    return None


def _loss_by_settings(old: KnownFile, result: ReadResult) -> Loss | None:
    """Of the same bytes, read again. A filter may leave out any rows but all."""
    now = result.rows_accepted
    if not is_many_fewer(old.rows_accepted, now and now + result.rows_unwanted):
        return None
    cause = "[keep], [drop] or [events]" if result.rows_unwanted else "the present settings"
    what = f"it gave {old.rows_accepted:,} rows, and under {cause} gives {now:,}"
    return Loss(old.path, old.rows_accepted, now, what)


def _record(store: Store, losses: Sequence[Loss]) -> None:
    waiting = f"SELECT path FROM {SOURCE_FILES.name} WHERE status = 'refused'"
    query = (
        f"DELETE FROM {SHRUNKEN_FILES.name} WHERE path NOT IN ({waiting}) OR list_contains(?, path)"
    )
    store.execute(query, [[loss.path for loss in losses]])
    names = SHRUNKEN_FILES.column_names
    store.append(SHRUNKEN_FILES, ({name: getattr(loss, name) for name in names} for loss in losses))


def _readings(
    files: Sequence[InputFile], staging: Path, pool: Workers, advance: Callable[[int], None]
) -> Iterator[tuple[InputFile, Work[ReadResult]]]:
    """In the given order, with the next few files already being read."""

    def is_full(started: list[InputFile]) -> bool:
        is_large = sum(file.size_bytes for file in started) > READ_AHEAD_BYTES
        return len(started) > FILES_PER_SLOT * pool.slots or (is_large and not pool.is_remote)

    on_progress = None if pool.is_remote else advance
    placed = (replace(file, location=file.location.absolute()) for file in files)
    pieces = ((file, partial(read_one_state, file, staging, on_progress)) for file in placed)
    for file, reading in pool.in_order(pieces, is_full):
        yield file, reading
        advance(file.size_bytes * pool.is_remote)


def read_one_state(
    file: InputFile, staging: Path, on_progress: Callable[[int], None] | None
) -> ReadResult:
    """Needs no lock and no other file, so it can run on any machine."""
    try:
        return read_file(file.location, file.kind, file.settings, staging, on_progress, file.line)
    finally:
        if file.has_changed():  # then a fault says nothing about the file either
            raise FileChangedError(file.path)
