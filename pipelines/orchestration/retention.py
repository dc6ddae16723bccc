"""Keeps the number of reports bounded."""

from pathlib import Path


def prune_reports(reports: Path, keep: int) -> None:
    """Only files named as we name them; a report that someone renamed is theirs."""
    dated = sorted(reports.glob("report-[0-9][0-9][0-9][0-9]-*.html"))
    for report in dated[:-keep]:
        report.unlink(missing_ok=True)
