"""Counts in an agency's database. All of them are simulated."""

import io
import sqlite3
from contextlib import closing
from datetime import date, timedelta

import polars as pl
import pytest
import sqlalchemy as sa

from pipelines.errors import UserError
from pipelines.readers import database
from pipelines.readers.source_settings import DatabaseSettings
from pipelines.workspace.pulled_table import PulledTable
from tests.pipelines.small_line import ROWS_PER_DAY, contents, day_of_counts, small_line
from tests.postgres import PASSWORD, postgres
from tests.workspaces import run_cli

YEAR = [date(2025, 1, 1) + timedelta(days=n) for n in range(365)]
TABLE = 'Counts"; DROP TABLE x; --'
QUOTED = 'ops."Counts""; DROP TABLE x; --"'
COLUMNS = """service_date date, route_id text, direction_id int, trip_id text, stop_sequence int,
    stop_id text, arrival_time time, departure_time time, boardings int, alightings int"""
IN_POSTGRES = f"""[database]
url_env = "APC_URL"
table = 'ops.{TABLE}'
day_column = "service_date"
"""
IN_SQLITE = '[database]\nurl = "sqlite:///apc.db"\ntable = "apc"\nday_column = "service_date"\n'
VISITS = "SELECT count(*) FROM stop_visits"
NAMING_FILES = {"path", "paths", "subject", "message", "size_bytes", "settings_hash"}


def counts_on(day):
    return day_of_counts(day.day).replace(f"2025-03-{day.day:02}", str(day))


@pytest.fixture(scope="module")
def running():
    with postgres() as server:
        yield server


@pytest.fixture
def server(running, monkeypatch):
    monkeypatch.setenv("APC_URL", running.url)
    with running.connect() as connection:
        connection.execute("DROP SCHEMA IF EXISTS ops CASCADE; CREATE SCHEMA ops")
        connection.execute(f"CREATE TABLE {QUOTED} ({COLUMNS})")
    return running


def insert(server, days):
    with server.connect() as connection:
        for day in days:
            with connection.cursor().copy(f"COPY {QUOTED} FROM STDIN (FORMAT csv, HEADER)") as copy:
                copy.write(counts_on(day))


@pytest.fixture
def pulled(monkeypatch):
    """The days whose rows left the database."""
    days, rows = [], database.Table.rows

    def watched(*arguments):
        for day, frame in rows(*arguments):
            days.append(day)
            yield day, frame

    monkeypatch.setattr(database.Table, "rows", watched)
    return days


def figures(folders):
    """Less what names a file, or is a hash of one."""
    return {
        name: [
            {k: v for k, v in row.items() if not (k in NAMING_FILES or k.endswith("hash"))}
            for row in rows
        ]
        for name, rows in contents(folders).items()
    }


def test_a_year_gives_the_warehouse_of_its_files_and_a_new_day_pulls_its_week(
    tmp_path, server, pulled
):
    files, table = (small_line(tmp_path / name, days=()) for name in ("files", "table"))
    table.write("counts/source.toml", IN_POSTGRES)
    for days in (YEAR, [date(2026, 1, 1)]):
        pulled.clear()
        insert(server, days)
        for day in days:
            files.write(f"counts/{day}.csv", counts_on(day))
        assert (files.run().exit_code, table.run().exit_code) == (0, 0)
        expected, found = figures(files), figures(table)
        assert [name for name in expected if expected[name] != found[name]] == []
    assert table.value(VISITS) == 366 * ROWS_PER_DAY
    assert pulled == [*map(str, YEAR[-6:]), "2026-01-01"]
    assert table.value("SELECT count(*) FROM source_files") == 366


def test_a_database_that_is_away_loses_nothing_and_no_password_is_told(
    tmp_path, server, webhook, monkeypatch
):
    line = small_line(tmp_path, days=())
    line.write("network.toml", f'[operations]\nwebhook_url = "{webhook.url}"')
    line.write("counts/source.toml", IN_POSTGRES)
    insert(server, YEAR[:2])
    results = [line.run(), run_cli("check", line.raw / "counts" / "source.toml")]
    assert "2 days" in results[1].stdout and f"{TABLE}@2025-01-02" in results[1].stdout
    before = line.published.read_bytes()
    server.stop()
    results.append(line.run())
    server.start()
    for url in (server.url.replace("apc:", "apc:x"), server.url.replace("apc:", "apc:x@")):
        with monkeypatch.context() as patch:
            patch.setenv("APC_URL", url)
            results.append(line.run())
    assert line.published.read_bytes() == before
    results.append(line.run())
    assert [result.exit_code for result in results] == [0, 0, 1, 1, 1, 0]
    assert all("source.toml" in result.stderr for result in results[2:5])
    assert [call["event"] for call in webhook.calls] == ["run_failed"] * 3 + ["resolved"]
    kept = b"".join(file.read_bytes() for file in line.out.rglob("*") if file.is_file())
    assert PASSWORD[:6].encode() not in kept + repr((results, webhook.calls)).encode()


def test_a_view_that_would_write_cannot(tmp_path, server):
    with server.connect() as connection:
        connection.execute(
            "CREATE SEQUENCE ops.n; CREATE VIEW ops.v AS SELECT current_date AS d, nextval('ops.n')"
        )
    settings = DatabaseSettings(url_env="APC_URL", table="ops.v", day_column="d")
    with pytest.raises(UserError, match="read-only"):
        PulledTable(tmp_path / "source.toml", "counts", settings, tmp_path).pull()


def test_typed_columns_are_read_as_they_were_meant(tmp_path, server):
    with server.connect() as connection:
        connection.execute(
            """CREATE VIEW ops.v AS SELECT 'b' AS stop_id, 'A' AS route_id, n AS trip_id,
                t AS arrival_time, interval '25.5 s' AS dwell_s, 3.00 AS boardings,
                NULL::int AS alightings
            FROM generate_series(1, 3) AS n,
                LATERAL (SELECT timestamptz '2025-03-03 07:00+01' + n * interval '1 h') AS at(t)"""
        )
    line = small_line(tmp_path, days=())
    source = IN_POSTGRES.replace(TABLE, "v").replace("service_date", "arrival_time")
    line.write("counts/source.toml", source)
    assert line.run().exit_code == 0
    assert line.rows(
        "SELECT epoch(arrival_at) % 86400 / 3600, dwell_s, boardings, alightings"
        " FROM stop_visits ORDER BY 1"
    ) == [(hour, 25.5, 3, None) for hour in (7, 8, 9)]


def in_sqlite(line, days, *statements):
    with closing(sqlite3.connect(line.raw / "counts" / "apc.db")) as connection, connection:
        for day in days:
            rows = pl.read_csv(io.StringIO(counts_on(day))).to_pandas()
            rows.to_sql("apc", connection, if_exists="append", index=False)
        for statement in statements:
            connection.execute(statement)


def test_a_day_that_shrinks_is_refused_as_a_file_is_and_pulled_until_it_is_mended(tmp_path, pulled):
    line = small_line(tmp_path, days=())
    line.write("counts/source.toml", IN_SQLITE)
    in_sqlite(line, YEAR[:2])
    assert line.run().exit_code == 0
    in_sqlite(line, [], "DELETE FROM apc WHERE service_date = '2025-01-01' AND stop_id > 'b'")
    result = line.run()
    assert result.exit_code == 3 and "counts/apc@2025-01-01" in result.stderr
    assert line.value(VISITS) == 2 * ROWS_PER_DAY
    in_sqlite(line, [], "DELETE FROM apc WHERE service_date <= '2025-01-02'")
    in_sqlite(line, [YEAR[0], *YEAR[2:10]])
    assert line.run().exit_code == 0
    assert line.value(VISITS) == 10 * ROWS_PER_DAY  # a day that is gone keeps its rows


def test_rows_without_a_day_are_pulled_and_a_mistyped_year_displaces_no_day(tmp_path, pulled):
    line = small_line(tmp_path, days=())
    source = line.write("counts/source.toml", "")
    odd = "INSERT INTO apc (service_date) VALUES (NULL), ('soon'), ('2925-01-01')"
    in_sqlite(line, YEAR[:9], odd, "UPDATE apc SET service_date = replace(service_date, '-', '')")
    settings = DatabaseSettings(url="sqlite:///apc.db", table="apc", day_column="service_date")
    table = PulledTable(source, "counts", settings, tmp_path / "pulled")
    table.pull()
    pulled.clear()
    table.pull()
    assert sorted(pulled) == [*map(str, YEAR[2:9]), "2925-01-01", "undated"]
    assert sum(pl.read_parquet(file).height for _, file in table.days()) == 9 * ROWS_PER_DAY + 3
    with pytest.raises(sa.exc.OperationalError, match="readonly"):
        database._engine(sa.make_url(settings.url), source).connect().exec_driver_sql(
            "DELETE FROM apc"
        )


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("sqlite:///apc.db", "postgresql://apc:hunter2@127.0.0.1/x", "url_env"),
        ("sqlite:///apc.db", "postgresql://127.0.0.1/x?password=hunter2", "url_env"),
        ("sqlite:///apc.db", "sqlite:///none.db", "none.db"),
        ("sqlite:///apc.db", "oracle://127.0.0.1/x", "PostgreSQL or SQLite"),
        ('url = "sqlite:///apc.db"', 'url_env = "NOT_SET"', "NOT_SET"),
        ('url = "sqlite:///apc.db"', 'url_env = "postgresql://a:hunter2@h"', "url_env"),
        ('"apc"', '"apcs"', "'apc'?"),
        ('"service_date"', '"service_day"', "'service_date'?"),
        ('"service_date"', '"stop_id"', "no dates"),
    ],
)
def test_a_faulty_setting_is_named(tmp_path, old, new, words):
    line = small_line(tmp_path, days=())
    source = line.write("counts/source.toml", IN_SQLITE.replace(old, new))
    in_sqlite(line, YEAR[:1])
    result = run_cli("check", source)
    assert result.exit_code == 1 and str(source) in result.stderr and words in result.stderr
    assert "hunter2" not in result.stderr
    assert not (line.raw / "counts" / "none.db").exists()
