"""Shows how a file would be read, and stores nothing."""

from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pipelines.errors import UserError
from pipelines.outputs.file_check import paragraphs as preview_text
from pipelines.outputs.formatting import counted
from pipelines.readers import fields
from pipelines.readers.findings import AmbiguityError, Findings, RefusalError
from pipelines.readers.folder_values import folder_values
from pipelines.readers.formats.block import Block, Header
from pipelines.readers.formats.detection import read_blocks
from pipelines.readers.layout import Layout, UnusableTableError, likeliest_kind
from pipelines.readers.reading import Reading
from pipelines.readers.result import ReadResult
from pipelines.readers.source_settings import SOURCE_FILE, SourceSettings
from pipelines.readers.source_toml_draft import Draft, drafted
from pipelines.workspace import default_folders
from pipelines.workspace.config import NETWORK_FILE, Config, load_config
from pipelines.workspace.progress import long_step
from pipelines.workspace.pulled_table import PulledTable
from pipelines.workspace.toml_files import read_toml, settings_for

_PEEKED_BLOCKS = 8


@dataclass(frozen=True)
class _Attempt:
    reading: Reading
    outcome: ReadResult | RefusalError

    @property
    def layouts(self) -> list[Layout]:
        found = (own for own in self.reading.layouts.values() if own is not None)
        return [own.layout if isinstance(own, UnusableTableError) else own for own in found]


def preview(path: Path, raw: Path) -> Iterator[str]:
    """Paragraphs for the terminal. Raises UserError after them if the file would be refused.

    `raw` serves a file that lies in no raw data folder of its own.
    """
    if (path / SOURCE_FILE).is_file():
        path /= SOURCE_FILE
    if not path.is_file():
        raise UserError(path, "there is no such file", "Give the path of one data file.")
    location = path.absolute()
    kind, root = _place(location)
    with TemporaryDirectory() as scratch:
        home = root if kind else raw
        config = load_config(home if kind or (home / NETWORK_FILE).exists() else Path(scratch))
        settings = settings_for(location, root, config.network.timezone)
        shown = path
        if path.name == SOURCE_FILE:
            shown, path = yield from _latest_day(path, settings, Path(scratch))
        samples = _first_blocks(path, settings)
        folders = location.parent.relative_to(root).parts if kind else location.parent.parts
        kind = kind or _guessed_kind(settings, samples)
        line = config.for_reading(kind)._replace(folder_values=folder_values(folders, settings))
        attempt = _attempt(path, kind, Findings(settings, line), Path(scratch))
        attempt = yield from _account(shown, attempt, samples, config)
        yield from _draft(shown, attempt, samples, Path(scratch))
    if isinstance(refusal := attempt.outcome, RefusalError):
        raise UserError(shown, refusal.cause, refusal.remedy, refusal.place)


def _latest_day(
    source: Path, settings: SourceSettings, scratch: Path
) -> Generator[str, None, tuple[Path, Path]]:
    """Of the table that a source.toml names: what it is called, and where it now lies."""
    if settings.database is None:
        raise UserError(source, "it has no [database]", "Give the path of one data file.")
    table = PulledTable(source, source.parent.as_posix(), settings.database, scratch)
    days = table.pull(only_latest=True)
    for path, location in table.days():
        yield (
            f"The table {settings.database.table} has {counted(len(days), 'day')}, from {days[0]}"
            f" to {days[-1]}. Each is read as a file. This is the latest."
        )
        return Path(path), location
    raise UserError(source, f"{settings.database.table} has no rows yet", "Try again later.")


def _place(location: Path) -> tuple[str | None, Path]:
    """The kind that the file's folder gives it, and the topmost folder whose source.toml holds."""
    found = [
        (kind, folder.parent)
        for folder in location.parents
        if (kind := folder.name.lower().replace(" ", "_").replace("-", "_")) in fields.FOLDER_KINDS
    ]
    at_home = (
        own
        for own in found
        if (own[1] / NETWORK_FILE).exists() or own[1].name == default_folders.RAW
    )
    return next(at_home, found[0] if found else (None, location.parent))


def _first_blocks(path: Path, settings: SourceSettings) -> dict[Header, Block]:
    first: dict[Header, Block] = {}
    with suppress(RefusalError):  # the reading itself meets the same fault, and tells it
        for block in islice(read_blocks(path, Findings(settings)), _PEEKED_BLOCKS):
            if block.header not in first or not first[block.header].cells.height:
                first[block.header] = block
    return first


def _guessed_kind(settings: SourceSettings, samples: dict[Header, Block]) -> str:
    stated = {*settings.columns, *settings.constants}
    if settings.events or "event" in stated:
        return "door_events"
    if stated & {*fields.PERIOD_FIELDS, *fields.RATES, "forecast_year"}:
        return "demand"
    widest = max(samples, key=lambda header: len(header.names), default=None)
    return likeliest_kind(widest) if widest else "counts"


def _attempt(path: Path, kind: str, findings: Findings, scratch: Path) -> _Attempt:
    with long_step("Reading the file", path.stat().st_size) as advance:
        reading = Reading(path, kind, findings, scratch, advance)
        try:
            return _Attempt(reading, reading.result())
        except RefusalError as refusal:
            return _Attempt(reading, refusal)


def _account(
    path: Path, attempt: _Attempt, samples: dict[Header, Block], config: Config
) -> Generator[str, None, _Attempt]:
    """Gives the attempt back, as refused if a run would refuse the file for its visits."""
    findings = attempt.reading.findings
    yield f"{path}, read as a file of {attempt.reading.kind}/"
    yield from preview_text.detected(attempt.layouts, samples, findings)
    if isinstance(result := attempt.outcome, ReadResult):
        yield preview_text.rows_read(result, findings.settings)
        if refusal := (yield from preview_text.outcome(result, config, findings.settings)):
            return _Attempt(attempt.reading, refusal)
    return attempt


def _draft(
    path: Path, attempt: _Attempt, samples: dict[Header, Block], scratch: Path
) -> Iterator[str]:
    layouts = [layout for layout in attempt.layouts if layout.header in samples]
    if not layouts:
        return
    layout = max(layouts, key=lambda own: (len(own.columns), len(own.header.names)))
    target = path.with_name(SOURCE_FILE)
    existing = read_toml(target) if target.exists() else {}
    draft = drafted(existing, layout, samples[layout.header])
    if draft.guessed:
        settings = _with_guesses(attempt.reading.findings.settings, draft)
        findings = Findings(settings, attempt.reading.findings.line)
        attempt = _attempt(attempt.reading.path, attempt.reading.kind, findings, scratch)
    outcome = attempt.outcome
    if isinstance(outcome, AmbiguityError):
        for line, why in outcome.choices.items():
            draft.ask("", f"{line}  # {why}")
    elif isinstance(outcome, preview_text.UndeclaredError):
        draft.ask("", outcome.remedy)
    elif isinstance(outcome, RefusalError) and outcome.cause.endswith("has no year"):
        draft.ask("", "year = 2025  # the year of the first date")
    elif isinstance(outcome, RefusalError) and "(service_date)" in outcome.cause:
        draft.ask("constants", 'service_date = "2025-03-14"  # the day of all its rows')
    elif isinstance(outcome, RefusalError) and "period_minutes" in outcome.remedy:
        draft.ask("constants", "period_minutes = 60  # the length of time that each count covers")
    if not draft.guessed and not draft.open_points:
        return
    if isinstance(outcome, ReadResult):
        effect = f"With it, {outcome.rows_accepted:,} of {outcome.rows_read:,} rows are read."
    else:
        effect = (
            f"It needs your hand, since {outcome.cause[:1].lower()}{outcome.cause[1:].rstrip('.')}."
        )
    yield f"# Draft of {target}. Check it before you save it.\n# {effect}\n{draft.as_toml()}"


def _with_guesses(settings: SourceSettings, draft: Draft) -> SourceSettings:
    document: dict[str, Any] = settings.model_dump(exclude_unset=True)
    for table, key in draft.guessed:
        if table:
            document.setdefault(table, {})[key] = draft.document[table][key]
        else:
            document[key] = draft.document[key]
    return SourceSettings.model_validate(document)
