"""Picks each parameter from the description or the defaults, and remembers where it came from."""

from typing import Any, NamedTuple

from calibration.description.defaults import MODE_DEFAULTS
from calibration.description.network import Network
from calibration.description.parts import Route
from calibration.description.quantities import Mode, Origin
from calibration.settings import Settings


class Parameter(NamedTuple):
    value: float | str
    origin: Origin
    is_simulated: bool = False


class Parameters:
    """The parameters of one route. Only those that were asked for are on record."""

    def __init__(self, network: Network, route_id: str | None) -> None:
        self.network = network
        self.route = network.routes.get(route_id or "") or Route()
        stated = self.route.mode or ("ropeway" if self.route.ropeway else network.service.mode)
        self.mode: Mode = stated or "light_rail"
        self.record: dict[str, Parameter] = {}
        self.observed: dict[str, Parameter] = {}  # these take the place of defaults
        self.note("mode", self.mode, "configured" if stated else "default")

    def note(
        self, name: str, value: float | str, origin: Origin, is_simulated: bool = False
    ) -> None:
        self.record[name] = Parameter(value, origin, is_simulated)

    def pick(self, name: str, *tables: Settings, default: object = None, label: str = "") -> Any:
        """The first table's value for `name`, else the observed one, else the default or None."""
        stated = next((v for table in tables if (v := getattr(table, name)) is not None), None)
        if stated is None and name in self.observed:
            self.record[label or name] = self.observed[name]
            return self.observed[name].value
        value: Any = MODE_DEFAULTS[self.mode].get(name, default) if stated is None else stated
        if value is not None:
            shown = ", ".join(value) if isinstance(value, tuple) else value
            self.note(label or name, shown, "default" if stated is None else "configured")
        return value

    def stated(self, name: str) -> Any:
        """A service key's value in the description, leaving no record."""
        own = getattr(self.route, name)
        return getattr(self.network.service, name) if own is None else own

    def service(self, name: str) -> Any:
        return self.pick(name, self.route, self.network.service)

    def signalling(self, name: str, default: object = None) -> Any:
        return self.pick(name, self.route.signalling, self.network.signalling, default=default)

    def track(self, name: str) -> Any:
        return self.pick(name, self.network.track)
