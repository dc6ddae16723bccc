"""What a check is, and its results. Dagster, the summary and the report all show them."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from calibration.finding import Finding, Severity
from pipelines.errors import UserError
from pipelines.workspace.config import Config
from warehouse.store import Store
from warehouse.tables.runs import CHECK_RESULTS

Metadata = Mapping[str, int | float | str | bool]
Fault = tuple[str, str]  # what was found, and the remedy

RECENT_DAYS = 28
MOST_SAID = 3


@dataclass(frozen=True)
class Check:
    name: str
    description: str
    find: Callable[[Store, Config], Fault | None]
    always_blocks: bool = False
    figures: Callable[[Store, Config], Metadata] = lambda *_: {}  # what it measured, and its limits
    is_of_gate: bool = False  # it sums up findings that are final only once the gate has passed
    is_error: bool = False  # even where it does not block

    def blocks(self, blocking_names: Collection[str]) -> bool:
        return self.always_blocks or self.name in blocking_names

    def run(self, store: Store, config: Config) -> "CheckResult":
        fault = self.find(store, config)
        is_blocking = self.blocks(config.operations.blocking_checks)
        return CheckResult(self.name, fault is None, is_blocking, *fault or (self.description,))


@dataclass(frozen=True)
class CheckResult:
    name: str
    passed: bool
    is_blocking: bool
    found: str
    remedy: str | None = None

    @property
    def finding(self) -> Finding:
        severity: Severity = "error" if self.is_blocking else "warning"
        return Finding(severity, f"check.{self.name}", self.name, self.found, self.remedy)

    @property
    def message(self) -> str:
        return self.finding.text

    def as_error(self) -> UserError:
        return UserError(f"check {self.name}", "it failed, so nothing was published", self.message)


def blocking_failures(results: Sequence[CheckResult]) -> list[CheckResult]:
    return [result for result in results if result.is_blocking and not result.passed]


def store_results(store: Store, results: Sequence[CheckResult]) -> None:
    now = datetime.now(UTC)
    store.replace(
        CHECK_RESULTS,
        (
            {
                "check_name": result.name,
                "passed": result.passed,
                "is_blocking": result.is_blocking,
                "message": result.message,
                "checked_at": now,
            }
            for result in results
        ),
    )


def measured(query: str, *limits: str) -> Callable[[Store, Config], Metadata]:
    """A check's figures: the one row of a query, and these keys of [operations]."""

    def figures(store: Store, config: Config) -> Metadata:
        found = {name: value for row in store.rows(query) for name, value in row.items()}
        found |= {key: getattr(config.operations, key) for key in limits}
        return {name: value for name, value in found.items() if value is not None}

    return figures


def fault_of(findings: Sequence[Finding]) -> Fault | None:
    """Names the subject of every one, and says the first few in full."""
    if not findings:
        return None
    others = ", ".join(finding.subject for finding in findings[MOST_SAID:])
    said = " ".join(finding.text for finding in findings[:MOST_SAID])
    return said + f" The same holds for {others}." * bool(others), "The view `attention` has more."
