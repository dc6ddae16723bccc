"""A scenario is the base description, or another scenario, with some keys replaced."""

from collections.abc import Mapping
from typing import Any

from calibration.description.network import Network, suggest
from calibration.errors import InputError

Document = dict[str, Any]
INHERITS = "inherits"
OF_THE_WORKSPACE = ("timezone", "periods", "base_scenario", "scenarios")
_BELONG_TO = {
    "stops": {
        "distances_m",
        "patterns",
        "scheduled_s",
        "return_stops",
        "return_distances_m",
        "return_scheduled_s",
    },
    "return_stops": {"return_distances_m", "return_scheduled_s"},
}


def scenario_names(network: Network) -> list[str]:
    """The base first, then the others as written."""
    return list(dict.fromkeys([network.base_scenario, *network.scenarios]))


def routes_planned(network: Network) -> list[str]:
    """Those that only a scenario has."""
    named = {route_id for own in network.scenarios.values() for route_id in own.get("routes", ())}
    return sorted(named - network.routes.keys())


def scenario_changes(network: Network, name: str) -> list[Document]:
    """The changes that lead from the description to the scenario, in the order they apply."""
    names = scenario_names(network)
    lineage: list[str] = []
    while True:
        place = f"Scenario {lineage[-1]}: it inherits from" if lineage else "There is no scenario"
        if name not in names:
            unknown = f"{place} {name}, which is unknown" if lineage else f"{place} {name}"
            raise InputError(f"{unknown}. {suggest(name, names, 'scenario')}")
        if name in lineage:
            raise InputError(f"{place} {name}, in a circle. Remove one `inherits`.")
        lineage.append(name)
        own = network.scenarios.get(name, {})
        if fixed := [key for key in OF_THE_WORKSPACE if key in own]:
            raise InputError(
                f"Scenario {name}: `{fixed[0]}` holds for the whole workspace."
                " Move it to the top of network.toml."
            )
        if name == network.base_scenario and INHERITS not in own:
            break
        name = str(own.get(INHERITS, network.base_scenario))
    steps = (network.scenarios.get(name, {}) for name in reversed(lineage))
    return [{k: v for k, v in step.items() if k != INHERITS} for step in steps if step]


def changed_document(network: Network, changes: list[Document]) -> Document:
    """The description after the changes, still to be validated."""
    document = network.model_dump(exclude_unset=True, exclude={"scenarios"})
    for change in changes:
        _drop_local_values(document, change)
        document = overlay(document, change)
    return document


def overlay(base: Mapping[str, Any], change: Mapping[str, Any]) -> Document:
    """Tables merge key by key and links by their ends; any other value is replaced."""
    merged = dict(base)
    for key, value in change.items():
        old = merged.get(key)
        if isinstance(old, Mapping) and isinstance(value, Mapping):
            merged[key] = overlay(old, value)
        elif key == "links" and old and _are_links(old) and _are_links(value):
            merged[key] = _overlay_links(old, value)
        else:
            merged[key] = value
        if isinstance(old, list | tuple) and list(old) != value:
            for stale in _BELONG_TO.get(key, set()) - change.keys():
                merged.pop(stale, None)
    return merged


def _are_links(value: object) -> bool:
    return isinstance(value, list | tuple) and all(
        isinstance(link, Mapping) and "from" in link and "to" in link for link in value
    )


def _overlay_links(old: list[Document], new: list[Document]) -> list[Document]:
    """A changed link changes both ways, save for what depends on the direction of travel."""
    links = {(str(link["from"]), str(link["to"])): link for link in old}
    changed = {(str(link["from"]), str(link["to"])): link for link in new}
    for ends, link in changed.items():
        back = ends[1], ends[0]
        both_ways = {k: v for k, v in link.items() if not _is_one_way(k)}
        if back in links and back not in changed:
            links[back] = {**links[back], **both_ways}
        inherited = links.get(ends) or _turned(links.get(back, {}))
        links[ends] = {**inherited, **link}
    return list(links.values())


def _is_one_way(key: str) -> bool:
    return key in ("from", "to", "approach_speed_kmh") or key.endswith("grade_pct")


def _turned(link: Document) -> Document:
    turned = {k: v for k, v in link.items() if not _is_one_way(k)}
    mirrored = {"grade_pct": "grade_pct", "exit_grade_pct": "approach_grade_pct"}
    for key, other in (*mirrored.items(), ("approach_grade_pct", "exit_grade_pct")):
        if isinstance(link.get(key), int | float):
            turned[other] = -link[key]
    return turned


def _drop_local_values(document: Document, change: Document) -> None:
    """A scenario's [service] or [signalling] key reaches the routes that had their own value."""
    service, signalling = change.get("service"), change.get("signalling")
    if not isinstance(document.get("routes"), Mapping):
        return
    routes = {}
    for route_id, route in document["routes"].items():
        if isinstance(route, Mapping):
            route = _without(route, service)
            if isinstance(route.get("signalling"), Mapping):
                route["signalling"] = _without(route["signalling"], signalling)
        routes[route_id] = route
    document["routes"] = routes


def _without(table: Mapping[str, Any], keys: object) -> Document:
    return {k: v for k, v in table.items() if not (isinstance(keys, Mapping) and k in keys)}
