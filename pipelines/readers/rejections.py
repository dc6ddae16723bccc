"""The rows of a block that are left out, each with the first rule that it broke."""

import numpy as np
import polars as pl

from pipelines.readers.formats.block import CUT_SHORT, Block, Mask
from pipelines.readers.schemas import REJECTED_SCHEMA
from pipelines.readers.vocabulary import TOTAL_WORDS

BLANK_ROW, TOTALS_ROW = "blank_row", "totals_row"
_SIGNS_OF_A_CUT = ("missing_time", "unknown_event")
_MAX_RAW_CHARACTERS = 2000
_FILLER = r"[\s,;|\"\u00a0]*"


class Rejections:
    def __init__(self, block: Block) -> None:
        self.block = block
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
        if self._frames:
            marked = pl.concat(self._frames).sort("row")
            rows = marked["row"].to_numpy()
            marked = marked.with_columns(line=block.lines[rows], raw_text=block.raw_text(rows))
            rejected = pl.concat([rejected, marked.select(list(columns))])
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
                raw_text=text.str.head(_MAX_RAW_CHARACTERS),
            )
            .select(REJECTED_SCHEMA.names())
            .sort("line")
        )
