"""Reads the file of `dwellcap predict`, in any format that the inputs may have."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from calibration.dwell.law import StopKey
from calibration.dwell.schemas import Flows
from pipelines.errors import UserError
from pipelines.readers.findings import Findings, RefusalError
from pipelines.readers.formats.block import Block, Mask, place_of
from pipelines.readers.formats.detection import read_blocks
from pipelines.readers.schemas import Cells
from pipelines.readers.source_settings import SourceSettings
from pipelines.readers.values import identifiers, numbers
from pipelines.readers.vocabulary import TOTAL_WORDS, field_named, plain

_NUMBERS = ("boardings", "alightings", "load", "doors", "seats")
_TOTAL = re.compile(TOTAL_WORDS + r"\s*:?")
_HEADER = "route_id, direction_id, stop_id, boardings, alightings"


@dataclass(frozen=True)
class FlowsFile:
    names: tuple[str, ...]
    cells: Cells  # as they were typed
    is_total: list[bool]  # for each row: a spreadsheet's sum is no train
    flows: Flows  # of the other rows: the columns that a prediction reads


def read_flows(path: Path, needed: Collection[str]) -> FlowsFile:
    """Every row or none: a row that was skipped would shift the answers against the questions."""
    try:
        blocks = list(read_blocks(path, Findings(SourceSettings())))
        if not blocks:
            raise RefusalError("it is empty", f"Start it with the header {_HEADER}.")
        blocks = _without_notes(blocks, needed)
        names = blocks[0].header.names
        positions = _positions(names)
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
        for block in blocks:
            _check_whole(block, names)
        cells = pl.concat(block.cells.cast(pl.String) for block in blocks)
        totals = [_totals(block, positions) for block in blocks]
        trains = [block.only(~is_total) for block, is_total in zip(blocks, totals, strict=True)]
        mark = _decimal_mark(cells, positions, blocks[0].header.delimiter)
        flows = pl.concat(_flows(block, positions, mark) for block in trains)
    except RefusalError as refusal:
        raise UserError(path, refusal.cause, refusal.remedy, refusal.place) from refusal
    return FlowsFile(names, cells, np.concatenate(totals).tolist(), flows)


def _without_notes(blocks: list[Block], needed: Collection[str]) -> list[Block]:
    """A sheet of notes or a cover sheet has none of the needed columns."""
    parts = {b.header.part for b in blocks if _positions(b.header.names).keys() & set(needed)}
    return [block for block in blocks if block.header.part in parts] or blocks


def _positions(names: tuple[str, ...]) -> dict[str, int]:
    """A field's own name wins over a synonym."""
    found: dict[str, tuple[int, int]] = {}
    for position, name in enumerate(names):
        field, rank = ("seats", 0) if plain(name) == "seats" else field_named(name) or ("", 0)
        if field in found and found[field][0] == rank:
            raise RefusalError(f"two columns stand for {field}", "Rename or remove one.")
        if field in (*StopKey._fields, *_NUMBERS, "cars"):
            found[field] = min(found.get(field, (rank, position)), (rank, position))
    return {field: position for field, (_, position) in found.items()}


def _check_whole(block: Block, names: tuple[str, ...]) -> None:
    header = block.header
    if header.names != names:
        place = place_of(header.part, header.line)
        raise RefusalError("a second table has other columns", "Keep one table in the file.", place)
    for row in block.broken:
        raise RefusalError("the row cannot be read", row.detail, place_of(header.part, row.line))


def _totals(block: Block, positions: dict[str, int]) -> Mask:
    """Rows whose first label is a word for a total, and that name no platform beside it."""
    ids = [positions[name] for name in StopKey._fields if name in positions]
    labels = block.cells.select(pl.nth(sorted({0, *ids})).cast(pl.String))
    first = labels.select(pl.coalesce(pl.all())).to_series()
    words = [text for text in first.drop_nulls().unique() if _TOTAL.fullmatch(text.strip())]
    filled = labels.select(pl.sum_horizontal(pl.all().is_not_null())).to_series()
    return (first.is_in(words).fill_null(False) & (filled == 1)).to_numpy()


def _decimal_mark(
    cells: pl.DataFrame, positions: dict[str, int], delimiter: str | None
) -> str | None:
    """The one that the file's numbers show, else the one that its format implies, if any."""
    columns = (cells.to_series(positions[name]) for name in _NUMBERS if name in positions)
    texts = {numbers.tidy(text) for column in columns for text in column.drop_nulls().unique()}
    shown = numbers.certain_marks(texts)
    if (
        delimiter is None
    ):  # numbers stored as numbers have points, whatever those typed as text have
        return None if "," in shown else "."
    if len(shown) == 1:
        return shown.pop()
    return "." if delimiter == "," else None


def _flows(block: Block, positions: dict[str, int], mark: str | None) -> pl.DataFrame:
    columns = {name: pl.repeat(None, len(block.lines), eager=True) for name in StopKey._fields}
    for name, position in positions.items():
        texts = block.cells.to_series(position).cast(pl.String)
        distinct = texts.drop_nulls().unique(maintain_order=True).to_list()
        if name in _NUMBERS:
            values = {text: _number(block, texts, name, text, mark) for text in distinct}
            columns[name] = texts.replace_strict(values, default=None, return_dtype=pl.Float64)
        elif name in StopKey._fields:
            columns[name] = texts.replace(identifiers.respellings(distinct, na_is_null=False))
    return pl.DataFrame(columns).cast(dict.fromkeys(StopKey._fields, pl.String))


def _number(block: Block, texts: pl.Series, name: str, text: str, mark: str | None) -> float | None:
    tidied = numbers.tidy(text)
    if tidied.casefold() in numbers.NULL_WORDS:
        return None
    readings = numbers.readings(tidied)
    values = {readings[mark]} if mark in readings else set(readings.values())
    least = 1 if name == "doors" else 0
    if len(values) == 1 and least <= min(values) < float("inf"):
        return values.pop()
    place = block.place((texts == text).arg_true()[0])
    if len(values) > 1:
        cause = f"{name} {text!r} may be {min(values):g} or {max(values):g}"
        raise RefusalError(cause, "Write it as one of those.", place)
    raise RefusalError(f"{name} is {text!r}", f"Give a number from {least} up.", place)
