"""From the network, the observed service and the dwell model to headways and capacity."""

from pipelines.capacity.wording import capacity_summary
from pipelines.config import Config
from pipelines.stages.stage import Metadata, Stage
from warehouse.queries import sql
from warehouse.store import Store
from warehouse.tables.capacity import LINE_CAPACITY


def _build(store: Store, config: Config) -> None:
    from pipelines.capacity.building import build_capacity

    build_capacity(store, config)


def _describe(store: Store) -> Metadata:
    (figures,) = store.rows(sql("capacity/describe"))
    return {name: value for name, value in figures.items() if value is not None}


def summary(store: Store) -> list[str]:
    return capacity_summary(store)


STAGE = Stage(
    table=LINE_CAPACITY,
    group="capacity",
    upstream=("stop_visits", "dwell_models", "observed_headways"),
    settings=lambda config: config.network,
    build=_build,
    describe=_describe,
)
