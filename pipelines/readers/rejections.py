"""The rows of a block that are left out, each with the first rule that it broke."""

from collections.abc import Collection

import numpy as np
import polars as pl

from calibration.cell_words import covariate_name
from pipelines.readers.formats.block import CUT_SHORT, Block, Mask
from pipelines.readers.layout import Layout
from pipelines.readers.schemas import REJECTED_SCHEMA
from pipelines.readers.vocabulary import TOTAL_WORDS

BLANK_ROW, TOTALS_ROW = "blank_row", "totals_row"
_SIGNS_OF_A_CUT = ("missing_time", "unknown_event")
_MAX_RAW_CHARACTERS = 2000
_FILLER = r"[\s,;|\"\u00a0]*"


class Rejections:
    def __init__(self, block: Block, layout: Layout, covariates: Collection[str] = ()) -> None:
        self.block, self._layout, self._covariates = block, layout, covariates
        self.is_rejected = np.zeros(block.cells.height, dtype=bool)
        self._frames: list[pl.DataFrame] = []

    def add(self, is_bad: Mask, rule: str, detail: str | pl.Series) -> None:
        rows = np.flatnonzero(is_bad & ~self.is_rejected)
        if len(rows) and rule in _SIGNS_OF_A_CUT and self.block.unfinished_line:
            is_last = self.block.lines == self.block.unfinished_line
            self.add(is_bad & is_last, "cut_short", CUT_SHORT)
            rows = rows[~is_last[rows]]
        if len(rows):
            self.is_rejected[rows] = True
            details = pl.lit(detail) if isinstance(detail, str) else detail.gather(rows)
            frame = pl.DataFrame({"row": rows}).with_columns(rule=pl.lit(rule), detail=details)
            self._frames.append(frame)

    def frame(self) -> pl.DataFrame | None:
        """None when there are none. Blank rows and totals are named as such: neither is data."""
        block = self.block
        if not self._frames and not block.broken:
            return None
        columns = {name: REJECTED_SCHEMA[name] for name in REJECTED_SCHEMA.names()[1:]}
        rejected = pl.DataFrame(list(block.broken), schema=columns, orient="row")
        unread = self._unread()
        # Which cell of a broken row is whose cannot be told, so none of them is kept.
        rejected = rejected.with_columns(shown=pl.when(not unread).then("raw_text"))
        if self._frames:
            marked = pl.concat(self._frames).sort("row")
            rows = marked["row"].to_numpy()
            marked = marked.with_columns(line=block.lines[rows], raw_text=block.raw_text(rows))
            shown = block.text_without(unread, rows) if unread else marked["raw_text"]
            rejected = pl.concat([rejected, marked.select(*columns, shown=shown)])
        text = pl.col("raw_text")
        is_total = text.str.contains(rf"{TOTAL_WORDS}\b".replace("(?i)", f"(?i)^{_FILLER}"))
        is_total &= ~text.str.contains(r"\d:\d\d.*\d:\d\d|\d{4}-\d\d-\d\d[ T]\d")
        return (
            rejected.with_columns(
                part=pl.lit(block.header.part, pl.String),
                rule=pl.when(text.str.contains(f"^{_FILLER}$"))
                .then(pl.lit(BLANK_ROW))
                .when(is_total)
                .then(pl.lit(TOTALS_ROW))
                .otherwise("rule"),
                raw_text=pl.col("shown").str.head(_MAX_RAW_CHARACTERS),
            )
            .select(REJECTED_SCHEMA.names())
            .sort("line")
        )

    def _unread(self) -> list[int]:
        """The columns that nobody asked for, which may be private."""
        used, cells = self._layout.used, self.block.cells
        return [
            at
            for at, name in enumerate(self.block.header.names)
            if at not in used and covariate_name(name) not in self._covariates
            if name or cells.to_series(at).count()
        ]
