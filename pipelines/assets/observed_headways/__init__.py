"""The service as it was observed to run, from the latest stop visits."""

from typing import TYPE_CHECKING

from pipelines.assets import day_verdicts, source_files, stop_visits
from pipelines.assets.declaration import DerivedAsset, figures_from
from pipelines.assets.observed_headways.attention import findings
from pipelines.workspace.config import Config
from warehouse.queries import sql
from warehouse.store import Store
from warehouse.tables.service import OBSERVED_DWELLS, OBSERVED_HEADWAYS, SERVICE_TABLES

if TYPE_CHECKING:
    from collections.abc import Iterator

    from calibration.service.platforms import Platforms
    from calibration.service.record import Record


def _build(store: Store, config: Config) -> None:
    from pipelines.assets.observed_headways.building import build_service

    build_service(store, config)


def timed_records(store: Store, config: Config) -> "Iterator[tuple[bool, Record, Platforms]]":
    """The days behind its tables, where dwells were timed: the real ones, then the simulated."""
    from pipelines.assets.observed_headways.building import records

    query = f"SELECT DISTINCT is_simulated FROM {OBSERVED_DWELLS.name} ORDER BY ALL"
    for row in store.rows(query):
        for record, _, platforms in records(store, config, row["is_simulated"]):
            yield row["is_simulated"], record, platforms


ASSET = DerivedAsset(
    tables=tuple(dict.fromkeys((OBSERVED_HEADWAYS, *SERVICE_TABLES))),
    group="observations",
    inputs=(source_files.ASSET, stop_visits.ASSET, day_verdicts.ASSET),
    settings=("network", "visits.service", *stop_visits.EXCLUDED_DAYS, "calibration.lost_time_s"),
    findings=findings,
    build=_build,
    describe=figures_from(sql("service/describe")),
)
