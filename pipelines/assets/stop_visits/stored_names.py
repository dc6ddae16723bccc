"""The names of the last run, for all that comes after the visits."""

from calibration.network.names import Name, Names
from warehouse.store import Store
from warehouse.tables.visits import NAMES


def load_names(store: Store) -> Names:
    return Names(Name(**row) for row in store.rows(f"FROM {NAMES.name}"))
