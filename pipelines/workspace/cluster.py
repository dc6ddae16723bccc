"""Runs work on Dask's distributed scheduler. Workers never open the store.

Frames travel as Parquet in a shared folder.
"""

from __future__ import annotations

import logging
import pickle
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Any
from uuid import uuid4

import polars as pl

from calibration.errors import InputError
from pipelines.workspace.fingerprints import revision_of
from pipelines.workspace.workers import Cluster, Work

if TYPE_CHECKING:
    from distributed import Client, Future

CONNECTING_S = 10
WITHOUT_WORKERS_S = 30  # gives a worker that died time to be started again
_WORKING_MODULES = (
    "pipelines.assets.source_files.loading",
    "pipelines.assets.stop_visits.refreshing",
)
_OR_ALONE = "or remove `cluster` under [operations] to work in one process."


@contextmanager
def connected(cluster: Cluster) -> Iterator[Client]:
    try:
        from distributed import Client
    except ImportError as error:
        raise _fault(
            cluster, "Dask is not installed", "Install dwellcap's extra `cluster`"
        ) from error
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # we say what went wrong
    try:
        client = Client(cluster.address, timeout=CONNECTING_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise _fault(
            cluster, "no scheduler answers there", "Start one with `dask scheduler`"
        ) from error
    with client:
        _require_workers(client, cluster)
        yield client


def slots_of(client: Client) -> int:
    return max(sum(client.nthreads().values()), 1)


def start(client: Client, cluster: Cluster, work: Work[Any]) -> Work[Any]:
    """The scheduler gives the work of a lost worker to another."""
    folder = cluster.shared / uuid4().hex
    folder.mkdir(parents=True)
    future = client.submit(_work, pack(work, folder), folder, cluster, _revisions(), pure=False)

    def result() -> Any:
        try:
            return unpack(_awaited(client, cluster, future), folder)
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    return result


def _work(parcel: bytes, folder: Path, cluster: Cluster, revisions: list[str]) -> bytes:
    """On a worker. Without these checks, its faults would be blamed on the user's files."""
    if revisions != _revisions():
        raise _fault(cluster, "a worker has another version of dwellcap", "Install this one there")
    for path, name in ((cluster.raw, cluster.raw), (folder, cluster.shared)):
        if not path.is_dir():
            raise _fault(cluster, f"a worker cannot see {name}", "Mount it there at the same path")
    return pack(unpack(parcel, folder)(), folder)


def _awaited(client: Client, cluster: Cluster, future: Future[bytes]) -> bytes:
    from concurrent.futures import CancelledError

    from distributed import KilledWorker
    from distributed.client import FutureCancelledError

    try:
        while True:
            try:
                parcel: bytes = future.result(timeout=CONNECTING_S)
                return parcel
            except TimeoutError:
                if future.status == "error":  # it is the work's own
                    raise
                _require_workers(client, cluster)
    except KilledWorker as error:
        raise _fault(cluster, "workers keep dying at one piece", "Give them more memory") from error
    except (CancelledError, FutureCancelledError, ConnectionError) as error:
        raise _fault(cluster, "the scheduler has gone", "Start it again") from error


def _require_workers(client: Client, cluster: Cluster) -> None:
    try:
        client.wait_for_workers(1, timeout=WITHOUT_WORKERS_S)
    except (TimeoutError, OSError) as error:
        raise _fault(
            cluster, "the scheduler has no workers", "Start some with `dask worker`"
        ) from error


def _revisions() -> list[str]:
    return [revision_of(module) for module in _WORKING_MODULES]


def _fault(cluster: Cluster, cause: str, remedy: str) -> InputError:
    return InputError(f"network.toml, cluster {cluster.address}: {cause}. {remedy}, {_OR_ALONE}")


def pack(value: object, folder: Path) -> bytes:
    """Every file gets a new name, so a worker that died midway leaves nothing that is read."""

    class Packer(pickle.Pickler):
        def persistent_id(self, thing: object) -> str | None:
            if not isinstance(thing, pl.DataFrame) or thing.is_empty():
                return None
            name = f"{uuid4().hex}.parquet"
            with (folder / name).open("wb") as file:
                thing.write_parquet(file, compression="lz4", statistics=False)
            return name

    Packer(parcel := BytesIO()).dump(value)
    return parcel.getvalue()


def unpack(parcel: bytes, folder: Path) -> Any:
    class Unpacker(pickle.Unpickler):
        def persistent_load(self, name: str) -> pl.DataFrame:
            return pl.read_parquet(folder / name, glob=False)

    return Unpacker(BytesIO(parcel)).load()
