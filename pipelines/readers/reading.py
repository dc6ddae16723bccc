"""Reads one input file, and accounts for every row in it."""

from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import polars as pl

from pipelines.errors import UserError
from pipelines.readers import limits, result
from pipelines.readers.block_rows import interpret, require_known_words
from pipelines.readers.column_meanings import settle_meanings
from pipelines.readers.counters import corrected, depends_on_other_rows
from pipelines.readers.fields import COUNTED_KINDS, STOP_IDS
from pipelines.readers.findings import AmbiguityError, Findings, Nights, NoZoneError, RefusalError
from pipelines.readers.formats.block import Block, Header, place_of
from pipelines.readers.formats.detection import read_blocks
from pipelines.readers.layout import SURVEY, Layout, UnusableTableError, layout_for
from pipelines.readers.rejections import BLANK_ROW, TOTALS_ROW, Rejections
from pipelines.readers.repeats import Repeats
from pipelines.readers.result import INTENDED_RULES, REJECTED, ReadResult, Spool
from pipelines.readers.schemas import REJECTED_SCHEMA
from pipelines.readers.source_settings import LineSettings, SourceSettings
from pipelines.readers.source_toml_draft import likely_columns
from pipelines.readers.values.typed_times import require_a_known_clock
from pipelines.readers.vocabulary import plain

_PROSE_SHEETS = {"instructions", "readme", "notes", "about", "help", "cover", "legend", "lists"}
# Logs hold other events, and positions between stops, as a matter of course.
_NO_LOSS = {"unknown_event", "missing_stop", "unusable_table"}
_FEW_ROWS = 20
_REFUSED_SHARE, _SAMPLE_SHARE = 0.25, 0.05  # of unreadable rows


def read_file(
    path: Path,
    kind: str,
    settings: SourceSettings,
    spool_folder: Path | None = None,
    on_progress: Callable[[int], None] | None = None,
    line: LineSettings | None = None,
) -> ReadResult:
    """`kind` is the folder that the file lies in. Raises UserError to refuse the file.

    With `spool_folder` memory is bounded: take the rows from `batches()`, then remove the folder.
    `on_progress` is told each further number of the file's bytes that has been read.
    """
    findings = Findings(settings, line or LineSettings())
    try:
        return Reading(path, kind, findings, spool_folder, on_progress).result()
    except RefusalError as refusal:
        raise UserError(path, refusal.cause, refusal.remedy, refusal.place) from refusal


class Reading:
    """The state of one file while its blocks come in."""

    def __init__(
        self,
        path: Path,
        kind: str,
        findings: Findings,
        spool_folder: Path | None = None,
        on_progress: Callable[[int], None] | None = None,
    ) -> None:
        self.path, self.kind, self.findings = path, kind, findings
        self.layouts: dict[Header, Layout | UnusableTableError | None] = {}
        self.rules: Counter[str] = Counter()  # rejected rows, by rule
        self._folder, self._on_progress = spool_folder, on_progress
        self._start()

    def _start(self) -> None:
        self._done: Spool[str] = Spool(self._folder)  # by table
        self._uncorrected: Spool[tuple[str, str | None]] = Spool(self._folder)  # by kind and part
        self._lost_lines: dict[str | None, list[pl.Series]] = {}
        self._first_bad: dict[str, RefusalError] = {}
        self._read_count = self._accepted_count = 0
        self.rules.clear()
        self.findings.tallies.clear()
        self.findings.lines = 0
        self.findings.nights = Nights()

    def result(self) -> ReadResult:
        zone = self.findings.settings.timezone
        if zone != "UTC" and not self.findings.line.has_timezone and self.kind != "demand":
            raise NoZoneError(zone, zone)
        try:
            known = self.findings.decisions
            while ambiguity := self._read():
                # A later block or sheet may have decided what an earlier one left open.
                if known == (known := self.findings.decisions):
                    raise ambiguity
                self._on_progress = None
                self._start()
            return self._finish()
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, MemoryError) as error:
            cause = f"its values cannot be read ({str(error).partition(chr(10))[0][:200]})"
            raise RefusalError(
                cause, "Export it again as plain CSV, or in smaller files."
            ) from error

    def _read(self) -> AmbiguityError | None:
        ambiguity = None
        repeats: dict[Header, Repeats] = {}
        for block in read_blocks(self.path, self.findings, self._on_progress):
            layout = self._layout(block)
            if isinstance(layout, UnusableTableError):
                self._set_aside(block, layout)
            elif layout:
                if (
                    block.cells.height
                    and layout.kind in COUNTED_KINDS
                    and layout.standard != SURVEY
                ):
                    is_first = block.header not in repeats
                    if is_first:
                        repeats[block.header] = Repeats(block, layout, self.findings)
                    block = repeats[block.header].written_out(block)
                    if is_first:
                        settle_meanings(block, layout, self.findings)
                try:
                    self._take(block, layout)
                except AmbiguityError as error:
                    ambiguity = ambiguity or error
        return ambiguity

    def _layout(self, block: Block) -> Layout | UnusableTableError | None:
        header = block.header
        if header not in self.layouts:
            try:
                self.layouts[header] = layout_for(header, self.kind, self.findings)
            except UnusableTableError as unusable:
                self.layouts[header] = unusable
                if lines := likely_columns(unusable.layout, block):
                    unusable.remedy += f" Its [columns] may well be: {'; '.join(lines)}."
                if header.part is None:
                    raise
        return self.layouts[header]

    def _take(self, block: Block, layout: Layout) -> None:
        if not block.cells.height and not block.broken:
            return
        rows, rejected, accepted = interpret(block, layout, self.findings)
        if rows.height and depends_on_other_rows(rows):
            self._uncorrected.add((layout.kind, block.header.part), rows)
        elif rows.height:
            self._done.add(layout.kind, rows)
        self._accepted_count += accepted
        self._account(block, rejected)

    def _set_aside(self, block: Block, why: UnusableTableError) -> None:
        """A sheet of prose is passed over; one that may hold observations is accounted for."""
        if len(why.layout.columns) + len(why.layout.door_columns) < 2:
            if plain(block.header.sheet or "") not in _PROSE_SHEETS:
                self.findings.note(
                    "unread_part", f"{block.header.part!r} was not read: {why.cause}."
                )
            return
        rejections = Rejections(block, why.layout)
        detail = f"{why.cause}. {why.remedy}"
        rejections.add(np.ones(block.cells.height, dtype=bool), "unusable_table", detail)
        self._account(block, rejections.frame())

    def _account(self, block: Block, rejected: pl.DataFrame | None) -> None:
        self._read_count += block.cells.height + len(block.broken)
        if rejected is not None:
            is_no_data = rejected["rule"].is_in([BLANK_ROW, TOTALS_ROW])
            self._read_count -= int(is_no_data.sum())
            totals = int((rejected["rule"] == TOTALS_ROW).sum())
            self.findings.tally("totals", "Rows of totals passed over: {:,}.", totals)
            self._keep_rejected(rejected.filter(~is_no_data), block.header.part)
        if self._read_count > limits.MAX_ROWS:
            cause = f"it has more than the limit of {limits.MAX_ROWS:,} rows"
            raise RefusalError(cause, "Split it, by month for example.")
        if sum(self.rules[rule] for rule in self._first_bad) > limits.MAX_BAD_ROWS:
            raise self._commonest(f"over the limit of {limits.MAX_BAD_ROWS:,} rows are bad")

    def _keep_rejected(self, rejected: pl.DataFrame, part: str | None) -> None:
        self._done.add(REJECTED, rejected)
        self.rules.update(dict(rejected["rule"].value_counts().rows()))
        bad = rejected.filter(~pl.col("rule").is_in(INTENDED_RULES))
        self._lost_lines.setdefault(part, []).append(bad["line"])
        firsts = bad.filter(pl.col("rule").is_first_distinct())
        for rule, line, detail in firsts.select("rule", "line", "detail").rows():
            self._first_bad.setdefault(rule, RefusalError(rule, detail, place_of(part, line)))

    def _commonest(self, cause: str) -> RefusalError:
        first = self._first_bad[max(self._first_bad, key=self.rules.__getitem__)]
        return RefusalError(f"{cause} ({first.cause})", first.remedy, first.place)

    def _finish(self) -> ReadResult:
        require_known_words(self.findings)
        self._refuse_if_useless()
        require_a_known_clock(self.findings)
        for kind, part in self._uncorrected.all_keys():
            lost = pl.concat([pl.Series("line", [], pl.Int64), *self._lost_lines.get(part, [])])
            for rows in self._whole_counters(kind, part):
                self._done.add(kind, corrected(rows, lost, self.findings))
        tables = {name: self._done.in_memory(name) for name in self._done.held}
        rejected, is_sample = tables.pop(REJECTED, None), self._is_sample()
        return ReadResult(
            tables,
            pl.DataFrame(schema=REJECTED_SCHEMA) if rejected is None else rejected,
            self._read_count,
            self._accepted_count,
            self.findings.all_notes(),
            self.findings.is_simulated,
            tuple((table, str(path), height) for table, path, height in self._done.written),
            sum(self.rules[rule] for rule in INTENDED_RULES),
            is_sample,
        )

    def _whole_counters(self, kind: str, part: str | None) -> Iterator[pl.DataFrame]:
        """The table in shares that fit in memory, with all the rows of a counter in one share."""
        key = (kind, part)
        shares = self._uncorrected.height(key) // (2 * result.ROWS_IN_MEMORY) + 1
        first = next(self._uncorrected.frames(key))
        named = (name for name in ("vehicle_id", "trip_id", *STOP_IDS) if name in first.columns)
        owner = next((n for n in named if not first[n].is_null().all()), "service_date")
        for share in range(shares):
            is_own = pl.col(owner).hash() % shares == share
            frames = (frame.filter(is_own) for frame in self._uncorrected.frames(key))
            if (rows := pl.concat(frames, how="diagonal")).height:
                yield rows

    def _loss(self, share: float) -> str | None:
        unread = sum(self.rules[rule] for rule in self._first_bad.keys() - _NO_LOSS)
        is_many = unread >= max(_FEW_ROWS, share * (unread + self._accepted_count))
        return f"{unread:,} of its {self._read_count:,} rows cannot be read" if is_many else None

    def _is_sample(self) -> bool:
        """With many rows lost, the gaps would be too long and the sums too low."""
        is_stated = "sample" in self.findings.settings.model_fields_set
        if is_stated or self.kind == "demand" or not (loss := self._loss(_SAMPLE_SHARE)):
            return False
        message = f"{loss}, so the rest count as a sample, with no headways or hourly figures."
        self.findings.note("many_unread", message, "Mend those in rejected_rows.", "warning")
        return True

    def _refuse_if_useless(self) -> None:
        unusable = [own for own in self.layouts.values() if isinstance(own, UnusableTableError)]
        if not self.layouts:
            raise RefusalError("it is empty", "Export it again, or remove it.")
        if unusable and not any(isinstance(own, Layout) for own in self.layouts.values()):
            raise max(unusable, key=lambda own: len(own.layout.columns))
        if all(own is None for own in self.layouts.values()):
            self.findings.note(
                "no_observations", "It is a table of GTFS or TIDES that holds no observations."
            )
        if self._accepted_count and (loss := self._loss(_REFUSED_SHARE)):
            raise self._commonest(loss)
        if self._accepted_count or self.rules in ({}, {"cut_short": 1}):
            return
        if self._first_bad:
            raise self._commonest("no row can be read")
        message = "Every row was left out by [keep], [drop] or [events]."
        self.findings.note("all_left_out", message, "Check source.toml.", "warning")
