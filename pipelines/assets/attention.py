"""Gathers all that needs attention, which is stored at publication and read from there."""

from collections.abc import Iterator, Sequence

from pipelines.assets import ASSETS
from pipelines.assets.checks import CheckResult
from pipelines.assets.findings import Finding
from pipelines.workspace.folders import Workspace
from pipelines.workspace.inputs import KINDS, unread_folders
from warehouse.queries import sql
from warehouse.store import Store
from warehouse.tables.runs import ATTENTION, FINDINGS

# These tell of the supply of data, and cast less doubt on the figures.
_ROUTINE_CHECKS = ("freshness", "coverage")


def findings_now(workspace: Workspace, checks: Sequence[CheckResult]) -> list[Finding]:
    """Those nearest to the answer come first."""
    store, config = workspace.store(), workspace.config
    failed = [
        Finding.from_text("error" if c.is_blocking else "warning", "check", c.name, c.message)
        for c in checks
        if not c.passed
    ]
    found = (
        *_of_the_folder(workspace),
        *(finding for finding in failed if finding.subject not in _ROUTINE_CHECKS),
        *(finding for asset in reversed(ASSETS) for finding in asset.findings(store, config)),
        *failed,
    )
    return list(dict.fromkeys(found))


def stored_findings(store: Store) -> list[Finding]:
    rows = store.rows(f"SELECT * EXCLUDE (place) FROM {FINDINGS.name} ORDER BY place")
    return [Finding(**row) for row in rows]


def store_findings(store: Store, findings: Sequence[Finding]) -> None:
    store.replace(FINDINGS, ({"place": n, **each._asdict()} for n, each in enumerate(findings)))


def attention(store: Store) -> list[Finding]:
    """As analysts see it, the gravest first."""
    return [Finding(**row) for row in store.rows(f"FROM {ATTENTION.name}")]


def _of_the_folder(workspace: Workspace) -> Iterator[Finding]:
    present = {file.path for file in workspace.files}
    for row in workspace.store().rows(sql("sources/refused")):
        if row["path"] in present:
            yield Finding.from_text("error", "refused_file", row["path"], row["message"])
    for path in unread_folders(workspace.raw):
        remedy = f"Rename it to one of: {', '.join(KINDS)}."
        yield Finding("warning", "unread_folder", str(path), f"{path} is not read.", remedy)
