"""Carries out an ingestion plan."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from pipelines.assets.source_files.ledger import Ledger
from pipelines.assets.source_files.losses import holdings, record_losses
from pipelines.assets.source_files.plan import KnownFile, Plan
from pipelines.errors import UserError
from pipelines.readers.reading import read_file
from pipelines.readers.result import ReadResult
from pipelines.workspace.inputs import InputFile
from pipelines.workspace.progress import long_step
from pipelines.workspace.workers import Cluster, Work, Workers, workers
from warehouse.store import Store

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
) -> None:
    """The rows of a large file wait in `staging`."""
    before = holdings(store)
    ledger = Ledger(store, known)
    ledger.move(plan.moves)
    for file in plan.restored:
        ledger.restore(file)
    for file, holder in plan.copies:
        ledger.add_copy(file, ledger.holder_of(holder.content_hash) or holder)
    with (
        workers(cluster if plan.reads else None, READ_THREADS) as pool,
        long_step("Reading files", sum(file.size_bytes for file in plan.reads)) as advance,
    ):
        for file, reading in _readings(plan.reads, staging, pool, advance):
            twin = ledger.holder_of(file.content_hash)
            if twin is not None and twin.path != file.path:
                ledger.add_copy(file, twin)
            else:
                _store(ledger, file, reading)
    ledger.flush()
    record_losses(store, before)


def _store(ledger: Ledger, file: InputFile, reading: Work[ReadResult]) -> None:
    try:
        result = reading()
    except FileChangedError:
        logger.warning("%s changed or went while it was read. The next run looks again.", file.path)
    except UserError as error:
        ledger.refuse(file, str(error).replace(str(file.location), file.path))
    else:
        ledger.load(file, result)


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
        return read_file(file.location, file.kind, file.settings, staging, on_progress)
    finally:
        if file.has_changed():  # then a fault says nothing about the file either
            raise FileChangedError(file.path)
