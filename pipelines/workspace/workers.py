"""Where independent pieces of work are done: on threads, on other cores, or on a cluster."""

import gc
import pickle
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

Piece = TypeVar("Piece")
Shared = TypeVar("Shared")
Done = TypeVar("Done")
Work = Callable[[], Done]

MOST_CORES = 4  # each takes its own memory
IDLE_S = 5  # after which a helper ends by itself, also when its run was killed
GC_THRESHOLDS = 500_000, 50, 100  # by default, a tenth of a run goes in searching for garbage
_shared: list[Any] = []  # in a helper


@dataclass(frozen=True)
class Cluster:
    """Its workers see both folders at these paths."""

    address: str
    raw: Path
    shared: Path


@dataclass(frozen=True)
class Workers:
    start: Callable[[Work[Done]], Work[Done]]  # gives what waits for the result, or raises
    slots: int  # pieces that can be worked on at once
    is_remote: bool = False

    def in_order(
        self,
        pieces: Iterable[tuple[Piece, Work[Done]]],
        is_full: Callable[[list[Piece]], bool],
    ) -> Iterator[tuple[Piece, Work[Done]]]:
        """While the caller stores one piece, the next are worked on, until `is_full` says no."""
        started: deque[tuple[Piece, Work[Done]]] = deque()
        for piece, work in pieces:
            started.append((piece, self.start(work)))
            while len(started) > 1 and is_full([piece for piece, _ in started]):
                yield started.popleft()
        while started:
            yield started.popleft()


@contextmanager
def workers(cluster: Cluster | None, threads: int) -> Iterator[Workers]:
    """Work for a cluster must be a module's function, with arguments that can be pickled."""
    if cluster is None:
        with ThreadPoolExecutor(threads) as pool:
            yield Workers(lambda work: pool.submit(work).result, threads)
        return
    from pipelines.workspace.cluster import connected, slots_of, start

    with connected(cluster) as client:
        yield Workers(partial(start, client, cluster), slots_of(client), is_remote=True)


def on_all_cores(
    work: Callable[[Shared, Piece], Done], shared: Shared, pieces: Sequence[Piece], most_cores: int
) -> list[Done]:
    """For work that threads cannot share. This process takes the first piece, and works on too."""
    if (helpers := min(most_cores, len(pieces), MOST_CORES) - 1) < 1:
        return [work(shared, piece) for piece in pieces]

    import loky

    waiting, done = deque(enumerate(pieces)), dict[int, Done]()

    def help_out(process: Any) -> None:
        # A piece that fails there, as when memory is short, is done here at the end.
        with suppress(Exception):
            while True:
                place, piece = waiting.pop()
                done[place] = process.submit(_with_shared, work, piece).result()

    helpers = min(helpers, loky.cpu_count() - 1)
    parcel = pickle.dumps(shared)  # now, before this process's own work changes it
    with ThreadPoolExecutor(max(helpers, 1)) as threads:
        processes = [
            loky.ProcessPoolExecutor(
                1, timeout=IDLE_S, initializer=_take_shared, initargs=(parcel,)
            )
            for _ in range(helpers)
        ]
        try:
            waits = [threads.submit(help_out, process) for process in processes]
            while first := _first_of(waiting):
                done[first[0]] = work(shared, first[1])
            wait(waits)
        finally:
            waiting.clear()
            for process in processes:
                process.shutdown(kill_workers=True)
    return [done[n] if n in done else work(shared, piece) for n, piece in enumerate(pieces)]


def _first_of(waiting: deque[Piece]) -> Piece | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


def _take_shared(parcel: bytes) -> None:
    gc.set_threshold(*GC_THRESHOLDS)
    _shared.append(pickle.loads(parcel))


def _with_shared(work: Callable[[Any, Piece], Done], piece: Piece) -> Done:
    return work(_shared[0], piece)
