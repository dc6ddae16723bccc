"""Where independent pieces of work are done: on threads of this process, or on a cluster."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeVar

Piece = TypeVar("Piece")
Done = TypeVar("Done")
Work = Callable[[], Done]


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
