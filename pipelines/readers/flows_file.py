"""The columns of the file that `dwellcap predict` is given."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from calibration.cell_words import covariate_name
from calibration.dwell.law import STOP_COLUMNS
from calibration.dwell.schemas import Flows
from pipelines.readers.findings import RefusalError
from pipelines.readers.formats.block import Mask
from pipelines.readers.schemas import Cells
from pipelines.readers.small_table import (
    SmallTable,
    is_blank,
    possible_values,
    read_small_table,
    refusals_of,
)
from pipelines.readers.values.identifiers import respellings
from pipelines.readers.vocabulary import field_named, plain

_NUMBERS = ("boardings", "alightings", "load", "doors", "seats")
_HEADER = "route_id, direction_id, stop_id, boardings, alightings"


@dataclass(frozen=True)
class FlowsFile:
    names: tuple[str, ...]
    cells: Cells  # as they were typed
    is_total: list[bool]  # for each row: a spreadsheet's sum is no train
    flows: Flows  # of the other rows


def read_flows(path: Path, needed: Collection[str]) -> FlowsFile:
    with refusals_of(path):
        table = read_small_table(path, lambda name: _field(name)[0] in needed)
        if table is None:
            raise RefusalError("it is empty", f"Start it with the header {_HEADER}.")
        positions = _positions(table.names)
        if missing := [name for name in needed if name not in positions]:
            raise RefusalError(
                f"it has no column {' or '.join(missing)}",
                f"Give it the columns {_HEADER}, with the passengers of one train.",
            )
        if "cars" in positions and "doors" not in positions:
            raise RefusalError(
                "it gives cars but no doors, and dwell depends on the doors",
                "Add a column doors, with those on the platform side of the whole train.",
            )
        is_total = table.totals({0, *(positions.get(name, 0) for name in STOP_COLUMNS)})
        flows = _flows(table, positions, ~is_total)
    return FlowsFile(table.names, table.cells, is_total.tolist(), flows)


def _field(name: str) -> tuple[str, int]:
    return ("seats", 0) if plain(name) == "seats" else field_named(name) or ("", 0)


def _positions(names: tuple[str, ...]) -> dict[str, int]:
    """A field's own name wins over a synonym."""
    found: dict[str, tuple[int, int]] = {}
    for position, (field, rank) in enumerate(map(_field, names)):
        if field in found and found[field][0] == rank:
            raise RefusalError(f"two columns stand for {field}", "Rename or remove one.")
        if field in (*STOP_COLUMNS, *_NUMBERS, "cars"):
            found[field] = min(found.get(field, (rank, position)), (rank, position))
    return {field: position for field, (_, position) in found.items()}


def _flows(table: SmallTable, positions: dict[str, int], is_train: Mask) -> Flows:
    marks = table.decimal_marks(positions[name] for name in _NUMBERS if name in positions)
    if len(marks) != 1 and table.delimiter == ",":
        marks = {"."}
    rows = np.flatnonzero(is_train)
    columns = {name: pl.repeat(None, len(rows), eager=True) for name in STOP_COLUMNS}
    for name, position in positions.items():
        texts = table.cells.to_series(position).gather(rows)
        firsts = {texts[at]: rows[at] for at in texts.arg_unique() if texts[at] is not None}
        if name in _NUMBERS:
            values = {t: _number(t, name, marks, table.place(row)) for t, row in firsts.items()}
            columns[name] = texts.replace_strict(values, default=None, return_dtype=pl.Float64)
        elif name in STOP_COLUMNS:
            columns[name] = texts.replace(respellings(list(firsts), na_is_null=False))
    for position, name in enumerate(map(covariate_name, table.names)):
        if name and name not in (*columns, *_NUMBERS):  # the model takes those that it knows
            texts = table.cells.to_series(position).gather(rows).cast(pl.String)
            is_comma_decimal = table.delimiter != ","
            columns[name] = (
                texts.str.replace(r"^(-?\d+),(\d+)$", "$1.$2") if is_comma_decimal else texts
            )
    return pl.DataFrame(columns).cast(dict.fromkeys(STOP_COLUMNS, pl.String))


def _number(text: str, name: str, marks: set[str], place: str) -> float | None:
    if is_blank(text):
        return None
    values = possible_values(text, marks)
    least = 1 if name == "doors" else 0
    if len(values) > 1:
        cause = f"{name} {text!r} may be {min(values):g} or {max(values):g}"
        raise RefusalError(cause, "Write it as one of those.", place)
    if not (values and least <= values[0] < float("inf")):
        raise RefusalError(f"{name} is {text!r}", f"Give a number from {least} up.", place)
    return values[0]
