"""What a check is, and its results. Dagster, the summary and the report all show them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from pipelines.errors import UserError
from pipelines.workspace.config import Config
from warehouse.store import Store
from warehouse.tables.runs import CHECK_RESULTS

RECENT_DAYS = 28


@dataclass(frozen=True)
class Check:
    name: str
    description: str
    find: Callable[[Store, Config], str | None]  # the fault and its remedy, or None
    always_blocks: bool = False

    def run(self, store: Store, config: Config) -> "CheckResult":
        fault = self.find(store, config)
        is_blocking = self.always_blocks or self.name in config.operations.blocking_checks
        return CheckResult(self.name, fault is None, is_blocking, fault or self.description)


@dataclass(frozen=True)
class CheckResult:
    name: str
    passed: bool
    is_blocking: bool
    message: str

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
