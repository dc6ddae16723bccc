"""The network as described, calibrated once on what was observed of it."""

from typing import TYPE_CHECKING

from pipelines.assets import (
    day_verdicts,
    dwell_models,
    observed_headways,
    source_files,
    stop_visits,
)
from pipelines.assets.declaration import DerivedAsset, exports, figures_from
from pipelines.workspace.config import Config
from warehouse.store import Store
from warehouse.tables.network import TABLES

if TYPE_CHECKING:
    from pipelines.assets.calibrated_network.building import load_network as load_network
else:
    __getattr__ = exports(__name__, load_network="building")

_FIGURES = """
    SELECT count(*) AS constraints_seen,
        count(*) FILTER (least(margin_share, assumed_share, whole_share) < 1) AS constraints_cut
    FROM calibrated_bounds
"""


def _build(store: Store, config: Config) -> None:
    from pipelines.assets.calibrated_network.building import build_network

    build_network(store, config)


ASSET = DerivedAsset(
    tables=TABLES,
    group="calibration",
    inputs=(
        source_files.ASSET,
        stop_visits.ASSET,
        day_verdicts.ASSET,
        dwell_models.ASSET,
        observed_headways.ASSET,
    ),
    settings=("base_network", "visits.service", *stop_visits.EXCLUDED_DAYS),
    build=_build,
    describe=figures_from(_FIGURES),
)
