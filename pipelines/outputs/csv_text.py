"""The one CSV writer. CSV cannot mark a cell as text, so a spreadsheet would run `=1+1`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from pipelines.errors import UserError
from warehouse.store import Store

_BATCH_ROWS = 100_000
_STARTS_FORMULA = r"^\s*[-+=@]"
_NUMBER = r"^[-+](?:(?:\d+[.,]?\d*|\.\d+)(?:[eE][-+]?\d+)?|inf)$"


@dataclass(frozen=True)
class CsvWriter:
    """Puts an apostrophe before text that a spreadsheet would run, and leaves numbers alone."""

    is_verbatim: bool = False
    standard: str | None = None  # a format whose ids link files, so that they may not be changed

    def header(self, names: Sequence[str]) -> bytes:
        return self.rows(pl.DataFrame([list(names)], orient="row"))

    def rows(self, frame: pl.DataFrame) -> bytes:
        if not self.is_verbatim:
            texts = frame.select(pl.col(pl.String)).iter_columns()
            frame = frame.with_columns(map(self._inert, texts))
        return frame.write_csv(include_header=False).encode()

    def table(self, frame: pl.DataFrame) -> bytes:
        return self.header(frame.columns) + self.rows(frame)

    def query(self, store: Store, query: str) -> Iterator[bytes]:
        """The header, and then the rows in pieces."""
        relation = store.connection.sql(query)
        yield self.header(relation.columns)
        for batch in relation.select("COLUMNS(*)::VARCHAR").to_arrow_reader(_BATCH_ROWS):
            yield self.rows(pl.DataFrame(batch))

    def _inert(self, texts: pl.Series) -> pl.Series:
        suspects = texts.filter(texts.str.contains(_STARTS_FORMULA)).unique().sort()
        live = suspects.filter(~suspects.str.contains(_NUMBER))
        if live.is_empty():
            return texts
        if self.standard and "id" in texts.name.split("_"):
            raise UserError(
                f"{self.standard}, column {texts.name}",
                f"a spreadsheet would run the id {live[0]!r} as a formula, and {self.standard}"
                " must keep its ids, so nothing was written",
                "Give it another id, or add --verbatim to write it as it is.",
            )
        return texts.replace(live, "'" + live)
