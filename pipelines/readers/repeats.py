"""Cells that stand for the one above: ditto marks, and what a sheet writes only once."""

from dataclasses import replace

import polars as pl

from pipelines.readers import fields
from pipelines.readers.findings import Findings, RefusalError
from pipelines.readers.formats.block import TELLING_ROWS, Block
from pipelines.readers.layout import Layout
from pipelines.readers.vocabulary import TOTAL_WORDS

_DITTO = (
    r"""(?i)^\s*(?:[-–— ]*(?:["“”„″〃»]+|['’‘′,/]{2})[-–— ]*"""
    r"|ditt?o|d(?:t?o|to)\.|dto|idem|id\.|ibid\.?|(?:same |see )?(?:as )?above"
    r"|same(?: as (?:before|previous|prev\.?))?"
    r"|s\. ?o\.|ebenso|wie oben|igual|pareil|[↓^])\s*$"
)
_TOTAL = rf"{TOTAL_WORDS}\b".replace("(?i)", r"(?i)^\s*")
_DATED = r"(?:19[89]|20\d)\d\D?\d\d|\d[./]\d\d?[./]\d"
_NUMBERS = {*fields.FLOWS, *fields.RATES, "load"}
_LINE = ("route_id", "direction_id")
_TRAIN = ("trip_id", "vehicle_id")
_STAND = ("arrival_time", "departure_time", "dwell_s")
_OF_DEMAND = (*fields.STOP_IDS, *_LINE, *fields.PERIOD_FIELDS, "day_type", "forecast_year")


class Repeats:
    """Decides from a table's first rows which columns are written once, and writes them out."""

    def __init__(self, first: Block, layout: Layout, findings: Findings) -> None:
        self._layout = layout
        self._above = first.cells.clear()
        self._names = first.cells.columns
        self._marked = self._ditto_columns(first) if first.may_be_typed else []
        self._once: set[int] = set()
        self._continues: pl.Expr | None = None  # true for a further door of the train above
        if (stated := findings.settings.fill_down) is not None:
            self._once = {at for name in stated for at in self._stated(name)}
        elif first.may_be_typed and not layout.standard and self._has_blank_column(first):
            self._recognise(first.cells.filter(self._is_row()))
            if self._once:
                titles = ", ".join(layout.header.names[at] for at in sorted(self._once))
                findings.note(
                    "fill_down",
                    f"Empty cells under {titles} were taken to repeat the one above.",
                    "If they do not, write fill_down = [] in source.toml.",
                )

    def written_out(self, block: Block) -> Block:
        shared = self._at(
            *fields.DATES, *fields.STOP_IDS, *_LINE, *_TRAIN, *_STAND, "stop_sequence"
        )
        positions = {*self._once, *self._marked, *(() if self._continues is None else shared)}
        if not positions:
            return block
        cells = pl.concat([self._above, block.cells], how="vertical_relaxed")
        is_row, is_sum = self._is_row(), self._says_total(self._at(*fields.PARTS))

        def filled(at: int) -> pl.Expr:
            own = pl.nth(at).cast(pl.String)
            is_left_blank = pl.lit(at in self._once)
            if self._continues is not None and at in shared:
                is_left_blank |= self._continues
            repeats = own.str.contains(_DITTO).fill_null(is_left_blank)
            # An empty text stands for a cell that is truly blank, so that it is not passed over.
            above = pl.when(is_row & ~repeats).then(own.fill_null("")).forward_fill()
            is_filled = is_row & repeats & (own.is_not_null() | ~is_sum)
            return pl.when(is_filled).then(above.replace("", None)).otherwise(own)

        cells = cells.with_columns(filled(at).alias(self._names[at]) for at in positions)
        skipped, self._above = self._above.height, cells.filter(is_row).tail(1)
        return replace(block, cells=cells[skipped:])

    def _at(self, *names: str) -> list[int]:
        return [at for name in names for at in self._layout.columns.get(name, ())]

    def _stated(self, name: str) -> list[int]:
        at = self._layout.position(name)
        if at is None and name not in self._layout.columns:
            cause = f"it has no column {name!r}, which source.toml names"
            raise RefusalError(cause, "Correct `fill_down`.", self._layout.header.part)
        return self._at(name) if at is None else [at]

    def _has_blank_column(self, block: Block) -> bool:
        """The quick way to tell that nothing is written once."""
        columns = map(block.cells.to_series, self._at(*self._layout.columns))
        return any(own[0] is not None and 3 * own.null_count() >= len(own) for own in columns)

    def _ditto_columns(self, block: Block) -> list[int]:
        skipped = self._at("event")  # a logger's key may be any sign
        marks = (
            block.cells.head(TELLING_ROWS)
            .select(pl.all().cast(pl.String).str.contains(_DITTO).any())
            .row(0)
        )
        found = [at for at, is_marked in enumerate(marks) if is_marked and at not in skipped]
        cells = block.cells.head(TELLING_ROWS)
        return [
            at
            for at in found
            if not _is_a_name(cells.to_series(at).cast(pl.String), len(found) == 1)
        ]

    def _is_row(self) -> pl.Expr:
        """A total belongs to no stop: it says so, or it has counts alone where rows have more."""
        labels = self._at(*self._layout.columns.keys() - _NUMBERS)
        if not labels:
            return pl.lit(True)
        says_total = self._says_total(sorted(set(labels) - set(self._at(*fields.PARTS))))
        has_label = pl.any_horizontal(pl.nth(labels).is_not_null())
        is_named = (
            has_label if set(labels) - set(self._at(*fields.DATES, *fields.STOP_IDS)) else True
        )
        return ~says_total & is_named

    def _says_total(self, positions: list[int]) -> pl.Expr:
        """A stop can be named Total, so the row must also lack a time."""

        def matches(columns: list[int], pattern: str) -> pl.Expr:
            cells = (pl.nth(at).cast(pl.String).str.contains(pattern) for at in columns)
            return pl.any_horizontal(False, *cells).fill_null(False)

        times = self._at(*fields.VISIT_TIMES, "timestamp")
        return matches(positions, _TOTAL) & ~matches(times, r"\d")

    def _recognise(self, cells: pl.DataFrame) -> None:
        def once(*names: str) -> set[int]:
            return {at for at in self._at(*names) if _is_written_once(cells.to_series(at))}

        kind = self._layout.kind
        labels = self._at(*self._layout.columns.keys() - _NUMBERS)
        if not labels or cells.select(pl.coalesce(pl.nth(labels)).null_count()).item() == 1:
            return  # one row of bare counts is more likely a total
        times = self._at(*fields.VISIT_TIMES, "timestamp", "period_start")
        if not any(cells.to_series(at).cast(pl.String).str.contains(_DATED).any() for at in times):
            self._once |= once(*fields.DATES)
        if kind == "demand":
            self._once |= once(*_OF_DEMAND) - self._completed_stops(once(*fields.STOP_IDS))
        if kind != "counts":
            return
        stops = once(*fields.STOP_IDS) - self._completed_stops(once(*fields.STOP_IDS))
        parts = self._at(*fields.PARTS)
        leads = next(filter(None, (self._at(*names) for names in (_STAND, _TRAIN))), [])
        if parts and leads and once(*_STAND, *_TRAIN) & set(leads):
            part = pl.nth(parts[0])
            self._continues = (
                (part != cells.to_series(parts[0])[0])
                & pl.all_horizontal(pl.nth(leads).is_null())
                & ~self._differs(*fields.STOP_IDS, *_TRAIN)
            ).fill_null(False)
        # A train does not call twice at one stop, so its next row has only lost its own.
        moves_on = self._differs("stop_sequence") if parts else self._is_same_train()
        if (
            stops
            and not cells.select(moves_on.filter(pl.nth(min(stops)).is_null()).mean() > 0.5).item()
        ):
            self._once |= stops
        if self._once or (self._layout.header.titles and self._layout.constants):
            self._once |= once(*_LINE)
            if cells.select(self._differs(*fields.STOP_IDS).mean() > 0.5).item():
                self._once |= once(*_TRAIN)  # the surveyor rides along

    def _completed_stops(self, once: set[int]) -> set[int]:
        """A stop's name may be blank because its id says all, and the other way round."""
        return set() if once == set(self._at(*fields.STOP_IDS)) else once

    def _differs(self, *names: str) -> pl.Expr:
        own = (pl.nth(at) for at in self._at(*names))
        steps = ((cell != cell.forward_fill().shift()).fill_null(False) for cell in own)
        return pl.any_horizontal(pl.int_range(pl.len()) < 0, *steps)

    def _is_same_train(self) -> pl.Expr:
        own = (pl.nth(at) for at in self._at(*_TRAIN))
        same = ((cell == cell.shift()).fill_null(False) for cell in own)
        return pl.any_horizontal(self._differs("stop_sequence"), *same)


def _is_a_name(cells: pl.Series, is_alone: bool) -> bool:
    """A stop may be named Same. It then comes first, or never twice running."""
    words = cells.filter(cells.str.contains(_DITTO)).unique()
    if len(words) > 1 or not words[0].isalpha():
        return False
    is_word = cells.eq_missing(words[0])
    is_name = is_alone and words[0] in ("Same", "SAME") and not (is_word & is_word.shift()).any()
    return bool(is_word[0]) or is_name


def _is_written_once(cells: pl.Series) -> bool:
    """Mostly blank, and filled where the value changes. Gaps in a full column are omissions."""
    blanks = cells.null_count()
    if not blanks or cells[0] is None or 2 * blanks < len(cells):
        return False
    return 2 * (cells == cells.shift()).sum() < blanks
