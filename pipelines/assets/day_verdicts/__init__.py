"""One verdict on each route's service day, which every later asset goes by."""

from pipelines.assets import source_files, stop_visits
from pipelines.assets.day_verdicts.attention import findings
from pipelines.assets.day_verdicts.days import used_day_fingerprints
from pipelines.assets.declaration import DerivedAsset, figures_from
from pipelines.workspace.config import Config
from warehouse.queries import sql
from warehouse.store import Store
from warehouse.tables.days import DAY_CELLS, DAY_COHERENCE, DAY_VERDICTS, HELD_DAYS

__all__ = ["ASSET", "used_day_fingerprints"]


def _build(store: Store, config: Config) -> None:
    from pipelines.assets.day_verdicts.building import build_verdicts

    build_verdicts(store, config, ASSET.revision)


ASSET = DerivedAsset(
    tables=(DAY_VERDICTS, DAY_CELLS, DAY_COHERENCE, HELD_DAYS),
    group="observations",
    inputs=(source_files.ASSET, stop_visits.ASSET),
    settings=(
        *(f"visits.{key}" for key in ("exclude_dates", "exclude_ranges", "keep_dates")),
        *("visits.service.window_days", "calibration.window_days"),
    ),
    circumstances=figures_from(sql("days/decisions")),
    findings=findings,
    build=_build,
    describe=figures_from(sql("days/describe")),
)
