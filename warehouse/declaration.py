"""How a table, view or macro is declared. DDL, comments, validation and the dictionary follow."""

from dataclasses import dataclass, replace
from typing import Literal

SqlType = Literal[
    "VARCHAR", "BOOLEAN", "INTEGER", "BIGINT", "DOUBLE", "DATE", "TIMESTAMP", "TIMESTAMPTZ"
]


@dataclass(frozen=True)
class Column:
    name: str
    type: SqlType
    description: str
    unit: str | None = None
    required: bool = False

    def but(self, *, description: str | None = None, required: bool | None = None) -> "Column":
        """The same field, as one table uses it."""
        return replace(
            self,
            description=description or self.description,
            required=self.required if required is None else required,
        )

    @property
    def comment(self) -> str:
        return f"{self.description} [{self.unit}]" if self.unit else self.description


@dataclass(frozen=True)
class Table:
    """A name that starts with `internal.` is the pipeline's own, and no promise to analysts."""

    name: str
    description: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()  # checked on each write; an index would cost more than the load

    @property
    def column_names(self) -> list[str]:
        return [column.name for column in self.columns]


@dataclass(frozen=True)
class View:
    """Its SELECT is in `sql/views/<name>.sql`."""

    name: str
    description: str
    columns: tuple[Column, ...]


@dataclass(frozen=True)
class Macro:
    """Its CREATE OR REPLACE MACRO statement is in `sql/macros/<name>.sql`."""

    name: str
    description: str


Relation = Table | View | Macro


def is_public(relation: Relation) -> bool:
    return not relation.name.startswith("internal.")
