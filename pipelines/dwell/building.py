"""Fits a new version when the window or the settings changed, and decides which is current."""

from calibration.dwell.basis import choose_basis, too_few
from calibration.dwell.law import StopKey
from pipelines.config import Config
from pipelines.dwell.storing import Version, add_calibration, add_published
from pipelines.dwell.trains import assumed_trains
from pipelines.dwell.window import load_window, refreshed_tallies
from pipelines.fingerprints import fingerprint
from warehouse.queries import sql
from warehouse.store import Store
from warehouse.tables.dwell import DWELL_TRAINS


def build_models(store: Store, config: Config) -> None:
    settings = config.calibration
    tallies = refreshed_tallies(store)
    basis = choose_basis(tallies, settings)
    window = load_window(store, basis) if basis else None
    store.replace(DWELL_TRAINS, assumed_trains(config.network, window.visits if window else None))
    data = fingerprint(window.fingerprints if window else too_few(tallies, settings))
    versions = store.rows(sql("dwell/versions"))
    as_json = settings.model_dump_json()
    if versions and (versions[-1]["data_fingerprint"], versions[-1]["settings"]) == (data, as_json):
        return
    version = Version(len(versions) + 1, bool(basis and basis.is_simulated), data, as_json)
    if window is None:
        add_published(version, too_few(tallies, settings))
    else:
        from calibration.dwell.calibrate import calibrate

        served = [
            StopKey(route_id, direction_id, stop_id)
            for route_id, direction_id, stops in config.network.stop_orders()
            for stop_id in stops[1:-1]
        ]
        add_calibration(version, calibrate(window.visits, settings, served), window.fingerprints)
    version.write(store)
    store.execute(sql("dwell/make_current"), {"model_id": version.model_id, "is_pinned": False})
