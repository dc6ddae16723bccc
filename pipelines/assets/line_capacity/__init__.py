"""From the network, the observed service and the dwell model to headways and capacity."""

from pipelines.assets import (
    calibrated_network,
    day_verdicts,
    dwell_models,
    observed_headways,
    source_files,
    stop_visits,
)
from pipelines.assets.declaration import DerivedAsset, figures_from, settings_at
from pipelines.assets.line_capacity.checks import CHECKS, findings
from pipelines.workspace.config import Config
from warehouse.declaration import Table
from warehouse.queries import sql
from warehouse.store import Store
from warehouse.tables import capacity


def _build(store: Store, config: Config) -> None:
    from pipelines.assets.line_capacity.building import build_capacity

    upstream = [asset.built_from(store) for asset in ASSET.inputs]
    settings = settings_at(config, ("base_network", *ASSET.settings[1:]))
    build_capacity(store, config, ASSET.revision, (ASSET.revision, upstream, settings))


ASSET = DerivedAsset(
    tables=(capacity.LINE_CAPACITY, *(t for t in capacity.RELATIONS if isinstance(t, Table))),
    group="capacity",
    inputs=(
        source_files.ASSET,
        stop_visits.ASSET,
        day_verdicts.ASSET,
        dwell_models.ASSET,
        observed_headways.ASSET,
        calibrated_network.ASSET,
    ),
    settings=(
        "network",
        "calibration",
        "visits.service",
        "visits.holidays",
        "visits.country",
        *stop_visits.EXCLUDED_DAYS,
    ),
    checks=CHECKS,
    findings=findings,
    build=_build,
    describe=figures_from(sql("capacity/describe")),
)
