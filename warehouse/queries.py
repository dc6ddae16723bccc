"""Loads the SQL files."""

from functools import cache
from pathlib import Path


@cache
def sql(name: str) -> str:
    """The text of `sql/<name>.sql`."""
    return (Path(__file__).parent / "sql" / f"{name}.sql").read_text(encoding="utf-8")


def literal(text: str) -> str:
    """A quoted string, for the few statements that take no parameters."""
    return "'" + text.replace("'", "''") + "'"
