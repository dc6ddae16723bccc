"""Every table, view and macro, by subject. Views and macros are created in this order."""

from warehouse.declaration import Relation
from warehouse.tables import (
    analysis,
    capacity,
    days,
    dwell,
    network,
    observations,
    runs,
    service,
    simulation,
    sources,
    visits,
)

SUBJECTS = (
    sources,
    observations,
    visits,
    days,
    dwell,
    capacity,
    service,
    network,
    simulation,
    runs,
    analysis,
)
RELATIONS: tuple[Relation, ...] = tuple(
    relation for subject in SUBJECTS for relation in subject.RELATIONS
)

# The dozen that answer most questions, each with what a row is and what it answers.
CORE = {
    "route_capacity": ("scenario and route", "What it carries, its bottleneck and its fleet"),
    "capacity_plans": ("scenario, route and plan", "The cheapest ways to meet the need"),
    "headway_constraints": ("scenario, place and constraint", "What would bind next"),
    "capacity_changes": ("computation and route", "How capacity moved, and why"),
    "attention": ("finding that stands now", "What to look at, and its remedy"),
    "visit_details": ("train at a stop", "Dwell, passengers and prediction, for a BI tool"),
    "trips": ("journey of a train", "Journey times and peak loads"),
    "stop_summary": ("platform, type of day and period", "Dwell, load and headway along the line"),
    "daily_summary": ("day, route and direction", "Visits, mean dwell and boardings"),
    "current_coefficients": ("term", "The equation in use, beside the published one"),
    "passenger_times": ("model and part of the visits", "Seconds per boarder and alighter"),
    "source_files": ("version of a file", "What became of its rows"),
}
