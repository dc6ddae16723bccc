"""Builds dwell_models on visits put straight into a store, as stop_visits would leave them."""

import polars as pl

from calibration.description.network import Network
from calibration.dwell.settings import CalibrationSettings
from pipelines.assets.dwell_models import ASSET
from pipelines.outputs.predictions import predict
from pipelines.workspace.config import Config
from pipelines.workspace.fingerprints import claim_stale_days
from pipelines.workspace.settings import OperationsSettings, VisitSettings
from warehouse.tables.visits import STOP_VISITS

_FINGERPRINTS = "SELECT service_date, bit_xor(hash(v))::VARCHAR FROM stop_visits AS v GROUP BY ALL"


def feed(store, visits=None, *, is_simulated=False, network=None, **settings):
    """Adds the visits, builds the asset, and gives its newest decision."""
    if visits is not None:
        labels = {"is_simulated": is_simulated, "is_sample": False, "doors_origin": "observed"}
        rows = visits.drop("true_s", strict=False).with_columns(is_used=True)
        store.append(STOP_VISITS, rows.with_columns(**{k: pl.lit(v) for k, v in labels.items()}))
    claim_stale_days(store, STOP_VISITS.name, dict(store.frame(_FINGERPRINTS).iter_rows()))
    calibration = CalibrationSettings(**settings)
    config = Config(network or Network(), VisitSettings(), calibration, OperationsSettings())
    ASSET.build(store, config)
    return store.rows("SELECT * EXCLUDE (decided_at) FROM dwell_decisions ORDER BY decision_id")[-1]


def excess_s(store, visits):
    """The current model's mean prediction less the truth on an ordinary day."""
    return (predict(store, visits)["dwell_s"] - visits["true_s"]).mean()
