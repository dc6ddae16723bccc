"""What the pipeline knows about its own work."""

from warehouse.declaration import Column, Relation, Table, View

SCHEMA_VERSIONS = Table(
    "schema_versions",
    "One row per schema version that this warehouse has had; the highest is today's.",
    (
        Column("version", "INTEGER", "Schema version", required=True),
        Column("applied_at", "TIMESTAMPTZ", "When the warehouse was created or migrated"),
    ),
    key=("version",),
)

CHECK_RESULTS = Table(
    "check_results",
    "One row per check on the data and the results, as of publication.",
    (
        Column("check_name", "VARCHAR", "The check", required=True),
        Column("passed", "BOOLEAN", "False when it needs attention", required=True),
        Column("is_blocking", "BOOLEAN", "True when a failure stops publication", required=True),
        Column("message", "VARCHAR", "What was found, and what to do about a failure"),
        Column("checked_at", "TIMESTAMPTZ", "When it was checked"),
    ),
    key=("check_name",),
)

FINGERPRINTS = Table(
    "internal.fingerprints",
    "What each stage, or one day of it, was last built from.",
    (
        Column("stage", "VARCHAR", "The stage", required=True),
        Column("service_date", "DATE", "The day; null for the stage as a whole"),
        Column("fingerprint", "VARCHAR", "Hash of its inputs", required=True),
    ),
    key=("stage", "service_date"),
)

EDITION = Table(
    "internal.edition",
    "One row when the store is in a finished state, none while a run is at work.",
    (
        Column("edition", "VARCHAR", "Random name of this state", required=True),
        Column("finished_at", "TIMESTAMPTZ", "When it was finished", required=True),
    ),
)

ATTENTION = View(
    "attention",
    "One row per thing that a person should look at, the gravest first. The terminal, the report,"
    " the webhook and Dagster all take Needs attention from here.",
    (
        Column(
            "severity",
            "VARCHAR",
            "error: some input is not used; warning: a headline figure may be more than 5% out, or"
            " calls for action; note: worth knowing",
        ),
        Column("topic", "VARCHAR", "The kind of thing, such as reality, demand or check"),
        Column("subject", "VARCHAR", "The file, key, route or check"),
        Column("message", "VARCHAR", "What was found"),
        Column("remedy", "VARCHAR", "What to do about it, if anything"),
    ),
)

FINDINGS = Table(
    "internal.findings",
    "What needed attention at publication.",
    (Column("place", "INTEGER", "Its rank within its severity", required=True), *ATTENTION.columns),
)

RELATIONS: tuple[Relation, ...] = (
    SCHEMA_VERSIONS,
    CHECK_RESULTS,
    FINGERPRINTS,
    EDITION,
    FINDINGS,
    ATTENTION,
)
