"""What a run tells a planner."""

from dataclasses import dataclass
from datetime import datetime

from calibration.finding import REFUSED_FILE, Finding, listed
from pipelines.assets.findings import attention
from pipelines.assets.source_files.plan import known_files
from pipelines.outputs.answers import Row
from pipelines.outputs.error_messages import explain
from pipelines.outputs.formatting import counted
from pipelines.outputs.news import news
from pipelines.outputs.plain_text import wrapped
from pipelines.outputs.summary.answer import answer_summary
from pipelines.outputs.summary.dwell_model import model_summary
from pipelines.workspace.folders import Workspace
from warehouse.queries import sql
from warehouse.store import Store

MOST_LISTED = 5
_READ_SINCE = """
    SELECT path FROM source_files
    WHERE status = 'loaded' AND read_at BETWEEN ? AND now() ORDER BY file_id
"""


@dataclass(frozen=True)
class Outcome:
    lines: list[str]
    verbose_lines: list[str]
    faults: list[str]  # what went wrong although the warehouse was published
    facts: dict[str, object]  # the same, for a program

    @property
    def exit_status(self) -> int:
        return 3 if self.faults else 0


def summarise(
    workspace: Workspace, started_at: datetime | None, report_error: BaseException | None = None
) -> Outcome:
    """`started_at` is None when nothing was new."""
    folder = workspace.folder
    store = workspace.store()
    findings = attention(store)
    refused = [finding for finding in findings if finding.topic == REFUSED_FILE]
    grave = [f for f in findings if f.severity != "note" and f not in refused]
    notes = [finding for finding in findings if finding.severity == "note"]
    answer = answer_summary(store)
    if started_at is None:
        answer[:1] = wrapped(f"Nothing is new. {answer[0]}", "")
    totals = store.rows(sql("sources/totals"))
    read = [row["path"] for row in store.rows(_READ_SINCE, [started_at])]
    new = [f"New or changed: {listed(read, 2)}"] if read else []
    of_new = [note.text for note in notes if note.topic == "files" and note.subject in read]
    known = {entry.content_hash for entry in known_files(store)}
    waiting = [f.path for f in workspace.files if not (f.is_settled or f.content_hash in known)]
    growing = (
        [f"Left for the next run, as it may be growing: {listed(waiting, 2)}"] if waiting else []
    )
    places = [f"Warehouse: {folder.published}"]
    faults = [f"Refused: {finding.text}" for finding in refused]
    if report_error is None:
        places.append(f"Report: {folder.latest_report}")
    else:
        faults.append(f"The report was not written: {explain(report_error) or repr(report_error)}")
    first = [_news(store) if started_at else [], answer, _under("Needs attention", grave)]
    data = [
        *wrapped(_in_all(totals, len(notes)), ""),
        *_indented([*_rejections(store), *of_new[:MOST_LISTED], *growing]),
    ]
    details = [
        _under("Notes", notes),
        ["Data", *_indented([*_by_folder(totals), *_rejections(store), *new, *growing])],
        visits_summary(store),
        model_summary(store),
    ]
    brief = [*model_summary(store, is_brief=True), *data, *places]
    facts: dict[str, object] = {
        "status": "published_with_faults" if faults else "published",
        "is_new": started_at is not None,
        "headline": store.rows("FROM route_capacity WHERE is_base"),
        "news": news(store),
        "findings": [finding._asdict() for finding in findings],
        "errors": faults,
        "warehouse": str(folder.published),
        "report": None if report_error else str(folder.latest_report),
    }
    return Outcome(_parted([*first, brief]), _parted([*first, *details, places]), faults, facts)


def _parted(sections: list[list[str]]) -> list[str]:
    return [line for section in sections if section for line in (*section, "")][:-1]


def _under(heading: str, findings: list[Finding]) -> list[str]:
    texts = [finding.text for finding in findings]
    return [heading, *(line for text in texts for line in wrapped(text))] if texts else []


def _news(store: Store) -> list[str]:
    return ["Why the figure moved", *wrapped(sentence)] if (sentence := news(store)) else []


def _in_all(totals: list[Row], notes: int) -> str:
    read, rejected = (sum(row[name] for row in totals) for name in ("rows_read", "rows_rejected"))
    made_up = sum(row["rows_read"] for row in totals if row["is_simulated"])
    more = f" and {counted(notes, 'note')}" * bool(notes)
    return (
        f"Data: {read:,} rows read{f' ({made_up:,} simulated)' * bool(made_up)}, {rejected:,}"
        f" rejected. Run with --verbose for details{more}."
    )


def _by_folder(totals: list[Row]) -> list[str]:
    return [
        f"{row['kind']}/{' (simulated)' if row['is_simulated'] else ''}:"
        f" {counted(row['files'], 'file')}, {row['rows_read']:,} rows read,"
        f" {row['rows_accepted']:,} accepted, {row['rows_rejected']:,} rejected"
        for row in totals
    ] or ["No file has been read."]


def _rejections(store: Store) -> list[str]:
    return [
        f"{row['n']:,} rejected as {row['rule']}, first at {first['path']},"
        f" line {first['line']}: {first['detail']}"
        for row in store.rows(sql("sources/rejections_by_rule"))[:MOST_LISTED]
        for first in [row["first"]]
    ]


def _indented(lines: list[str]) -> list[str]:
    return [part for line in lines for part in wrapped(line)]


def visits_summary(store: Store) -> list[str]:
    """The stop visits in a run's summary."""
    totals = store.rows(sql("visits/totals"))
    problems = store.rows(sql("visits/problem_totals"))
    lines = []
    for is_simulated in (False, True):
        rows = [row for row in totals if row["is_simulated"] == is_simulated]
        if not rows:
            continue
        counts = {row["excluded_reason"]: row["n_visits"] for row in rows}
        n_visits, n_days, n_fit = sum(counts.values()), rows[0]["n_days"], counts.pop(None, 0)
        n_uncounted = sum(row["n_uncounted"] or 0 for row in rows if not row["excluded_reason"])
        lines.append(
            f"  {n_visits:,} {'simulated ' * is_simulated}visit{'s' * (n_visits != 1)}"
            f" on {n_days:,} day{'s' * (n_days != 1)}"
            + f", {n_fit:,} fit for calibration"
            + (f"; excluded: {_counts(counts)}" if counts else "")
        )
        if n_uncounted:
            lines.append(
                f"    {n_uncounted:,} of those lack boardings or alightings, and are used only"
                " while too few visits have both"
            )
        if found := {p["problem"]: p["n"] for p in problems if p["is_simulated"] == is_simulated}:
            lines.append(f"    Listed in visit_problems: {_counts(found)}")
    return ["Stop visits", *lines] if lines else []


def _counts(counts: dict[str, int]) -> str:
    return ", ".join(f"{n:,} {name}" for name, n in counts.items())
