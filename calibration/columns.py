"""Named schemas for the frames that one package hands to another.

A schema is an alias in its package's `schemas.py`, and stands in signatures for `pl.DataFrame`:

    Gaps = Annotated[pl.DataFrame, Columns(text="stop_id", number="headway_s")]

Nothing is checked at run time. tests/test_schemas.py holds real frames against the schemas.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import polars as pl

_KINDS: dict[str, Callable[[pl.DataType], bool]] = {
    "text": lambda dtype: dtype in (pl.String, pl.Enum, pl.Categorical),
    "number": lambda dtype: dtype.is_numeric(),
    "flag": lambda dtype: dtype == pl.Boolean,
    "date": lambda dtype: dtype == pl.Date,
    "time": lambda dtype: dtype == pl.Datetime,
}


@dataclass(frozen=True)
class Columns:
    """Names by kind of value, with spaces between. A name that ends in `?` may be absent."""

    text: str = ""
    number: str = ""
    flag: str = ""
    date: str = ""
    time: str = ""
    allows_others: bool = False

    @classmethod
    def of(cls, schema: Mapping[str, pl.DataType]) -> "Columns":
        """From a Polars schema, such as that of a warehouse table."""
        names = {
            kind: " ".join(name for name, dtype in schema.items() if is_kind(dtype))
            for kind, is_kind in _KINDS.items()
        }
        return cls(**names, allows_others=False)

    def __add__(self, other: "Columns") -> "Columns":
        """Where both name a column, the second decides whether it may be absent."""
        names = {kind: f"{getattr(self, kind)} {getattr(other, kind)}" for kind in _KINDS}
        return Columns(**names, allows_others=self.allows_others or other.allows_others)

    def at_least(self) -> "Columns":
        """For a function that reads these columns and passes over any others."""
        return replace(self, allows_others=True)

    def faults(self, frame: pl.DataFrame) -> list[str]:
        """How the frame differs. A column of nulls alone fits any kind."""
        declared = {
            word.rstrip("?"): (kind, word.endswith("?"))
            for kind in _KINDS
            for word in getattr(self, kind).split()
        }
        found = []
        for name, (kind, is_optional) in declared.items():
            if (dtype := frame.schema.get(name)) is None:
                found += [] if is_optional else [f"{name} is missing"]
            elif dtype != pl.Null and not _KINDS[kind](dtype):
                found.append(f"{name} is {dtype}, not {kind}")
        if not self.allows_others:
            found += [f"{name} is not declared" for name in frame.columns if name not in declared]
        return found
