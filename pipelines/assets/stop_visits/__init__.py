"""Stop visits, from the rows of every loaded file."""

from typing import TYPE_CHECKING

from pipelines.assets import source_files
from pipelines.assets.checks import Metadata
from pipelines.assets.declaration import DerivedAsset, exports, settings_at
from pipelines.assets.stop_visits.checks import CHECKS, findings
from pipelines.workspace.config import Config
from pipelines.workspace.settings import VisitSettings
from warehouse.queries import sql
from warehouse.store import Store
from warehouse.tables.visits import DAILY_TABLES, NAMES

if TYPE_CHECKING:
    from pipelines.assets.stop_visits.background import load_names as load_names
else:
    __getattr__ = exports(__name__, load_names="background")

_TRAIN = ("mode", "vehicle", "cars")
_ROUTE = ("name", "aliases", "stops", "return_stops", "patterns", "directions", "ropeway", *_TRAIN)
# Signalling, scenarios and fleets change no visit.
STOPS_AND_TRAINS = (
    *(f"network.stops.*.{key}" for key in ("name", "aliases", "station", "same_as")),
    *(f"network.routes.*.{key}" for key in _ROUTE),
    *(f"network.service.{key}" for key in _TRAIN),
    "network.vehicles",
)
_OF_SOME_DAYS = ("exclude_dates", "exclude_ranges")
EXCLUDED_DAYS = tuple(f"visits.{key}" for key in _OF_SOME_DAYS)
_OF_EVERY_DAY = (
    "network.timezone",
    "network.gtfs_buses",
    "calibration.covariates",
    *STOPS_AND_TRAINS,
    *(f"network.stops.*.{key}" for key in ("lat", "lon")),  # they tell which way is north
    *(
        f"visits.{k}"
        for k in VisitSettings.model_fields
        if k not in (*_OF_SOME_DAYS, "keep_dates", "service")
    ),
)


def _build(store: Store, config: Config) -> None:
    from pipelines.assets.stop_visits.refreshing import refresh_visits

    basis = ASSET.revision, settings_at(config, _OF_EVERY_DAY)
    refresh_visits(store, config, basis)


def _describe(store: Store) -> Metadata:
    totals = store.rows(sql("visits/totals"))
    return {
        "visits": sum(row["n_visits"] for row in totals),
        "fit_for_calibration": sum(r["n_visits"] for r in totals if not r["excluded_reason"]),
        "simulated": sum(row["n_visits"] for row in totals if row["is_simulated"]),
        "problems": sum(row["n"] for row in store.rows(sql("visits/problem_totals"))),
    }


ASSET = DerivedAsset(
    tables=(*DAILY_TABLES, NAMES),
    group="observations",
    inputs=(source_files.ASSET,),
    settings=(*_OF_EVERY_DAY, *EXCLUDED_DAYS),
    checks=CHECKS,
    findings=findings,
    build=_build,
    describe=_describe,
)
