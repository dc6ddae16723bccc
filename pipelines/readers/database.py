"""Reads a database table a day at a time. Every value comes as text, as from a file."""

import os
import sqlite3
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from datetime import date
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import polars as pl
import sqlalchemy as sa

from pipelines.errors import UserError
from pipelines.readers import limits
from pipelines.readers.result import Spool
from pipelines.readers.schemas import PulledRows
from pipelines.readers.source_settings import DatabaseSettings

CONNECTING_S = 10
BATCH_ROWS = 50_000
UNDATED = "undated"
_NOTHING_LOST = "Nothing was changed."


class Table:
    """Its days are those of the day column: a date, or a text or number that begins with one."""

    def __init__(self, connection: sa.Connection, settings: DatabaseSettings, source: Path) -> None:
        self._connection, self._source = connection, source
        self._table = _table_named(connection, settings.table, source)
        names = list(self._table.c.keys())
        if settings.day_column not in names:
            close = get_close_matches(settings.day_column, names, n=1)
            hint = f"Did you mean {close[0]!r}?" if close else f"Use one of: {', '.join(names)}."
            cause = f"{settings.table} has no column {settings.day_column!r}"
            raise UserError(source, cause, hint, "key `database.day_column`")
        self._day = self._table.c[settings.day_column]
        start = sa.func.substr(sa.cast(self._day, sa.Text), _literal(1), _literal(10))
        self._label = sa.func.coalesce(start, _literal("''"))
        found = sa.select(self._label, sa.func.min(self._day), sa.func.max(self._day))
        self._spans = {row[0]: row[1:] for row in connection.execute(found.group_by(self._label))}
        self._days = {label: _day_of(label) for label in self._spans}
        if self.days == {UNDATED}:
            raise UserError(
                source,
                f"{settings.day_column} holds no dates, but values such as {max(self._spans)!r}",
                "Name a column of dates or timestamps, or of texts like 2025-03-03 or 20250303.",
                "key `database.day_column`",
            )

    @property
    def days(self) -> set[str]:
        return set(self._days.values())

    def rows(self, days: Collection[str], scratch: Path) -> Iterator[tuple[str, PulledRows]]:
        """By one query, in the order in which the database gives them, as its own export would."""
        labels = [label for label, day in self._days.items() if day in days]
        texts = (sa.cast(column, sa.Text) for column in self._table.c)
        columns = [own.label(f"c{at}") for at, own in enumerate((self._label, *texts))]
        query = sa.select(*columns).where(self._label.in_(labels))
        ends = [end for label in labels for end in self._spans[label]]
        if None not in ends and len(set(map(type, ends))) == 1:  # lets an index do the work
            query = query.where(self._day.between(min(ends), max(ends)))
        spool, heights = Spool[str](scratch), Counter[str]()
        for batch in pl.read_database(
            query.execution_options(stream_results=True),
            self._connection,
            iter_batches=True,
            batch_size=BATCH_ROWS,
            schema_overrides={column.name: pl.String for column in columns},
        ):
            for part in batch.partition_by("c0"):
                spool.add(day := self._days[part[0, 0]], part.drop("c0"))
                heights[day] += part.height
                if heights[day] > limits.MAX_ROWS:
                    cause = f"{day} has more than the limit of {limits.MAX_ROWS:,} rows"
                    raise UserError(self._source, cause, "Name a view with fewer.")
        for day in spool.all_keys():
            rows = pl.concat(spool.frames(day))
            rows.columns = list(self._table.c.keys())
            yield day, rows


@contextmanager
def opened(settings: DatabaseSettings, source: Path) -> Iterator[Table]:
    """Read-only, and as it is at one moment. No fault repeats the address or its password."""
    url, words = _url_of(settings, source), None
    try:
        with _engine(url, source).connect() as connection:
            yield Table(connection, settings, source)
    except sa.exc.SQLAlchemyError as error:
        words = str(getattr(error, "orig", None) or error).strip().partition("\n")[0]
    if words is not None:  # raised here, so that it carries no trace of the driver's error
        for secret in filter(None, (url.password, *url.normalized_query.get("password", ()))):
            words = words.replace(secret, "***")
        raise UserError(
            source,
            f"the table {settings.table} cannot be read ({words})",
            f"Check that the database is up, its address, and your rights. {_NOTHING_LOST}",
        )


def sqlite_file(settings: DatabaseSettings, source: Path) -> Path | None:
    try:
        url = _url_of(settings, source)
    except UserError:  # the pull tells it
        return None
    return _file_of(url, source) if url.get_backend_name() == "sqlite" else None


def _file_of(url: sa.URL, source: Path) -> Path:
    return (source.parent / (url.database or "")).resolve()


def _url_of(settings: DatabaseSettings, source: Path) -> sa.URL:
    place = f"key `database.{'url' if settings.url else 'url_env'}`"
    if not (text := settings.url or os.environ.get(str(settings.url_env), "").strip()):
        cause = f"the variable {settings.url_env} is not set"
        raise UserError(source, cause, f"Set it to the database's address. {_NOTHING_LOST}", place)
    try:
        url = sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):
        url = None
    # After an unescaped @, the rest of a password would pass for the host, and be told.
    is_split = url and url.password and text.count("@") > 1 + (url.username or "").count("@")
    if not url or is_split or url.get_backend_name() not in ("sqlite", "postgresql", "postgres"):
        raise UserError(
            source,
            "this is no address of a PostgreSQL or SQLite database",
            "Write postgresql://user:password@host/name, with %40 for an @ in the password, or"
            " sqlite:///file.db.",
            place,
        )
    return url


def _engine(url: sa.URL, source: Path) -> sa.Engine:
    if url.get_backend_name() == "sqlite":
        if not (file := _file_of(url, source)).is_file():
            remedy = f"A path counts from the folder of source.toml. {_NOTHING_LOST}"
            raise UserError(source, f"there is no database {file}", remedy)
        return sa.create_engine(
            "sqlite://",
            creator=lambda: sqlite3.connect(f"{file.as_uri()}?mode=ro", uri=True),
            poolclass=sa.NullPool,
        )
    options = [*url.normalized_query.get("options", ()), "-c DateStyle=ISO -c TimeZone=UTC"]
    try:
        return sa.create_engine(
            url.set(drivername="postgresql+psycopg"),
            connect_args={"connect_timeout": CONNECTING_S, "options": " ".join(options)},
            isolation_level="REPEATABLE READ",
            execution_options={"postgresql_readonly": True},
            poolclass=sa.NullPool,
        )
    except ImportError:
        cause = "PostgreSQL's driver is not installed"
        raise UserError(source, cause, "Install dwellcap's extra `postgres`.") from None


def _table_named(connection: sa.Connection, name: str, source: Path) -> sa.TableClause:
    """A name with a dot is that of a table, or else `schema.table`."""
    inspector, (before, _, after) = sa.inspect(connection), name.partition(".")
    schemas = [before] if after and before in inspector.get_schema_names() else []
    for schema, own in [(None, name), *((schema, after) for schema in schemas)]:
        if inspector.has_table(own, schema):
            bare = sa.table(
                sa.quoted_name(own, True), schema=schema and sa.quoted_name(schema, True)
            )
            names = connection.execute(sa.select(_literal("*")).select_from(bare).limit(0)).keys()
            columns = (sa.ColumnClause[Any](sa.quoted_name(column, True)) for column in names)
            return sa.table(bare.name, *columns, schema=bare.schema)
    close = get_close_matches(name, [*inspector.get_table_names(), *inspector.get_view_names()], 1)
    hint = f"Did you mean {close[0]!r}?" if close else "Write it as the database does."
    raise UserError(source, f"there is no table or view {name!r}", hint, "key `database.table`")


def _literal(value: object) -> sa.ColumnClause[Any]:
    """PostgreSQL cannot group by an expression that holds parameters."""
    return sa.literal_column(str(value))


def _day_of(label: str) -> str:
    try:
        return str(date.fromisoformat(label))
    except ValueError:
        return UNDATED
