"""Changes to the warehouse that come from a command, not from the input files."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pipelines.errors import UserError
from pipelines.workspace.lock import locked
from warehouse.edition import edition_of, finish_edition
from warehouse.folder import OutputFolder
from warehouse.publishing import publish
from warehouse.store import Store
from warehouse.working import open_working, prepare_working


@contextmanager
def amend_warehouse(out: Path) -> Iterator[Store]:
    """The store, under the lock and in one transaction; published on leaving."""
    folder = OutputFolder(out)
    nothing_yet = UserError(out, "no run has finished here", "Run `dwellcap run`, or check --out.")
    if not (folder.published.exists() or folder.working.exists()):
        raise nothing_yet
    with locked(folder):
        prepare_working(folder)
        with open_working(folder) as store:
            if edition_of(store) is None:
                raise nothing_yet
            with store.transaction():
                yield store
                edition = finish_edition(store)
        publish(folder, edition)
