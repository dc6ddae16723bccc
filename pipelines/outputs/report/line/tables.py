"""A line's figures beside those that were observed."""

from collections.abc import Sequence

from pipelines.outputs.answers import Row, grouped
from pipelines.outputs.formatting import number, percent, period_name
from pipelines.outputs.report.blocks import Table
from pipelines.outputs.report.line.places import Place
from pipelines.outputs.report.subject import Line, Subject
from warehouse.tables import service
from warehouse.tables.capacity import REALITY_CHECKS

ALL_DAY = "all_day"
# By quantity: its name, what it is divided by, and its decimals.
_QUANTITIES = {
    "trains_per_h": ("Trains an hour that the track allows", 1, 1),
    "passengers_per_h": ("Passengers an hour that the track allows", 1, 0),
    "round_trip_s": ("Round trip (min)", 60, 0),
    "trains_in_service": ("Trains at work", 1, 0),
    "trains_available": ("Trains in the fleet", 1, 0),
    "separation_s": ("Separation (s)", 1, 0),
    "operating_margin_s": ("Operating margin (s)", 1, 0),
}
_VERDICTS = {"agrees": "Agrees", "refuted": "Refuted", "unobserved": "Not observed"}
_DWELL_PARTS = {
    "mean_dwell_s": "Mean dwell",
    "dwell_p90_s": "90th percentile",
    "mean_door_open_s": "Doors open",
    "mean_flow_time_s": "People moving",
}


def computed_and_observed(subject: Subject, line: Line) -> Table:
    """Simulated trains are shown where no real ones were seen, but they prove nothing."""
    checks = {row["quantity"]: row for row in subject.by_line(REALITY_CHECKS)[line]}
    peak = next(iter(subject.observed(service.OBSERVED_PEAKS, line)), {})
    simulated = {
        "trains_per_h": peak.get("trains_per_h"),
        "passengers_per_h": peak.get("peak_load_per_h"),
    }
    rows = []
    for quantity, (name, unit, digits) in _QUANTITIES.items():
        if (check := checks.get(quantity)) and check["computed"] is not None:
            seen, verdict = check["observed"], _VERDICTS[check["verdict"]]
            if seen is None and subject.shows_simulated and simulated.get(quantity):
                seen, verdict = simulated[quantity], "Simulated"
            rows.append(
                {
                    "Figure": name,
                    "Computed": number(check["computed"] / unit, digits),
                    "Observed": number(seen and seen / unit, digits),
                    "Verdict": verdict,
                }
            )
    return Table("Computed beside observed, in the peak", rows)


def mean_over_stops(rows: Sequence[Row], name: str) -> float | None:
    """Of observed_headways, each stop weighted by its headways."""
    known = [row for row in rows if row[name] is not None]
    weight = sum(row["n_headways"] for row in known)
    return sum(row[name] * row["n_headways"] for row in known) / weight if weight else None


def by_period(subject: Subject, line: Line) -> Table:
    periods = grouped(subject.observed(service.OBSERVED_HEADWAYS, line), "period")
    in_order = dict.fromkeys((*(row["period"] for row in subject.periods), *periods))
    rows = [
        {
            "Period": period_name(name),
            "Mean headway (s)": number(mean_over_stops(own, "mean_headway_s")),
            "Variation (SD/mean)": number(mean_over_stops(own, "headway_cv"), 2),
            "Departures bunched": percent(mean_over_stops(own, "bunched_share")),
            "Mean wait (s)": number(mean_over_stops(own, "mean_wait_s")),
            "Excess wait (s)": number(mean_over_stops(own, "excess_wait_s")),
        }
        for name in sorted(in_order, key=ALL_DAY.__eq__)
        if (own := periods.get(name))
    ]
    return Table(f"{'Simulated' if subject.shows_simulated else 'Observed'} headways", rows)


def by_stop(subject: Subject, line: Line, places: Sequence[Place], period: str) -> Table:
    seen = subject.observed(service.OBSERVED_DWELLS, line)
    dwells = {row["stop_id"]: row for row in seen if row["period"] == period}
    when = ", all day" * (period == ALL_DAY)
    rows = [
        {
            "Stop": place.name,
            **(_needs(place) if period == ALL_DAY else {}),
            f"Load ({place.load_unit})": number(place.load),
            **{
                f"{heading}{when} (s)": number(dwells.get(place.stop["stop_id"], {}).get(name), 1)
                for name, heading in _DWELL_PARTS.items()
            },
        }
        for place in places
    ]
    return Table("Each stop", rows)


def _needs(place: Place) -> dict[str, str]:
    return {
        "Headway at it (s)": number(place.at_stop.headway_s if place.at_stop else None),
        "To the next (s)": number(place.on_link.headway_s if place.on_link else None),
        "Shared with": ", ".join(place.sharers),
    }
