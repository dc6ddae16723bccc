"""What the page knows of the workspace: its routes, stops and doors, and the survey plan."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from calibration.dwell.sample import MIN_DAYS
from calibration.network.description import Network, suggest
from calibration.network.periods import is_peak
from calibration.network.trains import train_in_service
from pipelines.assets.stop_visits.survey_platforms import Way, platform_keys
from pipelines.errors import UserError
from pipelines.workspace.config import NETWORK_FILE, Config
from warehouse.access import read_published
from warehouse.folder import OutputFolder
from warehouse.queries import sql

Json = dict[str, Any]


@dataclass(frozen=True)
class _Stored:
    """What earlier runs have found."""

    stops: list[Json] = field(default_factory=list)
    advice: list[Json] = field(default_factory=list)


def describe_line(config: Config, raw: Path, out: Path, routes: Sequence[str]) -> Json:
    """As static/places.js reads it. Ways and stops are referred to by their place in a list."""
    network, stored = config.network, _stored(out)
    ways = _chosen(_ways(network, stored), routes, raw / NETWORK_FILE)
    seen_names = {row["stop_id"]: row["stop_name"] for row in stored.stops}
    stop_ids = list(dict.fromkeys(stop for _, _, stops in ways for stop in stops))
    numbers = {stop: number for number, stop in enumerate(stop_ids)}
    return {
        "name": network.name,
        "stops": [(stop, network.stop(stop).name or seen_names.get(stop)) for stop in stop_ids],
        "ways": [
            {
                "route": route_id,
                "direction": direction_id,
                "name": _route_name(network, route_id),
                "doors": _doors(network, route_id),
                "stops": [numbers[stop] for stop in stops],
            }
            for route_id, direction_id, stops in ways
        ],
        "shared": _shared_platforms(ways, network),
        "plan": _plan(stored.advice, ways, config),
    }


def _stored(out: Path) -> _Stored:
    if not OutputFolder(out).published.is_file():
        return _Stored()
    with read_published(out) as store:
        return _Stored(store.rows(sql("survey/stops")), store.rows(sql("survey/advice")))


def _ways(network: Network, stored: _Stored) -> list[Way]:
    """As described, and as observed for the routes that list no stops."""
    ways: list[Way] = list(network.stop_orders())
    described = {route_id for route_id, _, _ in ways}
    observed = defaultdict(list)
    for row in stored.stops:
        if row["route_id"] not in described and (row["route_id"] or not described):
            observed[row["route_id"], row["direction_id"]].append(row["stop_id"])
    return ways + [(*line, tuple(stops)) for line, stops in observed.items()]


def _chosen(ways: list[Way], routes: Sequence[str], network_file: Path) -> list[Way]:
    if not ways:
        raise UserError(
            network_file,
            "no route lists its stops, and none have been observed",
            'Describe a route, such as [routes.A] with stops = ["First", "Second", "Third"].',
        )
    known = {route_id for route_id, _, _ in ways if route_id}
    for name in routes:
        if name not in known:
            raise UserError(
                f"--route {name}", "there is no such route", suggest(name, known, "route")
            )
    return [way for way in ways if not routes or way[0] in routes]


def _route_name(network: Network, route_id: str | None) -> str:
    route = network.routes.get(route_id or "")
    return (route.name if route else None) or route_id or ""


def _doors(network: Network, route_id: str | None) -> int | None:
    """None where they are only assumed, so that the surveyor is asked."""
    train = train_in_service(network, route_id if route_id in network.routes else None)
    return None if train.doors_origin == "default" else train.doors


def _shared_platforms(ways: list[Way], network: Network) -> list[list[tuple[int, int]]]:
    keys = platform_keys(ways, network)
    users: dict[object, dict[int, int]] = defaultdict(dict)
    for number, (route_id, direction_id, stops) in enumerate(ways):
        for position, stop in enumerate(stops):
            users[keys[route_id, direction_id, stop]].setdefault(number, position)
    return [list(positions.items()) for positions in users.values() if len(positions) > 1]


def _plan(advice: list[Json], ways: list[Way], config: Config) -> Json:
    """Before the first model, the plan is to see enough trains for one."""
    overall = next((row["more_visits"] for row in advice if row["rank"] == 0), 0)
    places = [
        {
            "way": number,
            "position": stops.index(row["stop_id"]),
            "trains": row["more_visits"],
            "when": _busy_hours(config.network, row["peak_period"]),
        }
        for row in advice
        for number, (route_id, direction_id, stops) in enumerate(ways)
        if row["route_id"] in (route_id, None)
        and row["direction_id"] in (direction_id, None)
        and row["stop_id"] in stops
    ]
    return {
        "id": advice[0]["model_id"] if advice else None,
        "isSimulated": any(row["is_simulated"] for row in advice),
        "trains": overall if advice else config.calibration.min_visits,
        "days": MIN_DAYS,
        "when": _busy_hours(config.network, None),
        "places": places,
    }


def _busy_hours(network: Network, observed_peak: str | None) -> str:
    """Dwell limits a line when it is busiest: in its observed peak, or else in the named ones."""
    names = [name for name in network.periods if name == observed_peak]
    periods = [network.periods[name] for name in names or filter(is_peak, network.periods)]
    return ", ".join(f"{period.start}–{period.end}" for period in periods)
