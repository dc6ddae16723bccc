"""The columns that the surveyors' phone page adds to its door events."""

import polars as pl

from pipelines.readers import fields
from pipelines.readers.cells import Cells

_MOST_LEFT_BEHIND = 100_000
_REMEDY = "Export the file from the phone again."


def survey_columns(cells: Cells) -> list[pl.Series]:
    numbers = [
        cells.whole_number("revision", 0, 2**31 - 1),
        cells.whole_number("tap_number", 1, 2**31 - 1),
        cells.whole_number("left_behind", 0, _MOST_LEFT_BEHIND),
    ]
    texts = [cells.text(name) for name in (*fields.SURVEY_IDS, "trains_logged", "crowding")]
    needed = (*fields.SURVEY_IDS, "revision", "tap_number", "stop_id")
    for column in (*numbers, *texts, cells.text("stop_id")):
        if column.name in needed:
            detail = f"The row has no {column.name}. {_REMEDY}"
            cells.rejections.add(column.is_null().to_numpy(), "incomplete_tap", detail)
    if not cells.layout.has("note"):
        return [*numbers, *texts]
    # The page puts an apostrophe before a note that a spreadsheet would run.
    return [*numbers, *texts, cells.column("note").str.strip_prefix("'").alias("note")]
