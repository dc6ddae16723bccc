"""The headways at which trains were seen to run."""

from collections.abc import Iterator, Sequence

from pipelines.outputs.formatting import days, number, percent, routes_named
from pipelines.outputs.report.blocks import Block, Items, Key, Section, Table, Text
from pipelines.outputs.report.charts.bars import Bar, Mark
from pipelines.outputs.report.routes import along_the_line, by_route
from pipelines.outputs.report.subject import Row, Subject, grouped, natural
from warehouse.tables.service import OBSERVED_HEADWAYS, OBSERVED_PEAKS, SERVICE_COVERAGE

ALL_DAY = "all_day"
MEAN = Key("Mean headway", "bar", "sky")
SPREAD = Key("± one standard deviation", "line", "ink")
LEAST = Key("Least that the track allows", "dashes", "red")
MOST_NOTES = 6


def section(subject: Subject) -> Section:
    if subject.is_earlier:
        text = "Observed service is kept as of now only. It is in the latest report."
        return Section("service", "Observed headways", [Text(text, "missing")])
    rows = [row for row in subject.table(OBSERVED_HEADWAYS) if row["mean_headway_s"]]
    is_simulated = any(row["is_simulated"] for row in rows)
    return Section("service", "Observed headways", list(_blocks(subject, rows)), is_simulated)


def _blocks(subject: Subject, rows: list[Row]) -> Iterator[Block]:
    coverage = sorted(subject.table(SERVICE_COVERAGE), key=lambda row: natural(row["route_id"]))
    if rows:
        dates = [row[end] for row in coverage for end in ("first_date", "last_date")]
        period = f", {days(min(dates), max(dates))}" if dates else ""
        yield Text(
            f"The time from one train of a route to the next{period}. The more uneven it is, the"
            " longer passengers wait and the more the late trains fill."
        )
        hourly = [row for row in subject.table(OBSERVED_PEAKS) if row["peak_load_per_h"]]
        hourly.sort(key=lambda row: row["peak_load_per_h"])
        peaks = {row["route_id"]: row["period"] for row in hourly}
        yield from by_route(
            subject,
            rows,
            lambda own: _route(subject, own, peaks.get(own[0]["route_id"])),
            _platforms,
        )
    else:
        text = "Headways need the times of every train at a stop, from counters or door logs."
        yield Text(text, "missing")
    notes = grouped((row for row in coverage if row["note"]), "note")
    if notes:
        yield Items(
            [
                f"Left out on {routes_named(row['route_id'] for row in own)}: {note}"
                for note, own in list(notes.items())[:MOST_NOTES]
            ]
        )


def _platforms(rows: list[Row]) -> int:
    return len({(row["direction_id"], row["stop_id"]) for row in rows})


def _mean(rows: Sequence[Row], name: str) -> float | None:
    """Over stops, each weighted by its headways."""
    known = [row for row in rows if row[name] is not None]
    weight = sum(row["n_headways"] for row in known)
    return sum(row[name] * row["n_headways"] for row in known) / weight if weight else None


def _route(subject: Subject, rows: list[Row], peak: str | None) -> tuple[str, Sequence[Block]]:
    """Charts the period of the peak load, or else that of the most trains an hour."""
    periods = grouped(rows, "period")
    named = [name for name in periods if name != ALL_DAY] or [ALL_DAY]
    sizes = {name: sum(row["n_headways"] for row in periods[name]) for name in named}
    # The fringe of a period, with a few trains in it, is no peak.
    well_seen = (name for name in named if sizes[name] >= max(sizes.values()) / 3)
    busiest = min(
        well_seen, key=lambda name: (name != peak, _mean(periods[name], "mean_headway_s"))
    )
    ways = {way["direction_id"]: way for way in subject.routes.get(rows[0]["route_id"], [])}

    def bar(row: Row) -> Bar:
        mean_s, sd_s = row["mean_headway_s"], row["headway_sd_s"]
        spread = [Mark(SPREAD, mean_s + sd_s, max(mean_s - sd_s, 0))] if sd_s else []
        return Bar(subject.stop_name(row["stop_id"]), [Mark(MEAN, mean_s), *spread], number(mean_s))

    chart = along_the_line(
        subject,
        subject.in_order(periods[busiest]),
        f"Headways ({busiest})",
        "Time between trains (s)",
        bar,
        lambda row: [Mark(LEAST, ways.get(row["direction_id"], {}).get("min_headway_s"))],
    )
    table = [_period(name, periods[name]) for name in sorted(periods, key=ALL_DAY.__eq__)]
    gist = f"A train every {number(_mean(periods[busiest], 'mean_headway_s'))} s ({busiest})"
    return gist, [Table("By period, over all stops", table), chart]


def _period(name: str, rows: Sequence[Row]) -> dict[str, str]:
    return {
        "Period": name,
        "Mean headway (s)": number(_mean(rows, "mean_headway_s")),
        "Variation (SD/mean)": number(_mean(rows, "headway_cv"), 2),
        "Bunched": percent(_mean(rows, "bunched_share")),
        "Mean wait (s)": number(_mean(rows, "mean_wait_s")),
        "Excess wait (s)": number(_mean(rows, "excess_wait_s")),
    }
