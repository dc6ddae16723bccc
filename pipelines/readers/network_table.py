"""The columns of a network's table of stops or links."""

import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from calibration.description.network import suggest
from pipelines.readers.findings import RefusalError
from pipelines.readers.small_table import is_blank, possible_values, read_small_table, refusals_of
from pipelines.readers.values.identifiers import respellings
from pipelines.readers.values.numbers import tidy

Row = dict[str, Any]
MAX_TABLE_BYTES = 20_000_000
_LONGEST_LINK_M = 100_000
_SYNONYMS = {
    "stop_name": "name",
    "stop_lat": "lat",
    "stop_lon": "lon",
    "same_stop_as": "same_as",
    "from_stop_id": "from",
    "to_stop_id": "to",
}
_NOTE = re.compile(r"|(?:note|remark|comment|source)s?|description|unnamed:?_?\d*")
_TEXT_COLUMNS = {"name", "aliases", "same_as", "from", "to", "stop_id", "route_id", "direction_id"}


def network_rows(
    path: Path, columns: Collection[str], required: Collection[str]
) -> Iterator[tuple[str, Row]]:
    """Each row's place in the file and filled cells, with numbers spelt as Python spells them."""
    with refusals_of(path):
        if path.stat().st_size > MAX_TABLE_BYTES:
            raise RefusalError("it is over 20 MB", "Check that this is the table you meant.")
        table = read_small_table(
            path, lambda cell: _name(cell) in required, is_note=lambda cell: not _name(cell)
        )
        header = [_name(cell) for cell in table.names] if table else []
        _check_header(header, columns, required)
        assert table
        texts = [at for at, name in enumerate(header) if name in _TEXT_COLUMNS]
        marks = table.decimal_marks(
            at for at, name in enumerate(header) if name and at not in texts
        )
        # A stop may be called Total, so only the last row is taken for a sum.
        has_total = table.totals(texts)[-1:].any()
        for at, cells in enumerate((table.cells[:-1] if has_total else table.cells).iter_rows()):
            is_header = [_name(cell or "") for cell in cells] == header
            values = {
                name: _value(cell, name, marks, table.place(at))
                for name, cell in zip(header, cells, strict=True)
                if name and cell and not is_header
            }
            if row := {name: value for name, value in values.items() if value}:
                yield table.place(at), row


def _name(cell: str) -> str:
    """A column's name as we spell it; empty for a column of the user's own notes."""
    plain = re.sub(r"[\s-]+", "_", tidy(cell).strip('" ').lower())
    return "" if _NOTE.fullmatch(plain) else _SYNONYMS.get(plain, plain)


def _check_header(header: list[str], columns: Collection[str], required: Collection[str]) -> None:
    """An unknown column is an error, as a misspelt one would leave a default in its place."""
    for name in filter(None, header):
        if name not in columns:
            remedy = f"{suggest(name, columns, 'column')} Call a column `note` to have it ignored."
            raise RefusalError(f"unknown column `{name}`", remedy, "header")
        if header.count(name) > 1:
            raise RefusalError(f"column `{name}` is there twice", "Remove one.", "header")
    if missing := [name for name in required if name not in header]:
        raise RefusalError(f"column `{missing[0]}` is missing", "Add it.", "header")


def _value(cell: str, name: str, marks: set[str], place: str) -> str | None:
    """Text that is no number is left for the model to accept, as `true`, or to refuse."""
    if name in _TEXT_COLUMNS:
        return respellings([cell], na_is_null=False).get(cell, cell)
    if is_blank(cell):
        return None
    values = possible_values(cell, marks)
    if len(values) > 1 and name.endswith("_m") and values[1] < _LONGEST_LINK_M:
        cause = f"{tidy(cell)} could be {values[0]:g} or {values[1]:g}"
        remedy = "Write the numbers without thousands separators, or with fewer decimals."
        raise RefusalError(cause, remedy, f"{place}, column `{name}`")
    return str(values[0]).removesuffix(".0") if values else tidy(cell)
