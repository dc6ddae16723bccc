"""What a run tells a planner."""

from dataclasses import dataclass
from datetime import datetime

from pipelines.assets import run_checks
from pipelines.outputs.error_messages import explain
from pipelines.outputs.summary.capacity import capacity_summary
from pipelines.outputs.summary.dwell_model import model_summary
from pipelines.outputs.summary.observed_service import service_summary
from pipelines.outputs.summary.stop_visits import visits_summary
from pipelines.workspace.folders import Workspace
from pipelines.workspace.inputs import KINDS, unread_folders
from warehouse.queries import sql
from warehouse.store import Store

MOST_LISTED = 5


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
    attention = [r.message for r in run_checks(store, workspace.config) if not r.passed]
    attention += [
        f"{path} is not read. Rename it to one of: {', '.join(KINDS)}."
        for path in unread_folders(workspace.raw)
    ]
    sections = [
        [] if started_at else ["Nothing is new. The last results stand:"],
        ["Data", *_indented([*_data_read(store), *_news(store, started_at)])],
        visits_summary(store),
        model_summary(store),
        service_summary(store),
        capacity_summary(store),
        ["Needs attention", *_indented(attention)] if attention else [],
        [f"Warehouse: {folder.published}"],
    ]
    present = {file.path for file in workspace.files}
    refused = [row for row in store.rows(sql("sources/refused")) if row["path"] in present]
    faults = [f"Refused: {row['message']}" for row in refused]
    if report_error is None:
        sections[-1].append(f"Report: {folder.reports / 'latest.html'}")
    else:
        faults.append(f"The report was not written: {explain(report_error) or repr(report_error)}")
    lines = [line for section in sections if section for line in (*section, "")]
    return Outcome(lines[:-1], faults)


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
