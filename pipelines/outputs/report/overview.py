"""The first screen: the answers that a manager came for, in plain words."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from calibration.dwell.forms import CONSTANT
from pipelines.outputs.formatting import (
    SOURCES,
    counted,
    limit,
    listed,
    number,
    percent,
    routes_named,
    sentence,
    short_limit,
    span,
)
from pipelines.outputs.report.attention import attention
from pipelines.outputs.report.subject import Row, Subject, demand_per_h, grouped, tighter
from warehouse.tables.capacity import CAPACITY_HISTORY

MOST_CARDS = 4
MOST_NAMED = 3
NEGLIGIBLE = 0.005  # a share that prints as 0%
WEEK = timedelta(days=6, hours=12)  # a nightly run does not end at the same minute each night


@dataclass(frozen=True)
class Route:
    name: str
    passengers_per_h: str
    range: str
    trains_per_h: str
    limit: str
    short_limit: str
    demand: str
    use: str


@dataclass(frozen=True)
class Overview:
    flags: Sequence[tuple[str, str]]  # a label, and what it means for the figures
    routes: Sequence[Route]
    basis: str
    changes: Sequence[str]
    published: Sequence[str]
    attention: Sequence[str]

    @property
    def has_cards(self) -> bool:
        return len(self.routes) <= MOST_CARDS


def overview(subject: Subject, now: datetime) -> Overview:
    return Overview(
        list(_flags(subject)),
        [_route(subject, ways) for ways in subject.routes.values()],
        _basis(subject),
        list(_changes(subject, now)),
        list(_published(subject)),
        attention(subject),
    )


def _flags(subject: Subject) -> Iterator[tuple[str, str]]:
    model = subject.model
    ways = [way for route in subject.routes.values() for way in route]
    if subject.is_earlier:
        yield "Not the model in use", f"This report is rebuilt for model {model['model_id']}."
    if subject.is_model_simulated or any(way["is_simulated"] for way in ways):
        what = (
            "The dwell model was fitted on" if subject.is_model_simulated else "Capacity rests on"
        )
        yield "Simulated data", f"{what} simulated data. Do not plan on these figures."
    if not subject.is_local:
        yield "No local model", "Dwell comes from the published North American coefficients."
    defaults = [name for way in ways for name in (way["default_inputs"] or "").split(", ") if name]
    if defaults:
        yield "Default inputs", f"Assumed, as network.toml is silent: {listed(defaults, 20)}."
    elif lesser := {row["parameter"] for row in subject.parameters if row["origin"] == "default"}:
        where = "See Method and inputs."
        yield "Default inputs", f"Only minor ones are assumed, {len(lesser)} in all. {where}"


def _route(subject: Subject, ways: Sequence[Row]) -> Route:
    row, demand = tighter(ways), demand_per_h(ways)
    use = []
    # The headline is for full trains, so its limit is theirs.
    cause, location = row["saturated_constraint"], row["saturated_location"]
    given = row["limiting_cause"], row["limiting_location"]
    is_same = (cause, location) == given
    shared_with = row["shared_with"] if is_same else None
    if not is_same:
        use.append(f"At the given demand, the limit is {limit(*given, row['shared_with'])}.")
    if demand is not None:
        busier = max(ways, key=lambda way: way["used_passengers_per_h"] or 0)
        kind = "Forecast" if busier["demand_source"] == "forecast" else "Peak"
        share = percent(demand / row["passengers_per_h"])
        use.append(f"{kind} demand is {number(demand)} an hour, {share} of that.")
    if (by_fleet := row["fleet_passengers_per_h"]) is not None:
        fleet = f"Today's fleet of {counted(row['trains_available'], 'train')}"
        is_short = by_fleet < row["passengers_per_h"]
        use.append(
            f"{fleet} carries only {number(by_fleet)}."
            if is_short
            else f"{fleet} is enough to fill the track."
        )
    low, high = row["passengers_per_h_low"], row["passengers_per_h_high"]
    return Route(
        name=subject.route_name(row["route_id"]),
        passengers_per_h=number(row["passengers_per_h"]),
        range=span(low, high) if number(low) != number(high) else "",
        trains_per_h=number(row["saturated_trains_per_h"], 1),
        limit=limit(cause, location, shared_with),
        short_limit=short_limit(cause, location)
        + ", on shared track" * bool(shared_with)
        + f"; at the given demand, {given[1]}" * (location != given[1]),
        demand=number(demand),
        use=" ".join(use),
    )


def _basis(subject: Subject) -> str:
    if not subject.routes:
        return subject.why_no_routes
    row = next(iter(subject.routes.values()))[0]
    ranges = (
        f"Ranges are {percent(row['interval_level'])} intervals over all that is uncertain."
        if row["passengers_per_h_low"] is not None
        else ""
    )
    return (
        f"What the track allows in the tighter direction, with full trains, in scenario"
        f" {row['scenario']}, by {SOURCES[row['dwell_source']]}. {ranges}"
    )


def _changes(subject: Subject, now: datetime) -> Iterator[str]:
    if not subject.computations:
        yield "There is no result to compare."
        return
    *earlier, latest = subject.computations
    when = subject.moment(latest["computed_at"])
    is_old = now - latest["computed_at"] >= WEEK and not subject.is_earlier
    if is_old:
        yield "Nothing in the past week."
    if not earlier:
        yield f"This is the first result, of {when}, so there is nothing to compare it with."
        return
    has_news = any(latest[name] for name in latest if name.startswith("has_new_"))
    why = f"after {latest['change']}" if has_news else "with no new model, demand or settings"
    yield f"Capacity was last computed on {when}, {why}."
    yield _moves(subject, earlier[-1])
    if latest["is_simulated"] != earlier[-1]["is_simulated"]:
        verb = "rested on" if earlier[-1]["is_simulated"] else "used no"
        yield f"The earlier figures {verb} simulated data."
    week_old = [c for c in earlier if latest["computed_at"] - c["computed_at"] >= WEEK]
    if week_old and week_old[-1] is not earlier[-1] and not is_old:
        yield _moves(subject, week_old[-1])


def _moves(subject: Subject, earlier: Row) -> str:
    rows = subject.of_computation(CAPACITY_HISTORY, earlier)
    before = grouped(
        (r for r in rows if r["is_headline"] and r["scenario_number"] == 1), "route_id"
    )
    moves = []
    for route_id, ways in subject.routes.items():
        if route_id in before:
            old, new = (round(tighter(w)["passengers_per_h"]) for w in (before[route_id], ways))
            if old != new:
                verb = "rose" if new > old else "fell"
                text = f"{subject.route_name(route_id)} {verb} from {old:,} to {new:,}"
                moves.append((abs(new - old), text))
    texts = [text for _, text in sorted(moves, reverse=True)[:MOST_NAMED]]
    if len(moves) > MOST_NAMED:
        texts.append(f"{counted(len(moves) - MOST_NAMED, 'more route')} moved")
    if added := [route_id for route_id in subject.routes if route_id not in before]:
        texts.append(f"new: {routes_named(added)}")
    if gone := [route_id for route_id in before if route_id not in subject.routes]:
        texts.append(f"gone: {routes_named(gone)}")
    since = f"Since the result of {subject.moment(earlier['computed_at'])}"
    if not texts:
        return f"{since}, no route's capacity has moved."
    return f"{since}, in passengers an hour: {'; '.join(texts)}."


def _published(subject: Subject) -> Iterator[str]:
    model = subject.model
    if not subject.is_local:
        yield "Not known yet: that takes observed dwells with boardings and alightings."
        return
    local = f"{number(model['cv_mae_s'], 1)} s on {model['held_out']} that it had not seen"
    if (bias_s := model["tcrp_bias_s"]) is None:
        yield f"Not known yet, as they need passenger counts. The local model misses by {local}."
        return
    yield sentence(
        f"{'on the simulated data, ' * model['is_simulated']}they (TCRP Report 13) miss a train's"
        f" time at the platform by {number(model['tcrp_mae_s'], 1)} s on average, against the local"
        f" model's {local}"
    )
    side = "long" if bias_s > 0 else "short"
    lean = f"TCRP's times run {number(abs(bias_s), 1)} s too {side}"
    tcrp = (r for r in subject.capacities if r["dwell_source"] == "tcrp13")
    by_route = grouped((r for r in tcrp if r["scenario_number"] == 1), "route_id")
    errors = sorted(
        tighter(by_route[route_id])["passengers_per_h"] / tighter(ways)["passengers_per_h"] - 1
        for route_id, ways in subject.routes.items()
    )
    # A model that does not grow with passengers is no yardstick for full trains.
    if not errors or model["form"] == CONSTANT:
        yield f"{lean}."
    elif any(error * bias_s > 0 and abs(error) > NEGLIGIBLE for error in errors):
        # Dwells that are too long would be expected to understate capacity, and the reverse.
        yield (
            f"{lean} overall, but capacity hangs on full trains at the limiting place, and there"
            f" they would {_capacity_error(errors[0], errors[-1])}."
        )
    else:
        yield f"{lean}, and would {_capacity_error(errors[0], errors[-1])}."


def _capacity_error(least: float, most: float) -> str:
    if max(-least, most) < NEGLIGIBLE:
        return "give the same capacity, to within half a percent"
    if least < -NEGLIGIBLE and most > NEGLIGIBLE:
        return f"put capacity between {percent(-least)} too low and {percent(most)} too high"
    sizes = dict.fromkeys(map(percent, sorted((abs(least), abs(most)))))
    return f"put capacity {' to '.join(sizes)} too {'high' if most > NEGLIGIBLE else 'low'}"
