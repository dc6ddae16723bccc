"""From stop visits to a versioned dwell model."""

from pipelines.workspace.config import Config
from pipelines.outputs.summary.dwell_model import model_summary
from pipelines.assets.declaration import Metadata, Stage
from warehouse.queries import sql
from warehouse.store import Store
from warehouse.tables.dwell import DWELL_MODELS

_REVISION = 1
_PLOTTED = (
    *("model_id", "form", "is_simulated", "n_visits", "cv_mae_s", "cv_bias_s", "tcrp_mae_s"),
    *("coverage_p10_p90", "coverage_p975"),
)


def _settings(config: Config) -> object:
    # A value that is set to its default is stored as configured.
    return config.calibration, sorted(config.calibration.model_fields_set)


def _build(store: Store, config: Config) -> None:
    from pipelines.assets.dwell_models.building import build_models

    build_models(store, config, _REVISION)


def _describe(store: Store) -> Metadata:
    rows = store.rows(sql("dwell/model"), {"model_id": None})
    return {name: row[name] for row in rows for name in _PLOTTED if row[name] is not None}


def summary(store: Store) -> list[str]:
    return model_summary(store)


STAGE = Stage(
    table=DWELL_MODELS,
    group="calibration",
    upstream=("stop_visits",),
    settings=_settings,
    build=_build,
    describe=_describe,
    revision=_REVISION,
)
