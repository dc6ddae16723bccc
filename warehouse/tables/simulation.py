"""Simulated service, beside the analytical headway.

`dwellcap simulate` keeps its latest results for each scenario and dwell source.
"""

from warehouse.declaration import Column, Relation, Table, View
from warehouse.tables import fields

_CASE = (
    fields.SCENARIO.but(required=True),
    Column("dwell_source", "VARCHAR", "local, borrowed, tcrp13 or assigned", required=True),
)
_KEY = ("scenario", "dwell_source")
_SIMULATED = fields.IS_SIMULATED.but(
    description="True when the dwell model or other inputs rest on simulated data."
    " The row itself is always the result of a simulation"
)


def _estimate(name: str, description: str, unit: str | None = None) -> tuple[Column, ...]:
    """A mean over the replications, and the ends of its interval."""
    stem, suffix = (name[:-2], "_s") if name.endswith("_s") else (name, "")
    ends = (
        Column(
            f"{stem}_{end}{suffix}",
            "DOUBLE",
            f"{word} end of the 95% interval on {name}; null for one replication",
            unit,
        )
        for end, word in (("low", "Lower"), ("high", "Upper"))
    )
    return Column(name, "DOUBLE", description, unit), *ends


_BUNCHED = _estimate("bunched_share", "Share of gaps shorter than bunching_share of the headway")
_IF_KNOWN = "; null where the volume of demand is unknown"
_PASSENGERS = (
    *_estimate("boardings", f"Passengers who got on in the day{_IF_KNOWN}", "passengers"),
    *_estimate("left_behind", f"Passengers who found a train full{_IF_KNOWN}", "passengers"),
)
_RELIABILITY = "Share of trips that lost at most tolerance_s behind other trains"

SIMULATION_RUNS = Table(
    "simulation_runs",
    "One row per simulated scenario and dwell source: its settings, and what it rests on.",
    (
        *_CASE,
        Column("simulated_at", "TIMESTAMPTZ", "When it was stored"),
        fields.MODEL_ID.but(description="Version of the dwell model; null unless it is local"),
        Column("settings_hash", "VARCHAR", "As in capacity_computations"),
        Column("evidence_hash", "VARCHAR", "As in capacity_computations"),
        Column("seed", "INTEGER", "Seed of the random numbers"),
        Column("replications", "INTEGER", "Days simulated"),
        Column("is_random", "BOOLEAN", "False when every dwell and run took its mean"),
        Column("start_s", "INTEGER", "First departures, after midnight", "s"),
        Column("end_s", "INTEGER", "End of departures, after midnight", "s"),
        Column("recovery_s", "DOUBLE", "Time added to each layover", "s"),
        Column(
            "running_cv",
            "DOUBLE",
            "Standard deviation of running times over their mean; null: as observed",
        ),
        Column(
            "off_peak_share",
            "DOUBLE",
            "Demand outside the peaks, over the peak hour's; null: as observed",
        ),
        Column("bunching_share", "DOUBLE", "A gap under this share of the headway is bunched"),
        Column("reliability", "DOUBLE", "The reliability that the headway search asks for"),
        Column(
            "tolerance_s",
            "DOUBLE",
            "As --tolerance, or its default. simulation_headways has the one used",
            "s",
        ),
        _SIMULATED,
    ),
    key=_KEY,
)

SIMULATION_ROUTES = Table(
    "simulation_routes",
    "A simulated service day by route and direction, as the mean over the replications.",
    (
        *_CASE,
        fields.ROUTE_ID,
        fields.DIRECTION_ID,
        Column("headway_s", "DOUBLE", "The timetabled headway", "s"),
        Column("trains", "INTEGER", "Trains that the route takes; null if part of it is unknown"),
        *_estimate("delay_s", "Mean lateness at the last stop; early counts as 0", "s"),
        *_estimate("delay_p95_s", "95th percentile of that lateness", "s"),
        *_estimate("on_time_share", "Share of trips at most 180 s late at the last stop"),
        *_estimate("held_s", "Mean time that a trip lost behind other trains", "s"),
        *_estimate("reliability", _RELIABILITY),
        *_BUNCHED,
        *_PASSENGERS,
        *_estimate("wait_s", f"Mean time that a passenger waited on the platform{_IF_KNOWN}", "s"),
        _SIMULATED,
    ),
    key=(*_KEY, "route_id", "direction_id"),
)

SIMULATION_STOPS = Table(
    "simulation_stops",
    "A simulated service day by route, direction and stop, as the mean over the replications.",
    (
        *_CASE,
        fields.ROUTE_ID,
        fields.DIRECTION_ID,
        fields.STOP_SEQUENCE,
        fields.STOP_ID,
        fields.STOP_NAME,
        *_estimate("delay_s", "Mean lateness in arriving, or in leaving the first stop", "s"),
        *_estimate("held_s", "Mean time lost behind other trains since the stop before", "s"),
        *_estimate("dwell_s", "Mean dwell, without waiting for other trains", "s"),
        *_BUNCHED,
        *_PASSENGERS,
        _SIMULATED,
    ),
    key=(*_KEY, "route_id", "direction_id", "stop_sequence"),
)

SIMULATION_SECTIONS = Table(
    "simulation_sections",
    "How busy each platform, block, junction, single track and terminal is in a simulated day.",
    (
        *_CASE,
        Column("section_number", "INTEGER", "Tells the sections apart, from 1"),
        Column("section_type", "VARCHAR", "As constraint_type in headway_constraints"),
        Column("location", "VARCHAR", "Where it lies"),
        Column("used_by", "VARCHAR", "Each route/direction that runs through it"),
        *_estimate("occupied_share", "Share of the service day for which it is blocked"),
        *_estimate("held_s", "Mean time that a train waited for it", "s"),
        _SIMULATED,
    ),
    key=(*_KEY, "section_number"),
)

SIMULATION_HEADWAYS = Table(
    "simulation_headways",
    "Each route's shortest headway by simulation, beside the analytical one. Routes on shared"
    " track keep their planned proportions, and without chance the tightest binds them all.",
    (
        *_CASE,
        fields.ROUTE_ID,
        Column("shared_with", "VARCHAR", "Routes searched together with it; null if none"),
        Column("analytical_headway_s", "DOUBLE", "By the capacity equations, at the demand", "s"),
        Column("limiting_constraint", "VARCHAR", "What sets the analytical headway"),
        Column("limiting_location", "VARCHAR", "Where it lies"),
        Column(
            "deterministic_headway_s",
            "DOUBLE",
            "By simulation without chance, keeping the operating margins; null if none holds",
            "s",
        ),
        Column(
            "reliable_headway_s",
            "DOUBLE",
            "The shortest at which full trains are reliable; null if none, or without chance",
            "s",
        ),
        *_estimate("reliability", f"{_RELIABILITY}, at reliable_headway_s"),
        Column(
            "bottleneck", "VARCHAR", "Where trains waited longest just below the deterministic one"
        ),
        _SIMULATED,
        Column("tolerance_s", "DOUBLE", "What a reliable trip of this route may lose", "s"),
    ),
    key=(*_KEY, "route_id"),
)

SIMULATION_STATUS = View(
    "simulation_status",
    "Whether each stored simulation still rests on the model, settings and data of line_capacity.",
    (
        *_CASE,
        Column("is_stale", "BOOLEAN", "True when `dwellcap simulate` would now start from others"),
        Column("stale_reason", "VARCHAR", "What differs, in words; null if nothing"),
        _SIMULATED,
    ),
)

RESULTS = (SIMULATION_ROUTES, SIMULATION_STOPS, SIMULATION_SECTIONS, SIMULATION_HEADWAYS)
RELATIONS: tuple[Relation, ...] = (SIMULATION_RUNS, *RESULTS, SIMULATION_STATUS)
