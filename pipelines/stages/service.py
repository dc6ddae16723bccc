"""The service as it was observed to run, from the latest stop visits."""

from pipelines.config import Config
from pipelines.stages.stage import Metadata, Stage
from warehouse.store import Store
from warehouse.tables.service import OBSERVED_HEADWAYS


def _build(store: Store, config: Config) -> None:
    from pipelines.service.building import build_service

    build_service(store, config)


def _describe(store: Store) -> Metadata:
    return {"headways": store.value("SELECT coalesce(sum(n_headways), 0) FROM observed_headways")}


def summary(store: Store) -> list[str]:
    n_headways = _describe(store)["headways"]
    return ["Observed service", f"  {n_headways:,} headways"] if n_headways else []


STAGE = Stage(
    table=OBSERVED_HEADWAYS,
    group="observations",
    upstream=("stop_visits",),
    settings=lambda config: (config.network, config.visits.service),
    build=_build,
    describe=_describe,
)
