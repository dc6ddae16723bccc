"""The columns of the counts that give no field. Only those that network.toml names are kept."""

import re
from collections.abc import Collection

import polars as pl

from calibration.cell_words import NO_WORDS, YES_WORDS, covariate_name
from pipelines.readers.cells import Cells
from pipelines.readers.formats.block import Block
from pipelines.readers.layout import TIDES, Layout
from pipelines.readers.values.numbers import NULL_WORDS

MOST_WORDS = 50  # a column with more holds ids, times or prose
_LONGEST_VALUE = 60
_PROSE = ("notes", "note", "comments", "comment", "remarks", "remark")
_ENOUGH_TO_VARY = 20  # rows
_NO_CAUSE = re.compile(
    r"(?:^|_)(?:id|no|number|name|code|date|time|timestamp|sequence|seq|dwell|lat|lon|latitude"
    r"|longitude|surveyor|observer)(?:_|$)"
)
_TIDES_EQUIPMENT = {
    "ramp": ("ramp_deployed_time", "ramp_failure"),
    "lift": ("lift_deployed_time",),
    "kneel": ("kneel_deployed_time",),
    "bicycle": ("bike_rack_deployed",),
}


def _columns(
    block: Block, layout: Layout, missing: tuple[str, ...], wanted: Collection[str]
) -> list[pl.Series]:
    """As text, under their names. Those without a value are left out."""
    unused = layout.unused
    read = {*wanted, *(own for name in wanted for own in _TIDES_EQUIPMENT.get(name, ()))}
    columns: dict[str, pl.Series] = {}
    for at, header in enumerate(layout.header.names):
        name = covariate_name(header) if header in unused else ""
        if name in read and name not in ("", *_PROSE, *columns):
            values = _values(block.cells.to_series(at), missing, layout.header.delimiter)
            if values is not None:
                columns[name] = values.alias(name)
    for name, sources in _TIDES_EQUIPMENT.items():
        if name not in columns and (given := [columns[own] for own in sources if own in columns]):
            text = pl.all()
            is_used = (text.cast(pl.Float64, strict=False) > 0).fill_null(text.is_in(YES_WORDS))
            used = pl.DataFrame(given).select(pl.max_horizontal(is_used).cast(pl.Int8))
            columns[name] = used.to_series().cast(pl.String).alias(name)
    return [columns[name] for name in sorted(columns) if name in wanted]


def candidates(block: Block, layout: Layout, missing: tuple[str, ...]) -> list[str]:
    """Those that could explain a dwell: they vary, and are no id, time or place."""
    wanted = {*map(covariate_name, layout.unused), *_TIDES_EQUIPMENT}
    columns = _columns(block, layout, missing, wanted) if layout.kind == "counts" else []
    sources = {source for names in _TIDES_EQUIPMENT.values() for source in names}
    return [
        own.name
        for own in columns
        if own.name not in sources
        and not _NO_CAUSE.search(own.name)
        and (own.n_unique() > 1 or len(own) < _ENOUGH_TO_VARY)
    ]


def covariates(cells: Cells) -> list[pl.Series]:
    """One column of JSON objects, or none."""
    of_standard = _TIDES_EQUIPMENT if cells.layout.standard == TIDES else ()
    wanted = {*cells.findings.line.covariates, *of_standard}
    columns = _columns(cells.block, cells.layout, cells.settings.missing, wanted)
    if not columns:
        return []
    pairs = (pl.lit(f'"{own.name}":"') + pl.lit(own) + '"' for own in columns)
    joined = pl.concat_str(pairs, separator=",", ignore_nulls=True).replace("", None)
    return [pl.select(covariates="{" + joined + "}").to_series()]


def timepoints(cells: Cells) -> pl.Series:
    """Some systems write the timing point's name, so any word but a no is a yes."""
    words = cells.text("timepoint").str.to_lowercase()
    return ~words.is_in(NO_WORDS)


def _values(cells: pl.Series, missing: tuple[str, ...], delimiter: str | None) -> pl.Series | None:
    if cells.dtype != pl.String or cells.null_count() == len(cells):
        return None
    if cells.cast(pl.Int64, strict=False).null_count() == cells.null_count() and not missing:
        return cells
    spellings = cells.unique().drop_nulls()
    # Without quotes, backslashes and control characters, a value is valid in JSON as it stands.
    clean = pl.col("cell").str.replace_all(r'["\\\s\p{Cc}]+', " ").str.strip_chars()
    # "None" is a kind of weather or of disruption.
    is_blank = clean.is_in(missing) | clean.str.to_lowercase().is_in(sorted(NULL_WORDS - {"none"}))
    value = clean.str.to_lowercase().str.head(_LONGEST_VALUE)
    if delimiter != ",":
        value = value.str.replace(r"^(-?\d+),(\d+)$", "$1.$2")
    values = spellings.to_frame("cell").select(pl.when(~is_blank).then(value)).to_series()
    words = values.filter(values.cast(pl.Float64, strict=False).is_null()).drop_nulls()
    if words.n_unique() > MOST_WORDS or values.null_count() == len(values):
        return None
    return cells.replace_strict(spellings, values, default=None)
