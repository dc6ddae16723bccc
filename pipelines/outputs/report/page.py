"""Puts the report's page together, and writes it so that no reader ever meets half of one."""

import os
from base64 import b64encode
from datetime import UTC, datetime, timedelta
from hashlib import sha256
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from pipelines.outputs.formatting import counted, days
from pipelines.outputs.plain_text import inert
from pipelines.outputs.report.overview import overview
from pipelines.outputs.report.route_pages import route_choice
from pipelines.outputs.report.sections import (
    backtest,
    coefficients,
    dwell,
    history,
    method,
    quality,
    scenarios,
    simulation,
    stops,
)
from pipelines.outputs.report.subject import Subject
from warehouse.store import Store

TEMPLATES = Path(__file__).parent / "templates"
SECTIONS = (
    scenarios,
    backtest,
    dwell,
    coefficients,
    stops,
    simulation,
    history,
    quality,
    method,
)


def render(store: Store, now: datetime, model_id: str | None = None) -> str:
    """The report on the current model, or on the one named."""
    subject = Subject(store, model_id)
    templates = Environment(
        loader=FileSystemLoader(TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_spelt_out,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    first_screen = overview(subject, now)
    script = (TEMPLATES / "controls.js").read_text(encoding="utf-8")
    return templates.get_template("report.html").render(
        name=subject.computation.get("network_name"),
        byline=_byline(subject, now),
        overview=first_screen,
        is_simulated=subject.is_simulated,
        routes=[route_choice(subject, first_screen.spare_cards)] if subject.answers else [],
        script=Markup(script),
        script_hash=b64encode(sha256(script.encode()).digest()).decode(),  # no other may run
        sections=[module.section(subject) for module in SECTIONS],
    )


def _spelt_out(value: object) -> object:
    """A control character in a name could reverse the figures printed after it."""
    return inert(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def _byline(subject: Subject, now: datetime) -> str:
    text, model = f"Written {subject.moment(now)} ({subject.zone.key})", subject.model
    if subject.is_local:
        visits = counted(model["n_visits"], f"{'simulated ' * model['is_simulated']}stop visit")
        period = days(model["first_date"], model["last_date"])
        text += f" · Dwell model {model['model_id']}, from {visits} of {period}"
    return text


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
