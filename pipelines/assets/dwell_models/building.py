"""Fits a new version when the window or the settings changed, and decides which is current."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace

from calibration.dwell.basis import Tally, choose_basis, too_few
from calibration.dwell.challenge import Verdict
from calibration.dwell.law import StopKey
from calibration.finding import Finding
from pipelines.assets.dwell_models.decisions import champion_row, decide
from pipelines.assets.dwell_models.stored import Row, model_row, rows_of
from pipelines.assets.dwell_models.storing import Version, add_calibration, add_published
from pipelines.assets.dwell_models.timing_points import timing_points
from pipelines.assets.dwell_models.trains import doors_by_route, store_trains
from pipelines.assets.dwell_models.window import Window, load_window, refreshed_tallies
from pipelines.workspace.config import Config
from pipelines.workspace.fingerprints import fingerprint
from warehouse.store import Store
from warehouse.tables.dwell import DWELL_EQUATIONS
from warehouse.tables.dwell_evidence import DWELL_DRIFT

_NEWEST = "SELECT * EXCLUDE (fitted_at) FROM dwell_models ORDER BY version DESC LIMIT 1"


def build_models(store: Store, config: Config, revision: str) -> None:
    settings = config.calibration
    tallies = refreshed_tallies(store)
    basis = choose_basis(tallies, settings)
    window = load_window(store, basis) if basis else None
    doors_before = doors_by_route(store)
    store_trains(store, config.network, window.visits if window else None)
    shortfall = too_few(tallies, settings)
    newest = next(iter(store.rows(_NEWEST)), None)
    version = Version(
        newest["version"] + 1 if newest else 1,
        is_simulated=bool(window and window.is_simulated),
        data_fingerprint=fingerprint(window.days if window else shortfall),
        settings=_as_json(config, revision),
    )
    if newest and all(newest[key] == version.row[key] for key in ("data_fingerprint", "settings")):
        return
    if window is None:
        add_published(version, Finding.of_model("too_few", shortfall))
        verdict = Verdict(True, "too few visits for a local fit")
    else:
        verdict = _fit(store, config, version, window, tallies, newest, doors_before)
    version.write(store)
    error_s, tcrp_s = version.row.get("cv_mae_s"), version.row.get("tcrp_mae_s")
    if verdict.is_promoted and error_s and tcrp_s is not None and error_s > tcrp_s:
        _prefer_published(store, version, error_s, tcrp_s)
    else:
        decide(store, version.model_id, verdict)


def _prefer_published(store: Store, local: Version, error_s: float, tcrp_s: float) -> None:
    """A local model that predicts worse than TCRP's never takes its place, nor keeps it."""
    why = (
        f"errs by {error_s:.1f} s on held-out{' simulated' * local.is_simulated} visits, and"
        f" TCRP's by only {tcrp_s:.1f} s"
    )
    champion = champion_row(store)
    decide(store, local.model_id, Verdict(False, f"it {why}"))
    if champion is None or champion["is_local"]:
        row = local.row
        version = Version(row["version"] + 1, False, row["data_fingerprint"], row["settings"])
        message = f"The local fit {local.model_id} {why}, so TCRP's is used."
        add_published(version, Finding.of_model("worse_than_tcrp", message))
        version.write(store)
        decide(store, version.model_id, Verdict(True, f"the local fit {local.model_id} {why}"))


def _fit(
    store: Store,
    config: Config,
    version: Version,
    window: Window,
    tallies: Sequence[Tally],
    newest: Row | None,
    doors_before: Mapping[str | None, int],
) -> Verdict:
    from calibration.dwell.calibrate import calibrate
    from pipelines.assets.dwell_models.recalibration import drift_rows, judge, recounted_doors

    settings = config.calibration
    served = [
        StopKey(route_id, direction_id, stop_id)
        for route_id, direction_id, stops in config.network.stop_orders()
        for stop_id in stops[1:-1]
    ]
    champion = champion_row(store)
    found = calibrate(
        window.visits,
        settings,
        served,
        _forms_of(store, champion, window),
        timing_points(config.network),
    )
    without_waiting = found.waiting.visits
    if newest and (current := model_row(store)):
        # Waiting is no drift, so the visits are scored without it.
        needed = replace(window, visits=without_waiting) if found.waiting.waits else window
        drift = drift_rows(store, current, newest, needed, settings.drift_threshold_s)
        version.add(DWELL_DRIFT, drift)
    if found.model.counts_needed and (assumed := window.visits["are_doors_assumed"].sum()):
        message = f"The doors of {assumed:,} visits are a default, and figures per door rest on it."
        remedy = "Describe the vehicles in network.toml."
        found.findings.append(Finding.of_model("default_doors", message, remedy))
    if newest and found.model.counts_needed:
        found.findings.extend(recounted_doors(store, newest, window, doors_before))
    if window.share < 1:
        message = f"The window is large, so {window.share:.0%} of its trips were drawn."
        found.findings.append(Finding.of_model("drawn_trips", message))
    if window.is_simulated and any(not tally.is_simulated for tally in tallies):
        found.findings.append(Finding.of_model("too_few", too_few(tallies, settings)))
    add_calibration(version, found, window, settings.covariates)
    if champion is None or not champion["is_local"]:
        return Verdict(True, f"the first {'simulated' if window.is_simulated else 'local'} fit")
    if champion["is_simulated"] and not window.is_simulated:
        return Verdict(True, "there are enough real visits, so the simulated ones are set aside")
    if window.is_simulated and not champion["is_simulated"]:
        return Verdict(True, "too few real visits are left, so it rests on simulated ones")
    if champion["settings"] != version.row["settings"]:
        return Verdict(
            True, f"the settings or the method have changed since {champion['model_id']}"
        )
    observed = {t.service_date for t in tallies if t.is_simulated == window.is_simulated}
    return judge(store, champion, found, window, observed)


def _forms_of(store: Store, champion: Row | None, window: Window) -> dict[str, str]:
    """By group. A form chosen on simulated visits has no claim on real ones."""
    if champion is None or champion["is_simulated"] != window.is_simulated:
        return {}
    equations = rows_of(store, DWELL_EQUATIONS, champion["model_id"])
    return {row["model_group"]: row["form"] for row in equations}


def _as_json(config: Config, revision: str) -> str:
    settings, routes = config.calibration, config.network.routes
    stated = {
        "configured": sorted(settings.model_fields_set),
        "method_revision": revision,
        "timing_points": {
            name: own.timing_points for name, own in routes.items() if own.timing_points
        },
    }
    return json.dumps(settings.model_dump() | stated, ensure_ascii=False, sort_keys=True)
