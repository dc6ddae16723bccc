"""The data dictionary, from the declarations that also describe the database."""

import sys
from collections.abc import Iterator
from pathlib import Path

from warehouse.declaration import Macro, Relation, is_public
from warehouse.tables import CORE, SUBJECTS

COMMAND = "python -m pipelines.outputs.export.dictionary docs/data-dictionary.md"
_PREFACE = f"""# Data dictionary

Every public table, view and macro of `warehouse.duckdb`. The same descriptions are stored in the
database. Start with [the analysts' page](analysts.md). The schema `internal` is the pipeline's own,
and may change.

This page is generated from `warehouse/tables/` by
`{COMMAND}`.
"""


_JOINS = """\
```mermaid
erDiagram
    route_capacity ||--o{ capacity_plans : "scenario, route_id"
    route_capacity ||--o{ headway_constraints : "scenario, route_id, dwell_source"
    route_capacity }o--o{ capacity_changes : "route_id"
    route_capacity }o--o{ stop_summary : "route_id"
    stop_summary ||--o{ visit_details : "route_id, direction_id, stop_id, period, day_type"
    daily_summary ||--o{ trips : "service_date, route_id, direction_id"
    trips ||--o{ visit_details : "service_date, run_number"
    source_files ||--o{ visit_details : "file_id"
    visit_details }o--o{ current_coefficients : "model_id"
    current_coefficients }o--o{ passenger_times : "model_id"
    attention }o--o| source_files : "subject = path"
```
"""


def core() -> str:
    """The tables to start with, and how they join. The analysts' page opens with it too."""
    rows = (f"| `{name}` | {row} | {answer} |" for name, (row, answer) in CORE.items())
    return "\n".join(
        ["| Table or view | One row per | Answers |", "|---|---|---|", *rows, "", _JOINS]
    )


def dictionary() -> str:
    subjects = {
        subject.__name__.rpartition(".")[2].capitalize(): public
        for subject in SUBJECTS
        if (public := [relation for relation in subject.RELATIONS if is_public(relation)])
    }
    lines = [_PREFACE, "## Start here", "", core(), "## All by subject", ""]
    lines += ["| Subject | Holds |", "|---|---|"]
    for title, relations in subjects.items():
        lines.append(f"| {title} | {', '.join(f'[{r.name}](#{r.name})' for r in relations)} |")
    for title, relations in subjects.items():
        lines += ["", f"## {title}", *(line for r in relations for line in _entry(r))]
    return "\n".join(lines) + "\n"


def _entry(relation: Relation) -> Iterator[str]:
    yield from ("", f"### {relation.name}", "")
    key = ", ".join(f"`{name}`" for name in getattr(relation, "key", ()))
    yield f"{type(relation).__name__}. {relation.description}" + f" Key: {key}." * bool(key)
    if not isinstance(relation, Macro):
        yield from ("", "| Column | Type | Unit | Description |", "|---|---|---|---|")
        for column in relation.columns:
            description = column.description.replace("|", r"\|")
            yield f"| `{column.name}` | {column.type} | {column.unit or ''} | {description} |"


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(dictionary(), encoding="utf-8")
