"""One run's view of a workspace: its folders, its configuration and its files."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from pipelines.config import Config
from pipelines.inputs import InputFile, find_inputs
from warehouse.folder import OutputFolder
from warehouse.store import Store
from warehouse.working import open_working


@dataclass(frozen=True)
class Workspace:
    raw: Path
    folder: OutputFolder
    config: Config
    waits_for_files: bool = False  # leave files that may still be growing for a later run
    is_polling: bool = False
    first: Callable[[Store], None] | None = None  # a change that stands or falls with the run

    @cached_property
    def files(self) -> list[InputFile]:
        settle_s = self.config.operations.settle_s if self.waits_for_files else 0
        timezone = self.config.network.timezone
        return find_inputs(self.raw, timezone, settle_s, is_polling=self.is_polling)

    def store(self) -> AbstractContextManager[Store]:
        return open_working(self.folder)
