"""One run's view of a workspace: its folders, its configuration, its files and its store."""

import shutil
import sys
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Self

import psutil

from calibration.finding import Finding
from pipelines.workspace.config import Config
from pipelines.workspace.fingerprints import fingerprint
from pipelines.workspace.inputs import InputFile, find_inputs, pulled_tables
from pipelines.workspace.pulled_table import PulledTable
from pipelines.workspace.workers import Cluster
from warehouse.folder import OutputFolder
from warehouse.store import Store
from warehouse.working import open_working, prepare_working

_SCHEDULERS = {"cron", "crond", "anacron", "atd"}
_SERVICE_MANAGERS = {"systemd", "launchd", "svchost.exe"}  # as the parent; all descend from them


@dataclass
class Workspace:
    """Use it in a `with`, under the lock."""

    raw: Path
    folder: OutputFolder
    config: Config
    waits_for_files: bool = False  # leave files that may still be growing for a later run
    is_polling: bool = False
    first: Callable[[Self], None] | None = None  # a change that stands or falls with the run
    # What this run has decided about some file versions, by their content.
    accepted: set[str] = field(default_factory=set)  # although they lose rows
    refused: dict[str, Finding] = field(default_factory=dict)  # for what a later asset found
    just_read: list[InputFile] | None = None
    has_pulled: bool = False
    _store: Store | None = field(default=None, init=False)
    _closing: ExitStack = field(default_factory=ExitStack, init=False)

    def __post_init__(self) -> None:
        if address := self.config.operations.cluster:
            cluster = Cluster(address, self.raw.resolve(), self.staging / "cluster")
            self.config = replace(self.config, cluster=cluster)

    @cached_property
    def staging(self) -> Path:
        """For rows on their way to the store. It gets emptied, so it must be ours alone."""
        operations, own = self.config.operations, self.folder.staging.resolve()
        if operations.cluster and operations.cluster_folder:
            return (
                self.raw / operations.cluster_folder
            ).resolve() / f"dwellcap-{fingerprint(str(own))}"
        return own

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close_store()
        if self.config.cluster and not self.is_polling:
            shutil.rmtree(self.staging, ignore_errors=True)

    @cached_property
    def tables(self) -> list[PulledTable]:
        """Those that the source.toml files name. Their days wait where the workers see them."""
        is_own = self.staging == self.folder.staging.resolve()
        home = self.folder.pulled if is_own else self.staging.with_suffix(".pulled")
        return pulled_tables(self.raw, home)

    @cached_property
    def files(self) -> list[InputFile]:
        settle_s = self.config.operations.settle_s
        files = find_inputs(
            self.raw, self.config, settle_s, self.tables, is_polling=self.is_polling
        )
        if self.waits_for_files or all(file.is_settled for file in files):
            return files
        busy = _files_open_for_writing()
        return [
            replace(f, is_settled=f.is_settled or f.location.resolve() not in busy) for f in files
        ]

    def leave_out(self, files: Iterable[InputFile]) -> None:
        """As if they were still being written."""
        paths = {file.path for file in files}
        self.files = [
            replace(f, is_settled=f.is_settled and f.path not in paths) for f in self.files
        ]

    def prepare_store(self, *, keep_unfinished: bool = False) -> None:
        self.close_store()
        prepare_working(self.folder, keep_unfinished=keep_unfinished)

    def store(self) -> Store:
        """It stays open from step to step, since opening it costs as much as a small step."""
        if self._store is None:
            self._store = self._closing.enter_context(open_working(self.folder))
        return self._store

    def close_store(self) -> None:
        self._store = None
        self._closing.close()


def has_terminal() -> bool:
    return any(stream and stream.isatty() for stream in (sys.stdin, sys.stdout, sys.stderr))


def is_started_by_scheduler() -> bool:
    with suppress(psutil.Error):
        names = [parent.name().lower() for parent in psutil.Process().parents()]
        return bool(_SCHEDULERS & set(names) or _SERVICE_MANAGERS & set(names[:1]))
    return False


def _files_open_for_writing() -> set[Path]:
    """By the programs that this user may look into. Only Linux tells how a file was opened."""
    if sys.platform != "linux":
        return set()
    opened = (process.info["open_files"] or () for process in psutil.process_iter(["open_files"]))
    return {Path(file.path) for files in opened for file in files if file.mode != "r"}
