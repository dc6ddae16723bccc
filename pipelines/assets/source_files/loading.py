"""Carries out an ingestion plan."""

import logging
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from pipelines.assets.source_files.ledger import Ledger
from pipelines.assets.source_files.losses import holdings, record_losses
from pipelines.assets.source_files.plan import KnownFile, Plan
from pipelines.assets.source_files.staging import FileChangedError, read_or_recall
from pipelines.errors import UserError
from pipelines.readers.result import ReadResult
from pipelines.workspace.inputs import InputFile
from pipelines.workspace.progress import Progress
from warehouse.store import Store

READ_THREADS = 2
READ_AHEAD_BYTES = 64_000_000

logger = logging.getLogger("dwellcap")


def carry_out(store: Store, known: Sequence[KnownFile], plan: Plan, staging: Path) -> None:
    before = holdings(store)
    ledger = Ledger(store, known)
    ledger.move(plan.moves)
    for file in plan.restored:
        ledger.restore(file)
    for file, holder in plan.copies:
        ledger.add_copy(file, ledger.holder_of(holder.content_hash) or holder)
    with Progress("Reading", sum(file.size_bytes for file in plan.reads)) as progress:
        for file, reading in _readings(plan.reads, staging, progress):
            progress.show(file.path)
            twin = ledger.holder_of(file.content_hash)
            if twin is not None and twin.path != file.path:
                ledger.add_copy(file, twin)
            else:
                _store(ledger, file, reading)
    ledger.flush()
    record_losses(store, before)


def _store(ledger: Ledger, file: InputFile, reading: Future[ReadResult]) -> None:
    try:
        result = reading.result()
    except FileChangedError:
        logger.warning("%s changed or went while it was read. The next run looks again.", file.path)
    except UserError as error:
        ledger.refuse(file, str(error).replace(str(file.location), file.path))
    else:
        ledger.load(file, result)


def _readings(
    files: Sequence[InputFile], staging: Path, progress: Progress
) -> Iterator[tuple[InputFile, Future[ReadResult]]]:
    """In the given order, with the next few files already being read."""
    waiting: deque[tuple[InputFile, Future[ReadResult]]] = deque()
    with ThreadPoolExecutor(READ_THREADS) as pool:
        for file in files:
            while waiting and _is_full([*(queued for queued, _ in waiting), file]):
                yield waiting.popleft()
            waiting.append((file, pool.submit(read_or_recall, file, staging, progress.advance)))
        while waiting:
            yield waiting.popleft()


def _is_full(files: Sequence[InputFile]) -> bool:
    return len(files) > 16 or sum(file.size_bytes for file in files) > READ_AHEAD_BYTES
