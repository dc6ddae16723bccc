"""What the pipeline knows about its own work."""

from warehouse.declaration import Column, Relation, Table, View
from warehouse.tables import fields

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

_FINDING = (
    Column(
        "severity",
        "VARCHAR",
        "error: some input is not used; warning: a headline figure may be more than 5% out, or"
        " calls for action; note: worth knowing",
    ),
    Column("subject", "VARCHAR", "The file, key, route or check"),
    Column("message", "VARCHAR", "What was found"),
    Column("remedy", "VARCHAR", "What to do about it, if anything"),
    Column("code", "VARCHAR", "Its topic, and perhaps a dot and its kind, such as check.drift"),
)

ATTENTION = View(
    "attention",
    "One row per thing that a person should look at, the gravest first. The terminal, the report,"
    " the webhook and Dagster all take Needs attention from here.",
    (_FINDING[0], fields.TOPIC, *_FINDING[1:]),
)

FINDINGS = Table(
    "findings",
    "All that was found, also of earlier models and computations. attention has what holds now.",
    (
        Column(
            "source", "VARCHAR", "file, model, computation, gate, run, or an asset", required=True
        ),
        Column("source_id", "VARCHAR", "The file_id, model_id or computation_id"),
        fields.SCENARIO,
        Column("place", "INTEGER", "Its rank within its source and scenario", required=True),
        *_FINDING,
    ),
)

RELATIONS: tuple[Relation, ...] = (
    SCHEMA_VERSIONS,
    CHECK_RESULTS,
    FINGERPRINTS,
    EDITION,
    FINDINGS,
    ATTENTION,
)
