"""The data dictionary, from the declarations that also describe the database."""

import sys
from collections.abc import Iterator
from pathlib import Path

from warehouse.declaration import Macro, Relation, is_public
from warehouse.tables import SUBJECTS

COMMAND = "python -m pipelines.outputs.export.dictionary docs/data-dictionary.md"
_PREFACE = f"""# Data dictionary

Every public table, view and macro of `warehouse.duckdb`. The same descriptions are stored in the
database. Start with [the analysts' page](analysts.md). The schema `internal` is the pipeline's own,
and may change.

This page is generated from `warehouse/tables/` by
`{COMMAND}`.
"""


def dictionary() -> str:
    subjects = {
        subject.__name__.rpartition(".")[2].capitalize(): public
        for subject in SUBJECTS
        if (public := [relation for relation in subject.RELATIONS if is_public(relation)])
    }
    lines = [_PREFACE, "| Subject | Holds |", "|---|---|"]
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
