"""Reads one input file, and accounts for every row in it."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import polars as pl

from pipelines.errors import UserError
from pipelines.readers import limits
from pipelines.readers.blocks import filled_down, interpret
from pipelines.readers.counters import corrected
from pipelines.readers.findings import AmbiguityError, Findings, RefusalError
from pipelines.readers.formats.block import Block, Header, place_of
from pipelines.readers.formats.detection import read_blocks
from pipelines.readers.layout import Layout, UnusableTableError, layout_for
from pipelines.readers.rejections import REJECTED_SCHEMA, TOTALS_ROW, Rejections
from pipelines.readers.result import INTENDED_RULES, ReadResult
from pipelines.readers.source_settings import SourceSettings
from pipelines.readers.vocabulary import plain
from warehouse.tables.observations import COUNT_ROWS, DEMAND_ROWS, EVENT_ROWS, TRIP_ROWS

TABLE_OF_KIND = {
    "counts": COUNT_ROWS.name,
    "door_events": EVENT_ROWS.name,
    "demand": DEMAND_ROWS.name,
    "trips": TRIP_ROWS.name,
}
_PROSE_SHEETS = {"instructions", "readme", "notes", "about", "help", "cover", "legend"}


def read_file(path: Path, kind: str, settings: SourceSettings) -> ReadResult:
    """`kind` is the folder that the file lies in. Raises UserError to refuse the file."""
    try:
        return Reading(path, kind, Findings(settings)).result()
    except RefusalError as refusal:
        raise UserError(path, refusal.cause, refusal.remedy, refusal.place) from refusal


@dataclass
class Reading:
    """The state of one file while its blocks come in."""

    path: Path
    kind: str
    findings: Findings
    layouts: dict[Header, Layout | UnusableTableError | None] = field(default_factory=dict)
    _rows: dict[tuple[str, str | None], list[pl.DataFrame]] = field(default_factory=dict)
    _rejected: list[pl.DataFrame] = field(default_factory=list)
    _counts: Counter[str] = field(default_factory=Counter)

    def result(self) -> ReadResult:
        try:
            self._read()
            return self._finish()
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, MemoryError) as error:
            cause = f"its values cannot be read ({str(error).partition(chr(10))[0][:200]})"
            raise RefusalError(
                cause, "Export it again as plain CSV, or in smaller files."
            ) from error

    def _read(self) -> None:
        undecided: list[tuple[Block, Layout]] = []
        above: dict[Header, pl.DataFrame] = {}
        for block in read_blocks(self.path, self.findings):
            layout = self._layout(block.header)
            if isinstance(layout, UnusableTableError):
                self._set_aside(block, layout)
            elif layout:
                if (names := self.findings.settings.fill_down) and layout.kind != "trips":
                    block = filled_down(
                        block, layout, names, above.get(block.header, pl.DataFrame())
                    )
                    above[block.header] = block.cells.tail(1)
                try:
                    self._take(block, layout)
                except AmbiguityError:
                    undecided.append((block, layout))  # a later block or sheet may decide
        for block, layout in undecided:
            self._take(block, layout)

    def _layout(self, header: Header) -> Layout | UnusableTableError | None:
        if header not in self.layouts:
            try:
                self.layouts[header] = layout_for(header, self.kind, self.findings)
            except UnusableTableError as unusable:
                if header.part is None:
                    raise
                self.layouts[header] = unusable
        return self.layouts[header]

    def _take(self, block: Block, layout: Layout) -> None:
        rows, rejected, accepted = interpret(block, layout, self.findings)
        if rows.height:
            self._rows.setdefault((layout.kind, block.header.part), []).append(rows)
        self._account(rejected, accepted)

    def _set_aside(self, block: Block, why: UnusableTableError) -> None:
        """A sheet of prose is passed over; one that may hold observations is accounted for."""
        if not _may_hold_data(why.layout):
            if plain(block.header.sheet or "") not in _PROSE_SHEETS:
                self.findings.note(f"{block.header.part!r} was not read: {why.cause}.")
            return
        rejections = Rejections(block)
        detail = f"{why.cause}. {why.remedy}"
        rejections.add(np.ones(block.cells.height, dtype=bool), "unusable_table", detail)
        self._account(rejections.frame(), 0)

    def _account(self, rejected: pl.DataFrame, accepted: int) -> None:
        self._counts["accepted"] += accepted
        if rejected.height:
            is_total = rejected["rule"] == TOTALS_ROW
            if is_total.any():
                self.findings.note("Rows of totals were passed over.")
            self._rejected.append(rejected := rejected.filter(~is_total))
            self._counts["rejected"] += rejected.height
            self._counts["bad"] += rejected.height - int(
                rejected["rule"].is_in(INTENDED_RULES).sum()
            )
        if self._counts["accepted"] + self._counts["rejected"] > limits.MAX_ROWS:
            cause = f"it has more than the limit of {limits.MAX_ROWS:,} rows"
            raise RefusalError(cause, "Split it, by month for example.")
        if self._counts["bad"] > limits.MAX_BAD_ROWS:
            raise _commonest(
                pl.concat(self._rejected), f"over {limits.MAX_BAD_ROWS:,} rows are bad"
            )

    def _finish(self) -> ReadResult:
        accepted = self._counts["accepted"]
        rejected = pl.concat([pl.DataFrame(schema=REJECTED_SCHEMA), *self._rejected])
        self._refuse_if_useless(rejected)
        by_table: dict[str, list[pl.DataFrame]] = {}
        for (kind, part), frames in self._rows.items():
            rows = pl.concat(frames, how="diagonal", rechunk=False)
            if kind in ("counts", "door_events"):
                rows = self._corrected(rows, rejected, part)
            by_table.setdefault(TABLE_OF_KIND[kind], []).append(rows)
        tables = {name: pl.concat(own, how="diagonal") for name, own in by_table.items()}
        notes, is_simulated = tuple(self.findings.notes), self.findings.is_simulated
        read = accepted + self._counts["rejected"]
        return ReadResult(tables, rejected, read, accepted, notes, is_simulated)

    def _corrected(
        self, rows: pl.DataFrame, rejected: pl.DataFrame, part: str | None
    ) -> pl.DataFrame:
        is_lost = pl.col("part").eq_missing(part) & ~pl.col("rule").is_in(INTENDED_RULES)
        lost = rejected.filter(is_lost) if rejected.height else rejected
        rows = corrected(rows, lost["line"], self.findings)
        if "is_filtered" in rows.columns:
            return rows.filter(~pl.col("is_filtered")).drop("is_filtered")
        return rows

    def _refuse_if_useless(self, rejected: pl.DataFrame) -> None:
        unusable = [own for own in self.layouts.values() if isinstance(own, UnusableTableError)]
        if not self.layouts:
            raise RefusalError("it is empty", "Export it again, or remove it.")
        if unusable and not any(isinstance(own, Layout) for own in self.layouts.values()):
            raise max(unusable, key=lambda own: len(own.layout.columns))
        is_growing = rejected.height == 1 and rejected["rule"][0] == "cut_short"
        if self._counts["bad"] and not self._counts["accepted"] and not is_growing:
            raise _commonest(rejected, "no row can be read")
        if all(own is None for own in self.layouts.values()):
            self.findings.note("It is a table of GTFS or TIDES that holds no observations.")
        elif rejected.height and not self._counts["accepted"] and not is_growing:
            self.findings.note("Every row was left out by [keep], [drop] or [events].")


def _may_hold_data(layout: Layout) -> bool:
    return len(layout.columns) + len(layout.door_columns) >= 2


def _commonest(rejected: pl.DataFrame, cause: str) -> RefusalError:
    bad = rejected.filter(~pl.col("rule").is_in(INTENDED_RULES))
    first = bad.filter(pl.col("rule") == bad["rule"].mode().min()).row(0, named=True)
    return RefusalError(
        f"{cause} ({first['rule']})", first["detail"], place_of(first["part"], first["line"])
    )
