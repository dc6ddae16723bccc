"""The account of every input file and of every row that could not be read."""

from warehouse.declaration import Column, Relation, Table
from warehouse.tables import fields

PATH = Column("path", "VARCHAR", "File, relative to the raw data folder", required=True)

SOURCE_FILES = Table(
    "source_files",
    "One row per version of an input file, with what became of its rows.",
    (
        fields.FILE_ID.but(description="File version", required=True),
        PATH,
        Column(
            "status",
            "VARCHAR",
            "loaded; refused (unreadable); duplicate (the bytes of another file);"
            " replaced (by a later version); or forgotten",
            required=True,
        ),
        Column("rows_read", "BIGINT", "Data rows found: accepted plus rejected", required=True),
        Column("rows_accepted", "BIGINT", "Rows that were read", required=True),
        Column("rows_rejected", "BIGINT", "Rows left out, each with its rule", required=True),
        Column("message", "VARCHAR", "Why the file was refused, or what to know about it"),
        Column("kind", "VARCHAR", "The folder it lies in, such as counts or demand"),
        fields.IS_SIMULATED.but(description="True when the file holds simulated data"),
        fields.IS_SAMPLE,
        Column("arrival_rank", "INTEGER", "Order of arrival; the higher wins a disagreement"),
        Column("content_hash", "VARCHAR", "SHA-256 of the file's bytes"),
        Column("settings_hash", "VARCHAR", "Fingerprint of the settings it was read with"),
        Column("size_bytes", "BIGINT", "Size of the file", "bytes"),
        Column("read_at", "TIMESTAMPTZ", "When it was read"),
        Column("is_moved_away", "BOOLEAN", "True when it no longer lies at that path"),
        Column("declared", "VARCHAR", "Its stated keys that overrule what its data seems to show"),
    ),
    key=("file_id",),
)

REJECTED_ROWS = Table(
    "rejected_rows",
    "One row per row of a loaded file that could not be read.",
    (
        fields.FILE_ID,
        PATH,
        Column("part", "VARCHAR", "Sheet, or member of the archive, where there are several"),
        fields.LINE,
        Column("rule", "VARCHAR", "Name of the rule that the row broke", required=True),
        Column("detail", "VARCHAR", "The value at fault, the cause and the remedy"),
        Column(
            "raw_text", "VARCHAR", "The row as it stands in the file, less the columns not read"
        ),
    ),
)

FILE_DAYS = Table(
    "internal.file_days",
    "The service days that each loaded file speaks of; null for rows that hold on any day.",
    (fields.FILE_ID, fields.SERVICE_DATE),
)

SHRUNKEN_FILES = Table(
    "shrunken_files",
    "One row per file whose new version would lose rows or days, and so waits to be accepted.",
    (
        PATH,
        Column(
            "rows_before", "BIGINT", "Rows accepted from the version that stands", required=True
        ),
        Column("rows_now", "BIGINT", "Rows that the new version gives", required=True),
        Column("first_lost_date", "DATE", "First of the days that it would lose"),
        Column("last_lost_date", "DATE", "Last of them"),
    ),
    key=("path",),
)

REJECTED_TEXTS = Table(
    "internal.rejected_texts",
    "The rejected rows of schemas 1 to 3 in full, with columns that nobody asked for.",
    (fields.FILE_ID, *(c for c in REJECTED_ROWS.columns if c.name in ("part", "line", "raw_text"))),
)

RELATIONS: tuple[Relation, ...] = (
    SOURCE_FILES,
    REJECTED_ROWS,
    SHRUNKEN_FILES,
    FILE_DAYS,
    REJECTED_TEXTS,
)
