"""The `[operations]` table of network.toml."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from calibration.settings import Settings
from pipelines.readers.source_settings import as_list
from pipelines.workspace.addresses import service_of


def _address(text: str) -> str:
    service_of(text)
    return text


Address = Annotated[str, AfterValidator(_address)]


class OperationsSettings(Settings):
    ingestion_schedule: str = "30 4 * * *"  # clear of the hours that daylight saving skips
    report_schedule: str = "0 6 * * 1"
    watch_interval_s: int = Field(30, ge=1)
    settle_s: float = Field(60, ge=0)
    cluster: Annotated[str, Field(min_length=1)] | None = None  # a Dask scheduler's address
    cluster_folder: str | None = None
    webhook_url: Address | None = None
    notify: Annotated[tuple[Address, ...], BeforeValidator(as_list)] = ()
    notify_env: str | None = None  # the name of a variable that holds more addresses
    alert_level: Literal["error", "warning"] = "error"
    alert_move: float = Field(0.1, gt=0)
    max_rejected_share: float = Field(0.05, ge=0, le=1)
    max_data_age_days: int = Field(7, ge=1)
    max_trains_per_h: float = Field(240, gt=0)
    max_passengers_per_h: float = Field(150_000, gt=0)
    max_headline_change: float = Field(0.15, gt=0)
    blocking_checks: tuple[str, ...] = ("plausible_capacity",)
    keep_history_days: int = Field(90, ge=1)
    keep_reports: int = Field(100, ge=1)
