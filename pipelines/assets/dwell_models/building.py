"""Fits a new version when the window or the settings changed, and decides which is current."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from calibration.dwell.basis import Tally, choose_basis, too_few
from calibration.dwell.drift import Verdict
from calibration.dwell.law import StopKey
from calibration.dwell.lent_model import LentModel
from calibration.finding import Finding
from pipelines.assets.dwell_models.described import doors_by_route, store_trains, timing_points
from pipelines.assets.dwell_models.recalibration import champion_row, decide
from pipelines.assets.dwell_models.stored import Row, model_row, rows_of
from pipelines.assets.dwell_models.storing import Version, add_calibration, add_unfitted
from pipelines.assets.dwell_models.window import (
    Window,
    estimated_window,
    load_window,
    refreshed_tallies,
    with_times_of_day,
)
from pipelines.workspace.config import Config
from pipelines.workspace.fingerprints import fingerprint
from warehouse.store import Store
from warehouse.tables.dwell import DWELL_EQUATIONS
from warehouse.tables.dwell_evidence import DWELL_DRIFT

if TYPE_CHECKING:
    from calibration.dwell.calibrate import Calibration

_NEWEST = "SELECT * EXCLUDE (fitted_at) FROM dwell_models ORDER BY version DESC LIMIT 1"


def build_models(store: Store, config: Config, revision: str) -> None:
    settings = config.calibration
    tallies = refreshed_tallies(store)
    basis = choose_basis(tallies, settings)
    window = estimated_window(store, config, tallies)
    window = window or (load_window(store, basis) if basis else None)
    lent = config.borrowed
    if lent and window and window.is_simulated and not lent.provenance.is_simulated:
        window = None  # real trains elsewhere say more than simulated ones here
    doors_before = doors_by_route(store)
    store_trains(store, config.network, window.visits if window else None)
    shortfall = too_few(tallies, settings)
    newest = next(iter(store.rows(_NEWEST)), None)
    version = Version(
        newest["version"] + 1 if newest else 1,
        is_simulated=window.is_simulated if window else _is_simulated(lent),
        data_fingerprint=fingerprint(window.days if window else shortfall),
        settings=_as_json(config, revision, window),
    )
    if newest and all(newest[key] == version.row[key] for key in ("data_fingerprint", "settings")):
        return
    if window is None:
        add_unfitted(version, Finding.of_model("too_few", shortfall), lent)
        verdict = Verdict(True, "too few visits for a local fit")
    else:
        verdict, lent_s = _fit(store, config, version, window, tallies, newest, doors_before)
    version.write(store)
    rivals = [(lent_s, lent), (version.row.get("tcrp_mae_s"), None)] if window else []
    better = [(s, model) for s, model in rivals if s is not None and s < version.row["cv_mae_s"]]
    if verdict.is_promoted and better:
        _prefer_unfitted(store, version, *min(better, key=lambda rival: rival[0]))
    else:
        decide(store, version.model_id, verdict)


def _is_simulated(lent: LentModel | None) -> bool:
    return bool(lent and lent.provenance.is_simulated)


def _prefer_unfitted(store: Store, local: Version, rival_s: float, lent: LentModel | None) -> None:
    """A local model that predicts worse than TCRP's or the borrowed one does not take its place."""
    row, rival = local.row, "the borrowed model" if lent else "TCRP's"
    why = (
        f"errs by {row['cv_mae_s']:.1f} s on held-out{' simulated' * local.is_simulated} visits,"
        f" and {rival} by only {rival_s:.1f} s"
    )
    champion = champion_row(store)
    decide(store, local.model_id, Verdict(False, f"it {why}"))
    if not (champion and _is_that_model(champion, lent)):
        version = Version(
            row["version"] + 1, _is_simulated(lent), row["data_fingerprint"], row["settings"]
        )
        message = f"The local fit {local.model_id} {why}, so {rival} is used."
        code = "worse_than_borrowed" if lent else "worse_than_tcrp"
        add_unfitted(version, Finding.of_model(code, message), lent)
        version.write(store)
        decide(store, version.model_id, Verdict(True, f"the local fit {local.model_id} {why}"))


def _is_that_model(model: Row, lent: LentModel | None) -> bool:
    """Whether it is this borrowed model or, for None, the published one."""
    if lent:
        return bool(model["borrowed_from"]) and _stated(model, "lent") == fingerprint(lent)
    return not (model["is_local"] or model["borrowed_from"])


def _stated(model: Row, key: str) -> object:
    return json.loads(model["settings"] or "{}").get(key)


def _fit(
    store: Store,
    config: Config,
    version: Version,
    window: Window,
    tallies: Sequence[Tally],
    newest: Row | None,
    doors_before: Mapping[str | None, int],
) -> tuple[Verdict, float | None]:
    """With the borrowed model's error on the same visits."""
    from calibration.dwell.calibrate import calibrate
    from pipelines.assets.dwell_models.recalibration import (
        borrowed_error_s,
        drift_rows,
        recounted_doors,
    )

    settings = config.calibration
    served = [
        StopKey(route_id, direction_id, stop_id)
        for route_id, direction_id, stops in config.network.stop_orders()
        for stop_id in stops[1:-1]
    ]
    champion = champion_row(store)
    found = calibrate(
        with_times_of_day(window.visits, config),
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
    lent_s = borrowed_error_s(config.borrowed, found) if config.borrowed else None
    return _verdict(store, champion, version, found, window, tallies), lent_s


def _verdict(
    store: Store,
    champion: Row | None,
    version: Version,
    found: "Calibration",
    window: Window,
    tallies: Sequence[Tally],
) -> Verdict:
    from pipelines.assets.dwell_models.recalibration import judge

    if champion is None or not champion["is_local"]:
        return Verdict(True, f"the first {'simulated' if window.is_simulated else 'local'} fit")
    if champion["is_simulated"] and not window.is_simulated:
        return Verdict(True, "there are enough real visits, so the simulated ones are set aside")
    if window.is_simulated and not champion["is_simulated"]:
        return Verdict(True, "too few real visits are left, so it rests on simulated ones")
    if _stated(champion, "station_counts") != window.station_counts:
        return Verdict(True, f"the counts at the stations are not those of {champion['model_id']}")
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


def _as_json(config: Config, revision: str, window: Window | None) -> str:
    settings, routes = config.calibration, config.network.routes
    stated = {
        "configured": sorted(settings.model_fields_set),
        "method_revision": revision,
        "lent": config.borrowed and fingerprint(config.borrowed),
        "station_counts": window and window.station_counts,
        "times_of_day": fingerprint(
            config.network.periods, config.visits.holidays, config.visits.country
        ),
        "timing_points": {
            name: own.timing_points for name, own in routes.items() if own.timing_points
        },
    }
    return json.dumps(settings.model_dump() | stated, ensure_ascii=False, sort_keys=True)
