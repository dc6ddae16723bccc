"""Where everything lies in the output folder."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class OutputFolder:
    root: Path

    @property
    def published(self) -> Path:
        return self.root / "warehouse.duckdb"

    @property
    def ready(self) -> Path:
        """A finished warehouse that could not yet take the published one's place."""
        return self.root / "warehouse.next.duckdb"

    @property
    def reports(self) -> Path:
        return self.root / "reports"

    @property
    def latest_report(self) -> Path:
        return self.reports / "latest.html"

    @property
    def backups(self) -> Path:
        return self.root / "backups"

    def set_aside(self, name: str) -> Path:
        """Where to keep a file that is taken out of use."""
        self.backups.mkdir(exist_ok=True)
        return self.backups / name

    @property
    def webhook_calls(self) -> Path:
        return self.root / "webhook_calls.json"

    @property
    def alerts_told(self) -> Path:
        return self.root / "alerts_told.json"

    @property
    def addresses(self) -> Path:
        # Not in the warehouse, since they often hold a secret.
        return self.private / "webhook.txt"

    @property
    def lock(self) -> Path:
        # Not under `private`, which may be deleted at any time.
        return self.root / ".lock"

    @property
    def private(self) -> Path:
        return self.root / "private"

    @property
    def working(self) -> Path:
        return self.private / "store.duckdb"

    @property
    def staging(self) -> Path:
        return self.private / "staging"

    @property
    def pulled(self) -> Path:
        return self.private / "pulled"

    @property
    def report_receipt(self) -> Path:
        return self.private / "reported.txt"

    @property
    def dagster_home(self) -> Path:
        return self.root / "dagster"

    @property
    def receipt(self) -> Path:
        return self.private / "published.txt"


def log_of(database: Path) -> Path:
    """DuckDB's write-ahead log for a database file."""
    return database.with_name(database.name + ".wal")
