"""Brings a Polars frame to a table's declaration."""

import polars as pl

from warehouse.declaration import SqlType, Table

POLARS_TYPES: dict[SqlType, pl.DataType] = {
    "VARCHAR": pl.String(),
    "BOOLEAN": pl.Boolean(),
    "INTEGER": pl.Int32(),
    "BIGINT": pl.Int64(),
    "DOUBLE": pl.Float64(),
    "DATE": pl.Date(),
    "TIMESTAMP": pl.Datetime("us"),
    "TIMESTAMPTZ": pl.Datetime("us", "UTC"),
}


def schema_of(table: Table) -> pl.Schema:
    return pl.Schema({column.name: POLARS_TYPES[column.type] for column in table.columns})


def conform(table: Table, frame: pl.DataFrame) -> pl.DataFrame:
    """The frame with exactly the table's columns and types; those it lacks are null."""
    schema = schema_of(table)
    if unknown := set(frame.columns) - set(schema):
        raise ValueError(f"{table.name} declares no column {sorted(unknown)}")
    if frame.is_empty():
        return pl.DataFrame(schema=schema)
    present = set(frame.columns)
    return frame.with_columns(
        (pl.col(name) if name in present else pl.lit(None)).cast(dtype).alias(name)
        for name, dtype in schema.items()
    ).select(schema.names())


def validate(table: Table, frame: pl.DataFrame) -> None:
    """Raises ValueError on a doubled key, or a number that is NaN or infinite."""
    for series in frame.iter_columns():
        if series.dtype.is_float() and not series.is_finite().all():
            raise ValueError(f"{table.name}.{series.name} holds NaN or infinity")
    if table.key and frame.select(table.key).is_duplicated().any():
        raise ValueError(f"{table.name} has two rows for one {table.key}")
