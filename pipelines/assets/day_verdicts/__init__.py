"""Each route's spells, and one verdict on each of its days, which every later asset goes by."""

from typing import TYPE_CHECKING

from pipelines.assets import source_files, stop_visits
from pipelines.assets.day_verdicts.attention import DAYS_USED, findings
from pipelines.assets.day_verdicts.days import used_day_fingerprints
from pipelines.assets.declaration import DerivedAsset, exports, figures_from
from pipelines.workspace.config import Config
from warehouse.queries import sql
from warehouse.store import Store
from warehouse.tables import days as tables

if TYPE_CHECKING:
    from pipelines.assets.day_verdicts.demand import demand_rows
else:
    __getattr__ = exports(__name__, demand_rows="demand")

__all__ = ["ASSET", "demand_rows", "used_day_fingerprints"]


def _build(store: Store, config: Config) -> None:
    from pipelines.assets.day_verdicts.building import build_verdicts

    build_verdicts(store, config, ASSET.revision)


ASSET = DerivedAsset(
    tables=(
        *(tables.DAY_VERDICTS, tables.SERVICE_REGIMES, tables.REGIME_SIGNS, tables.HELD_DAYS),
        *(tables.DAY_BANDS, tables.DAY_STOPS, tables.DAY_CELLS, tables.DAY_COHERENCE),
    ),
    group="observations",
    inputs=(source_files.ASSET, stop_visits.ASSET),
    settings=(
        *(f"visits.{key}" for key in ("exclude_dates", "exclude_ranges", "keep_dates")),
        *(f"visits.{key}" for key in ("country", "holidays", "changes", "keep_routes")),
        *("visits.service.window_days", "calibration.window_days"),
    ),
    circumstances=figures_from(sql("days/decisions")),
    checks=(DAYS_USED,),
    findings=findings,
    build=_build,
    describe=figures_from(sql("days/describe")),
)
