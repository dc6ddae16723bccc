"""An edition is one finished state of the store. Only a finished state is ever published."""

import uuid

from warehouse.store import Store


def edition_of(store: Store) -> str | None:
    """None while the store holds work that is not finished."""
    edition: str | None = store.value("SELECT edition FROM internal.edition")
    return edition


def begin_edition(store: Store) -> None:
    """Goes in the same transaction as any change."""
    store.execute("DELETE FROM internal.edition")


def finish_edition(store: Store) -> str:
    edition = uuid.uuid4().hex
    begin_edition(store)
    store.execute("INSERT INTO internal.edition VALUES (?, now())", [edition])
    return edition
