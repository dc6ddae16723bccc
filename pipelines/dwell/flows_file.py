"""Reads the file of `dwellcap predict`, in any format that the inputs may have."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from calibration.dwell.law import StopKey
from pipelines.errors import UserError
from pipelines.readers.findings import Findings, RefusalError
from pipelines.readers.formats.block import Block, place_of
from pipelines.readers.formats.detection import read_blocks
from pipelines.readers.source_settings import SourceSettings
from pipelines.readers.values import identifiers, numbers
from pipelines.readers.vocabulary import field_named, plain

_NUMBERS = ("boardings", "alightings", "load", "doors", "seats")
_HEADER = "route_id, direction_id, stop_id, boardings, alightings"


@dataclass(frozen=True)
class FlowsFile:
    names: tuple[str, ...]
    cells: pl.DataFrame  # as they were typed
    flows: pl.DataFrame  # the columns that a prediction reads


def read_flows(path: Path, needed: Collection[str]) -> FlowsFile:
    """Every row or none: a row that was skipped would shift the answers against the questions."""
    try:
        blocks = list(read_blocks(path, Findings(SourceSettings())))
        if not blocks:
            raise RefusalError("it is empty", f"Start it with the header {_HEADER}.")
        names = blocks[0].header.names
        positions = _positions(names)
        if missing := [name for name in needed if name not in positions]:
            raise RefusalError(
                f"it has no column {' or '.join(missing)}",
                f"Give it the columns {_HEADER}, with the passengers of one train.",
            )
        for block in blocks:
            _check_whole(block, names)
        cells = pl.concat(block.cells.cast(pl.String) for block in blocks)
        flows = pl.concat(_flows(block, positions) for block in blocks)
    except RefusalError as refusal:
        raise UserError(path, refusal.cause, refusal.remedy, refusal.place) from refusal
    return FlowsFile(names, cells, flows)


def _positions(names: tuple[str, ...]) -> dict[str, int]:
    """A field's own name wins over a synonym."""
    found: dict[str, tuple[int, int]] = {}
    for position, name in enumerate(names):
        field, rank = ("seats", 0) if plain(name) == "seats" else field_named(name) or ("", 0)
        if field in found and found[field][0] == rank:
            raise RefusalError(f"two columns stand for {field}", "Rename or remove one.")
        if field in (*StopKey._fields, *_NUMBERS):
            found[field] = min(found.get(field, (rank, position)), (rank, position))
    return {field: position for field, (_, position) in found.items()}


def _check_whole(block: Block, names: tuple[str, ...]) -> None:
    header = block.header
    if header.names != names:
        place = place_of(header.part, header.line)
        raise RefusalError("a second table has other columns", "Keep one table in the file.", place)
    for row in block.broken:
        raise RefusalError("the row cannot be read", row.detail, place_of(header.part, row.line))


def _flows(block: Block, positions: dict[str, int]) -> pl.DataFrame:
    columns = {name: pl.repeat(None, len(block.lines), eager=True) for name in StopKey._fields}
    for name, position in positions.items():
        texts = block.cells.to_series(position).cast(pl.String)
        distinct = texts.drop_nulls().unique(maintain_order=True).to_list()
        if name in _NUMBERS:
            values = {text: _number(block, texts, name, text) for text in distinct}
            columns[name] = texts.replace_strict(values, default=None, return_dtype=pl.Float64)
        else:
            columns[name] = texts.replace(identifiers.respellings(distinct, na_is_null=False))
    return pl.DataFrame(columns).cast(dict.fromkeys(StopKey._fields, pl.String))


def _number(block: Block, texts: pl.Series, name: str, text: str) -> float | None:
    tidied = numbers.tidy(text)
    if tidied.casefold() in numbers.NULL_WORDS:
        return None
    readings = numbers.readings(tidied)
    # 1,250 has two readings. Text that semicolons divide has decimal commas.
    mark = "," if block.header.delimiter == ";" and "," in tidied else "."
    value = readings.get(mark, next(iter(readings.values()), None))
    least = 1 if name == "doors" else 0
    if value is None or not least <= value < float("inf"):
        place = block.place((texts == text).arg_true()[0])
        raise RefusalError(f"{name} is {text!r}", f"Give a number from {least} up.", place)
    return value
