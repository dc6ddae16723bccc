"""What a run tells a planner."""

from dataclasses import dataclass
from datetime import datetime

from pipelines.assets.attention import attention
from pipelines.assets.findings import Finding
from pipelines.outputs.error_messages import explain
from pipelines.outputs.plain_text import wrapped
from pipelines.outputs.summary.capacity import capacity_summary
from pipelines.outputs.summary.dwell_model import model_summary
from pipelines.outputs.summary.observed_service import service_summary
from pipelines.outputs.summary.stop_visits import visits_summary
from pipelines.workspace.folders import Workspace
from warehouse.queries import sql
from warehouse.store import Store

MOST_LISTED = 5
MOST_FINDINGS = 12


@dataclass(frozen=True)
class Outcome:
    lines: list[str]
    faults: list[str]  # what went wrong although the warehouse was published


def summarise(
    workspace: Workspace, started_at: datetime | None, report_error: BaseException | None = None
) -> Outcome:
    """`started_at` is None when nothing was new."""
    folder = workspace.folder
    store = workspace.store()
    findings = attention(store)
    refused = [finding for finding in findings if finding.topic == "refused_file"]
    sections = [
        [] if started_at else ["Nothing is new. The last results stand:"],
        ["Data", *_indented([*_data_read(store), *_news(store, started_at)])],
        visits_summary(store),
        model_summary(store),
        service_summary(store),
        capacity_summary(store),
        _listed(
            "Needs attention", [f for f in findings if f.severity != "note" and f not in refused]
        ),
        _listed("Notes", [finding for finding in findings if finding.severity == "note"]),
        [f"Warehouse: {folder.published}"],
    ]
    faults = [f"Refused: {finding.text}" for finding in refused]
    if report_error is None:
        sections[-1].append(f"Report: {folder.reports / 'latest.html'}")
    else:
        faults.append(f"The report was not written: {explain(report_error) or repr(report_error)}")
    lines = [line for section in sections if section for line in (*section, "")]
    return Outcome(lines[:-1], faults)


def _listed(heading: str, findings: list[Finding]) -> list[str]:
    texts = [finding.text for finding in findings[:MOST_FINDINGS]]
    if more := findings[MOST_FINDINGS:]:
        texts.append(f"The view attention has {len(more):,} more.")
    return [heading, *(line for text in texts for line in wrapped(text))] if texts else []


def _data_read(store: Store) -> list[str]:
    lines = [
        f"{row['kind']}/{' (simulated)' if row['is_simulated'] else ''}: {row['files']:,}"
        f" file{'s' * (row['files'] != 1)}, {row['rows_read']:,} rows read,"
        f" {row['rows_accepted']:,} accepted, {row['rows_rejected']:,} rejected"
        for row in store.rows(sql("sources/totals"))
    ]
    for row in store.rows(sql("sources/rejections_by_rule"))[:MOST_LISTED]:
        first = row["first"]
        lines.append(
            f"{row['n']:,} rejected as {row['rule']}, first at {first['path']},"
            f" line {first['line']}: {first['detail']}"
        )
    return lines or ["No file has been read."]


def _news(store: Store, started_at: datetime | None) -> list[str]:
    if started_at is None:
        return []
    files = store.rows(sql("sources/notes_since"), [started_at])
    paths_by_note: dict[str, list[str]] = {}
    for file in files:
        if file["message"]:
            paths_by_note.setdefault(file["message"], []).append(file["path"])
    loaded = [file["path"] for file in files if file["status"] == "loaded"]
    lines = [f"New or changed: {_some(loaded)}"] if loaded else []
    lines += [f"{_some(paths)}: {note}" for note, paths in paths_by_note.items()][:MOST_LISTED]
    if len(paths_by_note) > MOST_LISTED:
        lines.append("More notes on files are in source_files.message.")
    return lines


def _some(paths: list[str]) -> str:
    return paths[0] if len(paths) == 1 else f"{paths[0]} and {len(paths) - 1:,} more"


def _indented(lines: list[str]) -> list[str]:
    return [f"  {line}" for line in lines]
