"""What was read, what was left out and why, where data is thin, and where to survey next."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta

from calibration.finding import routes_named
from pipelines.outputs.answers import Row, grouped, natural
from pipelines.outputs.formatting import (
    counted,
    day,
    days,
    number,
    percent,
    sentence,
    short_day,
    words,
)
from pipelines.outputs.report.blocks import Beside, Block, Figure, Fold, Items, Section, Table, Text
from pipelines.outputs.report.charts.plots import grid_chart
from pipelines.outputs.report.routes import MOST_OPEN, routes_that_fit
from pipelines.outputs.report.subject import Subject
from warehouse.queries import sql
from warehouse.tables.days import HEADLINE_MOVES
from warehouse.tables.dwell_evidence import DWELL_EXCLUSIONS, DWELL_SURVEY_ADVICE
from warehouse.tables.service import SERVICE_COVERAGE

COVERAGE_DAYS = 28
MOST_CALENDAR_DAYS = 42  # surveys further apart than this are drawn without the days between
MOST_LISTED = 12
MOST_LETTERS = 300
MOST_STOPS = 150  # of one route: visits that name no route may hold a whole city's
_REASONS = {
    "terminal": "First or last stop, where trains lay over",
    "hold": "Held for longer than a dwell",
    "pass_through": "Ran through without stopping",
    "missing_times": "No dwell or door-open time",
    "impossible_times": "Times in an impossible order",
    "counter_glitch": "An impossible count",
    "excluded_date": "A date excluded in network.toml",
}
_REFUSED = """
    SELECT path, message FROM source_files
    WHERE status = 'refused' AND NOT is_moved_away ORDER BY path
"""


def section(subject: Subject) -> Section:
    blocks = [*_advice(subject), *_left_out_of_fit(subject)]
    if subject.is_earlier:
        blocks.append(Text("The account of files and visits is in the latest report.", "missing"))
    else:
        blocks += (*_files(subject), *_days(subject), *_exclusions(subject), *_coverage(subject))
    return Section("quality", "Data quality", blocks)


def _advice(subject: Subject) -> Iterator[Block]:
    rows = subject.of_model(DWELL_SURVEY_ADVICE)
    yield Text("Where to survey next", "heading")
    if subject.is_model_simulated or not rows:
        yield Text(
            f"{'The model rests on simulated visits, so any real one helps. ' * bool(rows)}Time the"
            " dwell and count the passengers of some tens of trains at the busiest stops, on"
            " several days."
        )
        return
    yield Text(rows[0]["advice"])
    yield Table(
        "Platforms where more visits would help most",
        [
            {
                "Platform": subject.platform(row),
                "Visits so far": number(row["n_visits"]),
                "More to observe": number(row["more_visits"]),
                "Mean dwell known to (± s)": number(row["margin_s"], 1),
                "Afterwards (± s)": number(row["margin_after_s"], 1),
            }
            for row in rows[1:]
        ],
    )


def _left_out_of_fit(subject: Subject) -> Iterator[Block]:
    yield Table(
        f"{'Simulated visits' if subject.is_model_simulated else 'Visits'} that the fit set aside",
        [
            {"Rule": words(reason), "Visits": number(sum(row["n_visits"] for row in rows))}
            for reason, rows in grouped(subject.of_model(DWELL_EXCLUSIONS), "reason").items()
        ],
    )


def _files(subject: Subject) -> Iterator[Block]:
    totals = subject.store.rows(sql("sources/totals"))
    yield Table(
        "Files read",
        [
            {
                "Folder": f"{row['kind']}/{' (simulated)' * row['is_simulated']}",
                "Files": number(row["files"]),
                "Rows read": number(row["rows_read"]),
                "Accepted": number(row["rows_accepted"]),
                "Rejected": number(row["rows_rejected"]),
            }
            for row in totals
        ],
    )
    if refused := subject.store.rows(_REFUSED):
        yield Text(f"{counted(len(refused), 'file')} refused", "heading")
        yield Items([row["message"] for row in refused[:MOST_LISTED]])
    yield Table(
        "Rows rejected, by rule",
        [
            {
                "Rule": row["rule"],
                "Rows": number(row["n"]),
                "First at": f"{row['first']['path']}, line {row['first']['line']}",
                "Cause": (row["first"]["detail"] or "")[:MOST_LETTERS],
            }
            for row in subject.store.rows(sql("sources/rejections_by_rule"))
        ],
    )


def _days(subject: Subject) -> Iterator[Block]:
    aside = subject.query("days_set_aside", most=MOST_LISTED)
    yield Table(
        "The latest days that are set aside",
        [
            {
                "Day": day(row["service_date"]) + " (simulated)" * row["is_simulated"],
                "Of": routes_named(row["route_ids"]) + " (demand)" * (row["source"] == "demand"),
                "Rows": number(row["n_rows"]),
                "Why": sentence(row["reason"] or row["verdict"]),
            }
            for row in aside
        ],
        "Their rows are kept, and feed no figure. `dwellcap accept DATE` takes a day that is held.",
    )
    yield Table(
        "Large moves that new files caused",
        [
            {
                "Line": f"{subject.route_name(row['route_id'])}, {subject.towards(row)}",
                "Figure": words(row["figure"]),
                "Before": number(row["value_before"], 1),
                "After": number(row["value_after"], 1),
                "Files": row["paths"] or "",
            }
            for row in subject.table(HEADLINE_MOVES)[:MOST_LISTED]
        ],
    )
    notes = grouped((row for row in subject.table(SERVICE_COVERAGE) if row["note"]), "note")
    if notes:
        yield Text("Where headways were not measured", "heading")
        yield Items(
            [
                f"On {routes_named(sorted((row['route_id'] for row in own), key=natural))}: {note}"
                for note, own in list(notes.items())[:MOST_LISTED]
            ]
        )


def _exclusions(subject: Subject) -> Iterator[Block]:
    yield Table(
        "Stop visits, by the rule that excludes them from calibration",
        [
            {
                "Rule": _reason(row["excluded_reason"]) + " (simulated)" * row["is_simulated"],
                "Visits": number(row["n_visits"]),
                "Share": percent(row["share"], 1),
            }
            for row in subject.query("exclusions")
        ],
    )
    yield Table(
        "Faults found in joining rows into visits",
        [
            {
                "Fault": words(row["problem"]) + " (simulated)" * row["is_simulated"],
                "Times": number(row["n"]),
                "For example": (row["example"] or "")[:MOST_LETTERS],
            }
            for row in subject.query("problems")
        ],
    )


def _reason(reason: str | None) -> str:
    return "Not excluded" if reason is None else _REASONS.get(reason, words(reason))


def _coverage(subject: Subject) -> Iterator[Block]:
    latest = subject.query("latest_days", days=COVERAGE_DAYS)
    if not latest:
        yield Text(
            "Files in counts/ or door_events/, or vehicle positions, would show the coverage.",
            "missing",
        )
        return
    # Real and simulated visits are never added up: the kind behind the model is shown.
    kinds = grouped(latest, "is_simulated")
    is_simulated = subject.is_model_simulated or False not in kinds
    dates = sorted(row["service_date"] for row in kinds.get(is_simulated, latest))
    first, last = dates[0], dates[-1]
    if (last - first).days < MOST_CALENDAR_DAYS:
        dates = [first + timedelta(days=n) for n in range((last - first).days + 1)]
    rows = subject.query("coverage", first=first, last=last, is_simulated=is_simulated)
    routes, notes = routes_that_fit(rows)
    grids = Beside([_grid(subject, own, dates) for own in routes])
    gist = f"{'Simulated visits' if is_simulated else 'Visits'} of {days(first, last)}"
    yield Fold("Coverage by stop and day", [grids, *notes], gist, len(routes) <= MOST_OPEN)


def _grid(subject: Subject, rows: list[Row], dates: Sequence[date]) -> Figure:
    route_id = rows[0]["route_id"]
    orders = (order for (route, _), order in subject.orders.items() if route == route_id)
    # By name, so that a stop with an id for each platform is one row.
    counts = {subject.stop_name(stop): dict.fromkeys(dates, 0) for o in orders for stop in o}
    for row in rows:
        own = counts.setdefault(subject.stop_name(row["stop_id"]), dict.fromkeys(dates, 0))
        for service_date, n_visits in zip(row["dates"], row["counts"], strict=True):
            own[service_date] += n_visits
    names = [(day if (dates[-1] - dates[0]).days > 300 else short_day)(d) for d in dates]
    shown = [(name, list(own.values())) for name, own in counts.items()][:MOST_STOPS]
    unseen = sum(not any(own.values()) for own in counts.values())
    note = (
        f"{counted(sum(sum(row['counts']) for row in rows), 'visit')}, in both directions together."
        + f" None at {counted(unseen, 'stop')}." * bool(unseen)
        + f" Only the first {MOST_STOPS} stops are drawn." * (len(counts) > MOST_STOPS)
    )
    return grid_chart(f"Visits a day, {subject.route_name(route_id)}", names, shown, note)
