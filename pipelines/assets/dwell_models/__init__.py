"""From stop visits to a versioned dwell model."""

from typing import TYPE_CHECKING

from pipelines.assets import day_verdicts, source_files, stop_visits
from pipelines.assets.checks import Metadata
from pipelines.assets.declaration import DerivedAsset, exports
from pipelines.assets.dwell_models.checks import CHECKS, findings
from pipelines.workspace.config import Config
from warehouse.declaration import Table
from warehouse.queries import sql
from warehouse.store import Store
from warehouse.tables import dwell

if TYPE_CHECKING:
    from pipelines.assets.dwell_models.stored import StoredModel as StoredModel
    from pipelines.assets.dwell_models.stored import load_model as load_model
else:
    __getattr__ = exports(__name__, StoredModel="stored", load_model="stored")

_PLOTTED = (
    *("model_id", "form", "is_simulated", "n_visits", "cv_mae_s", "cv_bias_s", "tcrp_mae_s"),
    *("coverage_p10_p90", "coverage_p975"),
)


def _build(store: Store, config: Config) -> None:
    from pipelines.assets.dwell_models.building import build_models

    build_models(store, config, ASSET.revision)


def _describe(store: Store) -> Metadata:
    rows = store.rows(sql("dwell/model"), {"model_id": None})
    return {name: row[name] for row in rows for name in _PLOTTED if row[name] is not None}


ASSET = DerivedAsset(
    tables=tuple(table for table in dwell.RELATIONS if isinstance(table, Table)),
    group="calibration",
    inputs=(
        source_files.ASSET,
        stop_visits.ASSET,
        day_verdicts.ASSET,
    ),
    settings=(
        *("calibration", "borrowed", "network.periods", "network.demand.ticket_correction"),
        *("network.routes.*.timing_points", "visits.holidays", "visits.country"),
        *stop_visits.STOPS_AND_TRAINS,
    ),
    checks=CHECKS,
    findings=findings,
    build=_build,
    describe=_describe,
)
