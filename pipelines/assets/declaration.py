"""A stage: one step from stored rows to stored results, done only when its inputs changed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from pipelines.workspace.config import Config
from warehouse.declaration import Table
from warehouse.store import Store

Metadata = Mapping[str, int | float | str | bool]


@dataclass(frozen=True)
class Stage:
    """Becomes the Dagster asset `table.name`. Its module imports heavy libraries late."""

    table: Table  # the main table that it writes
    group: str
    upstream: tuple[str, ...]  # names of the stages that it reads
    settings: Callable[[Config], object]  # the part of the configuration that it depends on
    build: Callable[[Store, Config], None]  # runs inside one transaction
    describe: Callable[[Store], Metadata]  # cheap figures that Dagster plots over time
    revision: int = 1  # raise it when the same inputs would now give another result

    @property
    def name(self) -> str:
        return self.table.name
