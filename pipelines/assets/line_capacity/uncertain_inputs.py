"""The inputs that a range covers."""

# A figure that only repeats the trains that ran proves no room unless it has this much to spare.
PROVEN_ROOM = 1.05

# By input: its name for a planner, and what narrows its range.
INPUTS = {
    "separation": (
        "the separation between trains",
        "Log every train's arrivals and departures in the peak, or state `system` or"
        " `separation_s` under [signalling].",
    ),
    "margin": (
        "the operating margin",
        "State `operating_margin_s`, or log the peak's dwells and state `clear_share` under"
        " [visits.service].",
    ),
    "running_time": (
        "running times",
        "Log some trips from end to end, or give a `gtfs` feed or each link's `run_s`.",
    ),
    "layover": ("layovers", "Log whole trips with their vehicle_id, or state `layover_s`."),
    "track_layout": ("junctions and terminals", "State `junction` and `terminal` under [track]."),
    "dwell_model": ("the dwell", "Add counts with dwell times from the busiest stops."),
    "dwell_of_full_trains": (
        "the dwell of full trains",
        "Add counts with dwell times from the fullest trains.",
    ),
    "spread": (
        "how much dwells and running times vary",
        "Add counts with dwell times, if there is no local model yet.",
    ),
    "lost_time": (
        "the time that trains stand with their doors shut",
        "Log when the wheels stop and move, or state `lost_time_s`.",
    ),
    "doors": ("the number of doors", "State the vehicle's `doors`."),
    "busiest_door_ratio": (
        "the share of the busiest door",
        "Count door by door, or state `busiest_door_ratio`.",
    ),
    "demand_pattern": (
        "where people get on and off",
        "Add counts with loads, or a file to demand/.",
    ),
    "train_capacity": (
        "the places in a train",
        "State the vehicle's `capacity` and the number of `cars`.",
    ),
    "peak_hour_factor": (
        "how even the peak hour is",
        "Count all trains of a peak, or give the factor under [service].",
    ),
    "sampled_demand": (
        "how many people travel",
        "Count all trains of a peak, or state `planned_headway_s`.",
    ),
    "second_berth": (
        "what a second berth adds",
        "State `berths` = 1 under [track] for a figure that does not count on it.",
    ),
    "track_split": (
        "each route's share of the track",
        "Record every train, or state each route's headway.",
    ),
}
