"""From the network, the observed service and the dwell model to headways and capacity."""

from pipelines.outputs.summary.capacity import capacity_summary
from pipelines.workspace.config import Config
from pipelines.assets.declaration import Metadata, Stage
from warehouse.queries import sql
from warehouse.store import Store
from warehouse.tables.capacity import LINE_CAPACITY


def _build(store: Store, config: Config) -> None:
    from pipelines.assets.line_capacity.building import build_capacity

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
