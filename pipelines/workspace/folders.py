"""One run's view of a workspace: its folders, its configuration, its files and its store."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Self

from pipelines.workspace.config import Config
from pipelines.workspace.inputs import InputFile, find_inputs
from warehouse.folder import OutputFolder
from warehouse.store import Store
from warehouse.working import open_working, prepare_working


@dataclass
class Workspace:
    """Use it in a `with`, under the lock."""

    raw: Path
    folder: OutputFolder
    config: Config
    waits_for_files: bool = False  # leave files that may still be growing for a later run
    is_polling: bool = False
    first: Callable[[Store], None] | None = None  # a change that stands or falls with the run
    _store: Store | None = field(default=None, init=False)
    _closing: ExitStack = field(default_factory=ExitStack, init=False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close_store()

    @cached_property
    def files(self) -> list[InputFile]:
        settle_s = self.config.operations.settle_s if self.waits_for_files else 0
        timezone = self.config.network.timezone
        return find_inputs(self.raw, timezone, settle_s, is_polling=self.is_polling)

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
