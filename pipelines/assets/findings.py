"""The one table of findings. The view `attention` shows those that hold now."""

from collections.abc import Iterable

from calibration.finding import Finding
from warehouse.store import Store
from warehouse.tables.runs import ATTENTION, FINDINGS

# Besides these, each asset is the source of what it finds in its tables at publication.
FILE, MODEL, COMPUTATION, GATE, RUN = "file", "model", "computation", "gate", "run"
_COLUMNS = ", ".join(Finding._fields)


def finding_rows(
    findings: Iterable[Finding], source: str, source_id: object = None, scenario: str | None = None
) -> list[dict[str, object]]:
    labels = {"source": source, "source_id": source_id and str(source_id), "scenario": scenario}
    return [labels | {"place": n, **each._asdict()} for n, each in enumerate(findings, 1)]


def replace_findings(store: Store, source: str, findings: Iterable[Finding]) -> None:
    rows = finding_rows(findings, source)
    store.execute(f"DELETE FROM {FINDINGS.name} WHERE source = ?", [source])
    store.append(FINDINGS, rows)


def stored_findings(store: Store, source: str, source_id: object = None) -> list[Finding]:
    own = "source = ? AND source_id IS NOT DISTINCT FROM ?::VARCHAR"
    query = f"SELECT {_COLUMNS} FROM {FINDINGS.name} WHERE {own} ORDER BY place"
    return [Finding(**row) for row in store.rows(query, [source, source_id])]


def attention(store: Store) -> list[Finding]:
    """As analysts see it, the gravest first."""
    return [Finding(**row) for row in store.rows(f"SELECT {_COLUMNS} FROM {ATTENTION.name}")]
