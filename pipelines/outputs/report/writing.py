"""Writes a report so that no reader ever meets half of one."""

import os
from datetime import UTC, datetime, timedelta
from pathlib import Path

from pipelines.outputs.report.page import render
from warehouse.store import Store


def write_report(store: Store, reports: Path) -> Path:
    """Writes a dated report and latest.html, and gives the dated one."""
    now = datetime.now(UTC)
    html = render(store, now)
    # Two reports in one second must not share a name.
    while (dated := reports / f"report-{now:%Y-%m-%d-%H%M%S}.html").exists():
        now += timedelta(seconds=1)
    _write_whole(dated, html)
    _write_whole(reports / "latest.html", html)
    return dated


def prune_reports(reports: Path, keep: int, newest: Path) -> None:
    """Only files named as we name them; a report that someone renamed is theirs."""
    dated = reports.glob("report-[0-9][0-9][0-9][0-9]-*.html")
    # One that is dated after the newest was written while the clock was ahead, so it is old.
    for report in sorted(dated, key=lambda path: (path <= newest, path))[:-keep]:
        report.unlink(missing_ok=True)


def write_model_report(store: Store, reports: Path, model_id: str) -> Path:
    """Under a name of its own, so that latest.html never shows an earlier model."""
    html = render(store, datetime.now(UTC), model_id)
    path = reports / f"model-{model_id}.html"
    _write_whole(path, html)
    return path


def _write_whole(path: Path, html: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        partial.write_text(html, encoding="utf-8")
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
