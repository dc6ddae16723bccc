"""The names of the last run, for all that comes after the visits."""

from calibration.description.names import Name, Names, fold
from calibration.description.network import Network
from calibration.description.scenarios import routes_planned
from warehouse.store import Store
from warehouse.tables.visits import NAMES


def load_names(store: Store, network: Network | None = None) -> Names:
    """A route that a scenario of `network` adds is not taken for another on the same stops."""
    planned = set(map(fold, routes_planned(network) if network else ()))
    names = (Name(**row) for row in store.rows(f"FROM {NAMES.name}"))
    return Names(
        name
        for name in names
        if (name.kind, name.origin) != ("route", "stops") or fold(name.written) not in planned
    )
