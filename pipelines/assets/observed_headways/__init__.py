"""The service as it was observed to run, from the latest stop visits."""

from pipelines.workspace.config import Config
from pipelines.outputs.summary.observed_service import service_summary
from pipelines.assets.declaration import Metadata, Stage
from warehouse.queries import sql
from warehouse.store import Store
from warehouse.tables.service import OBSERVED_HEADWAYS


def _build(store: Store, config: Config) -> None:
    from pipelines.assets.observed_headways.building import build_service

    build_service(store, config)


def _describe(store: Store) -> Metadata:
    (figures,) = store.rows(sql("service/describe"))
    return {name: value for name, value in figures.items() if value is not None}


def summary(store: Store) -> list[str]:
    return service_summary(store)


STAGE = Stage(
    table=OBSERVED_HEADWAYS,
    group="observations",
    upstream=("stop_visits",),
    settings=lambda config: (config.network, config.visits.service, config.calibration.lost_time_s),
    build=_build,
    describe=_describe,
    revision=2,
)
