"""What the page knows of the workspace: its routes, stops and doors, and the survey plan."""

import json
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from calibration.description.network import Network, suggest
from calibration.description.periods import is_peak
from calibration.description.trains import train_in_service
from calibration.dwell.sample import MAX_CLUSTER_SHARE, MIN_DAYS
from calibration.time_zones import zone_named
from pipelines.assets.stop_visits.survey_halves import Call, Way, described_ways, platform_keys
from pipelines.errors import UserError
from pipelines.readers.source_settings import SourceSettings
from pipelines.workspace.config import NETWORK_FILE, Config
from warehouse.access import read_published
from warehouse.folder import OutputFolder
from warehouse.queries import sql

Json = dict[str, Any]


@dataclass(frozen=True)
class _Stored:
    """What earlier runs have found."""

    stops: list[Json] = field(default_factory=list)
    patterns: list[Json] = field(default_factory=list)
    stop_names: list[Json] = field(default_factory=list)
    advice: list[Json] = field(default_factory=list)
    days: list[Json] = field(default_factory=list)


def describe_line(config: Config, raw: Path, out: Path, routes: Sequence[str]) -> Json:
    """As static/places.js reads it. Ways and stops are referred to by their place in a list."""
    network, stored = config.network, _stored(out)
    seen_names = {row["stop_id"]: row["stop_name"] for row in stored.stop_names}

    def name_of(stop: str) -> str | None:
        return network.stop(stop).name or seen_names.get(stop)

    ways = _chosen(_ways(network, stored, name_of), routes, raw / NETWORK_FILE)
    stop_ids = list(dict.fromkeys(stop for way in ways for stop in way.stops))
    numbers = {stop: number for number, stop in enumerate(stop_ids)}
    return {
        "name": network.name,
        "stops": [(stop, name_of(stop)) for stop in stop_ids],
        "ways": [
            {
                "route": way.route_id,
                "direction": way.direction_id,
                **({"pattern": way.pattern} if way.pattern else {}),
                "name": _route_name(network, way.route_id),
                "doors": _doors(network, way.route_id),
                "stops": [numbers[stop] for stop in way.stops],
            }
            for way in ways
        ],
        "shared": _shared_platforms(ways, network),
        "plan": _plan(stored, ways, config),
    }


def _stored(out: Path) -> _Stored:
    if not OutputFolder(out).published.is_file():
        return _Stored()
    with read_published(out) as store:
        return _Stored(*(store.rows(sql(f"survey/{each.name}")) for each in fields(_Stored)))


def _ways(network: Network, stored: _Stored, name_of: Callable[[str], str | None]) -> list[Way]:
    """As described, and as observed for the routes that list no stops."""
    ways = list(described_ways(network))
    described = {way.route_id for way in ways}
    observed = defaultdict(list)
    for row in stored.stops:
        if row["route_id"] not in described and (row["route_id"] or not described):
            observed[row["route_id"], row["direction_id"]].append(row["stop_id"])
    for line, own in observed.items():
        ways.append(Way(*line, tuple(own)))
        names: list[str] = []
        for row in stored.patterns:
            if (row["route_id"], row["direction_id"]) == line:
                stops = tuple(json.loads(row["stops"]))
                names.append(name := "–".join(name_of(s) or s for s in (stops[0], stops[-1])))
                ways.append(
                    Way(*line, stops, name + f" {names.count(name)}" * (name in names[:-1]))
                )
    return ways


def _chosen(ways: list[Way], routes: Sequence[str], network_file: Path) -> list[Way]:
    if not ways:
        raise UserError(
            network_file,
            "no route lists its stops, and none have been observed",
            'Describe a route, such as [routes.A] with stops = ["First", "Second", "Third"].',
        )
    known = {way.route_id for way in ways if way.route_id}
    for name in routes:
        if name not in known:
            raise UserError(
                f"--route {name}", "there is no such route", suggest(name, known, "route")
            )
    return [way for way in ways if not routes or way.route_id in routes]


def _route_name(network: Network, route_id: str | None) -> str:
    route = network.routes.get(route_id or "")
    return (route.name if route else None) or route_id or ""


def _doors(network: Network, route_id: str | None) -> int | None:
    """None where they are only assumed, so that the surveyor is asked."""
    train = train_in_service(network, route_id if route_id in network.routes else None)
    return None if train.car_doors.is_assumed else train.doors


def _calls(ways: list[Way]) -> dict[Call, tuple[int, int]]:
    """The way and position that stand for each call: the first at which trains run through."""
    calls: dict[Call, tuple[int, int]] = {}
    for is_end in (False, True):
        for number, way in enumerate(ways):
            for position, stop in enumerate(way.stops):
                if is_end == (position in (0, len(way.stops) - 1)):
                    calls.setdefault((way.route_id, way.direction_id, stop), (number, position))
    return calls


def _shared_platforms(ways: list[Way], network: Network) -> list[list[tuple[int, int]]]:
    keys = platform_keys(ways, network)
    users = defaultdict(list)
    for call, place in _calls(ways).items():
        users[keys[call]].append(place)
    return [sorted(places) for places in users.values() if len(places) > 1]


def _plan(stored: _Stored, ways: list[Way], config: Config) -> Json:
    """Before the first model, the plan is to see enough trains for one."""
    advice, calls = stored.advice, _calls(ways)
    overall = next((row["more_visits"] for row in advice if row["rank"] == 0), 0)
    places = [
        {
            "way": number,
            "position": position,
            "trains": row["more_visits"],
            "when": _busy_hours(config.network, row["peak_period"]),
        }
        for row in advice
        for (route_id, direction_id, stop_id), (number, position) in calls.items()
        if row["route_id"] in (route_id, None)
        and row["direction_id"] in (direction_id, None)
        and row["stop_id"] == stop_id
        and 0 < position < len(ways[number].stops) - 1  # no train counts at an end
    ]
    return {
        "id": advice[0]["model_id"] if advice else None,
        "isSimulated": any(row["is_simulated"] for row in advice),
        "trains": overall if advice else config.calibration.min_visits,
        "holdS": config.visits.hold_s,
        "days": MIN_DAYS,
        "mostOnOneDay": MAX_CLUSTER_SHARE,
        "dayStartsUtcS": _day_starts_utc_s(config.network),
        "trainsByDay": {str(row["service_date"]): row["n_visits"] for row in stored.days},
        "when": _busy_hours(config.network, None),
        "places": places,
    }


def _day_starts_utc_s(network: Network) -> float:
    """As a number, since an old phone may not know the time zone's name."""
    ahead = datetime.now(zone_named(network.timezone)).utcoffset() or timedelta()
    return (timedelta(hours=SourceSettings().service_day_starts.hour) - ahead).total_seconds()


def _busy_hours(network: Network, observed_peak: str | None) -> str:
    """Dwell limits a line when it is busiest: in its observed peak, or else in the named ones."""
    names = [name for name in network.periods if name == observed_peak]
    periods = [network.periods[name] for name in names or filter(is_peak, network.periods)]
    return ", ".join(f"{period.start}–{period.end}" for period in periods)
