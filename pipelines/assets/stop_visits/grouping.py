"""Sorts and groups by whole numbers, several times faster than by a frame's columns."""

import numpy as np
import polars as pl
import pyarrow.compute as pc
from numpy.typing import NDArray

Numbers = NDArray[np.int64]


def ranks(values: pl.Series) -> Numbers:
    """Each value's place among the distinct ones, from 1; 0 for null."""
    groups = Groups(values)
    distinct = values[groups.firsts].rank("dense").fill_null(0)
    return distinct.to_numpy().astype(np.int64)[groups.ids]


def order_by(*columns: pl.Series | Numbers) -> Numbers:
    """The rows in the order of whole-number columns without nulls. Equal rows keep their order."""
    keys: list[Numbers] = []
    room = 0
    for column in map(_numbers, columns):
        if not len(column):
            return column
        from_zero = column - column.min()
        size = int(from_zero.max()) + 1
        if size <= room:
            keys[-1] = keys[-1] * size + from_zero
        else:
            keys.append(from_zero)
            room = np.iinfo(np.int64).max
        room //= size
    return np.lexsort(keys[::-1])


def _numbers(column: pl.Series | Numbers) -> Numbers:
    values = column.to_physical().to_numpy() if isinstance(column, pl.Series) else column
    return values.astype(np.int64, copy=False)


class Groups:
    """Numbers the rows' keys from 0, in the order that they first appear. Null is a key too."""

    def __init__(self, keys: pl.Series) -> None:
        encoded = pc.dictionary_encode(keys.to_arrow(), null_encoding="encode")
        ids = pl.Series(encoded.indices).to_numpy()
        highest = np.maximum.accumulate(ids)
        self.ids: Numbers = ids.astype(np.int64)
        self.size = len(encoded.dictionary)
        self.firsts: Numbers = np.flatnonzero(np.diff(highest, prepend=np.int32(-1)) > 0)

    def tabulate(
        self, gather: np.ufunc, values: pl.Series, column: pl.Series, names: list[str]
    ) -> pl.DataFrame:
        """One row per group, with `values` gathered into the column that each row points at.

        `gather` is np.fmin or np.fmax, which leave an empty cell null, or np.add.
        """
        cells = _numbers(column) * self.size + self.ids
        numbers = values.cast(pl.Float64).to_numpy()
        table = np.full(len(names) * self.size, 0.0 if gather is np.add else np.nan)
        gather.at(table, cells, numbers)
        columns = table.reshape(len(names), self.size)
        return pl.DataFrame(dict(zip(names, columns, strict=True)), nan_to_null=True)
