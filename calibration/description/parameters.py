"""Picks each parameter from the description or the defaults, and remembers where it came from."""

from typing import Any

from calibration.description.defaults import MODE_DEFAULTS
from calibration.description.network import Network
from calibration.description.parts import Route
from calibration.description.quantities import Mode
from calibration.settings import Settings
from calibration.sourced import Origin, Sourced, T, exact


class Parameters:
    """The parameters of one route. Only those that were asked for are on record."""

    def __init__(self, network: Network, route_id: str | None) -> None:
        self.network = network
        self.route = network.routes.get(route_id or "") or Route()
        stated = self.route.mode or ("ropeway" if self.route.ropeway else network.service.mode)
        self.mode: Mode = stated or "light_rail"
        self.record: dict[str, Sourced[Any]] = {}
        self.observed: dict[str, Sourced[Any]] = {}  # these take the place of defaults
        self.note("mode", self.mode, "configured" if stated else "default")

    def note(self, name: str, value: T, origin: Origin, is_simulated: bool = False) -> Sourced[T]:
        self.record[name] = found = exact(value, origin, is_simulated)
        return found

    def pick(
        self, key: str, *tables: Settings, default: object = None, label: str = ""
    ) -> Sourced[Any]:
        """The first table's value for a key, else the observed one, else the default or None."""
        stated = next((v for table in tables if (v := getattr(table, key)) is not None), None)
        found = exact(stated) if stated is not None else self.observed.get(key)
        found = found or exact(MODE_DEFAULTS[self.mode].get(key, default), "default")
        if found.value is not None:
            self.record[label or key] = found
        return found

    def stated(self, key: str) -> Any:
        """A service key's value in the description, leaving no record."""
        own = getattr(self.route, key)
        return getattr(self.network.service, key) if own is None else own

    def service(self, key: str) -> Any:
        return self.pick(key, self.route, self.network.service).value

    def signalling(self, key: str, default: object = None) -> Any:
        return self.pick(key, self.route.signalling, self.network.signalling, default=default).value

    def track(self, key: str) -> Any:
        return self.pick(key, self.network.track).value
