"""The service as it was observed to run, from the latest stop visits."""

from typing import TYPE_CHECKING

from pipelines.assets import day_verdicts, source_files, stop_visits
from pipelines.assets.declaration import DerivedAsset, exports, figures_from
from pipelines.assets.observed_headways.attention import findings
from pipelines.workspace.config import Config
from warehouse.queries import sql
from warehouse.store import Store
from warehouse.tables.service import OBSERVED_HEADWAYS, SERVICE_TABLES

if TYPE_CHECKING:
    from pipelines.assets.observed_headways.building import latest_record as latest_record
    from pipelines.assets.observed_headways.building import timed_records as timed_records
else:
    __getattr__ = exports(__name__, latest_record="building", timed_records="building")


def _build(store: Store, config: Config) -> None:
    from pipelines.assets.observed_headways.building import build_service

    build_service(store, config)


ASSET = DerivedAsset(
    tables=tuple(dict.fromkeys((OBSERVED_HEADWAYS, *SERVICE_TABLES))),
    group="observations",
    inputs=(source_files.ASSET, stop_visits.ASSET, day_verdicts.ASSET),
    settings=(
        "base_network",
        "visits.service",
        *stop_visits.EXCLUDED_DAYS,
        "calibration.lost_time_s",
    ),
    findings=findings,
    build=_build,
    describe=figures_from(sql("service/describe")),
)
