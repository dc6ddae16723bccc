"""Tells what is new since capacity was last computed: the model, the data or the settings."""

from collections.abc import Sequence

from calibration.railway.model import Railway
from pipelines.assets.line_capacity.rows import Row, parameter_rows
from pipelines.assets.line_capacity.study import Study
from pipelines.workspace.fingerprints import fingerprint
from warehouse.queries import sql
from warehouse.store import Store

MOST_NAMED = 3
_SUM_OF_LEGS = "running_time_s"  # follows from settings, and is none itself
_OF_DEMAND = ("demand", "demand_period", "peak_hour", "ticket_correction")


def computation_row(store: Store, study: Study, scenarios: Sequence[Railway], revision: str) -> Row:
    """The next row of capacity_computations, less its time."""
    row: Row = {
        "computation_id": 1,
        "model_id": study.model_id,
        "network_name": study.network.name,
        "timezone": study.network.timezone,
        "base_scenario": scenarios[0].name,
        "dwell_source": study.best_source,
        "is_simulated": study.is_simulated(scenarios[0], study.best_source),
        "change": "first computation",
        "code_hash": revision,
        **_hashes(study, scenarios),
    }
    for last in store.rows(sql("capacity/last_computation")):
        differs = {name for name in row if row[name] != last[name]}
        has_local = {row["dwell_source"], last["dwell_source"]} != {"tcrp13"}
        settings = _changed_settings(store, last, scenarios[0])
        if is_upgrade := "code_hash" in differs:  # other code gives the same inputs other hashes
            differs -= set() if settings else {"settings_hash"}
            has_data = store.value(sql("capacity/has_new_data"), [last["computed_at"]])
            differs -= set() if has_data else {"evidence_hash"}
        news = {
            "is_upgrade": is_upgrade,
            "has_new_coefficients": has_local and "model_id" in differs,
            "has_new_demand": {"evidence_hash", "demand_hash"} <= differs,
            "has_new_observations": {"evidence_hash", "observations_hash"} <= differs,
            "has_new_settings": "settings_hash" in differs,
        }
        words = (
            "an upgrade of dwellcap",
            "new dwell coefficients",
            "new demand",
            "new observations of the service",
            f"new settings{settings}",
        )
        change = ", ".join(
            text for text, is_new in zip(words, news.values(), strict=True) if is_new
        )
        row |= news | {"computation_id": last["computation_id"] + 1}
        row["change"] = change or "nothing that capacity rests on"
    return row


def _hashes(study: Study, scenarios: Sequence[Railway]) -> Row:
    lines = [line for scenario in scenarios for line in scenario.lines]
    demand = {
        (line.key, *((round(c.boardings_per_h, 3), round(c.load_per_h, 3)) for c in line.calls))
        for line in lines
        if line.demand_source != "default"
    }
    observed = {
        (line.key, name, f"{given.value:.6g}" if isinstance(given.value, float) else given.value)
        for line in lines
        for name, given in line.parameters.items()
        if given.is_seen and name not in _OF_DEMAND
    }
    return {
        "settings_hash": fingerprint(study.network),
        "evidence_hash": fingerprint(study.evidence),
        "demand_hash": fingerprint(sorted(map(repr, demand))),
        "observations_hash": fingerprint(sorted(map(repr, observed))),
    }


def _changed_settings(store: Store, last: Row, base: Railway) -> str:
    def key(row: Row) -> tuple[str, str, str]:
        return row["route_id"], row["direction_id"], row["parameter"]

    earlier = store.rows(
        sql("capacity/base_parameters"), {"computation_id": last["computation_id"]}
    )
    before = {key(row): row for row in earlier}
    changed: dict[str, str] = {}
    for row in parameter_rows(base):
        old = before.get(key(row))
        name = row["parameter"]
        if not old or old["value"] == row["value"] or name == _SUM_OF_LEGS:
            continue
        if "configured" in (old["origin"], row["origin"]):
            changed.setdefault(name, f"{name} {old['value']} to {row['value']}")
    more = ", ..." if len(changed) > MOST_NAMED else ""
    return f" ({', '.join(list(changed.values())[:MOST_NAMED])}{more})" if changed else ""
