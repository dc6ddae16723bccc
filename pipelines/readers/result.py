"""What reading one file gives."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from calibration.finding import Finding
from pipelines.readers.schemas import AcceptedRows, RejectedRows
from pipelines.readers.spool import read_spooled

REJECTED = "rejected"  # stands beside the kinds of row: counts, door_events, demand, trips, fleet
# Rows left out because source.toml or a standard says so: no sign of bad data.
INTENDED_RULES = ("filtered_out", "ignored_event")


@dataclass(frozen=True)
class ReadResult:
    """`rows_read` is counted from the file itself, and must equal accepted plus rejected."""

    # By kind of row. One accepted line may give several rows, such as one per door.
    rows: dict[str, AcceptedRows]
    rejected: RejectedRows
    rows_read: int
    rows_accepted: int
    findings: tuple[Finding, ...] = ()  # what the user should know about how the file was read
    is_simulated: bool = False  # the file says so itself, whatever its source.toml says
    # Further rows, which wait on disk if a spool folder was given: kind, path, number of rows.
    spooled: tuple[tuple[str, str, int], ...] = ()
    rows_unwanted: int = 0  # rejected by one of INTENDED_RULES
    is_sample: bool = False  # as too many rows were lost

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(finding.text for finding in self.findings)

    @property
    def rows_rejected(self) -> int:
        on_disk = sum(height for kind, _, height in self.spooled if kind == REJECTED)
        return on_disk + self.rejected.height

    def batches(self) -> Iterator[tuple[str, AcceptedRows | RejectedRows]]:
        """All rows by their kind, rejected ones too, a bounded number at a time."""
        yield from ((kind, read_spooled(Path(path))) for kind, path, _ in self.spooled)
        yield from self.rows.items()
        if self.rejected.height:
            yield REJECTED, self.rejected
