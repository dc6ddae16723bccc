"""What is new since capacity was last computed, and how much of the change each cause explains."""

import ast
from collections.abc import Iterable, Iterator, Sequence

from pydantic import TypeAdapter

from calibration.capacity.analysis import analyse
from calibration.capacity.causes import DWELL, swaps, what_differs
from calibration.capacity.constraint_set import ConstraintSet
from calibration.capacity.dwells import DwellSource
from calibration.capacity.reliable import Queues
from calibration.dwell.law import DwellLaw
from calibration.errors import InputError
from calibration.finding import listed
from calibration.railway.calibrated import Inputs
from calibration.railway.model import Railway
from pipelines.assets.dwell_models import load_model
from pipelines.assets.line_capacity.rows import Row, parameter_rows
from pipelines.assets.line_capacity.study import Study
from pipelines.workspace.fingerprints import fingerprint
from warehouse.queries import sql
from warehouse.store import Store
from warehouse.tables.capacity import CAPACITY_CHANGE_CAUSES, CAPACITY_INPUTS

Figures = dict[str, float]  # by route
Step = tuple[str, Figures]  # a cause, and the figures once it has acted
_INPUTS = TypeAdapter(Inputs)
_NEGLIGIBLE = 1e-6

_SUM_OF_LEGS = "running_time_s"  # follows from settings, and is none itself
_OF_DEMAND = ("demand", "demand_period", "peak_hour", "ticket_correction")


def store_causes(store: Store, study: Study, computation: Row) -> None:
    """Once its figures are in the history, and before its own row is."""
    new, number = study.calibrated.inputs, computation["computation_id"]
    for last in store.rows(sql("capacity/last_computation")):
        before, now = (_stored_figures(store, own) for own in (last["computation_id"], number))
        old = _stored_inputs(store)
        routes = before.keys() & now.keys()
        has_moved = any(abs(now[route] - before[route]) > _NEGLIGIBLE for route in routes)
        steps = _steps(store, study, computation, last, old, now) if has_moved else ()
        rows = []
        for cause, figures in steps:
            for route_id in sorted(routes & figures.keys()):
                if abs(effect := figures[route_id] - before[route_id]) > _NEGLIGIBLE:
                    detail = what_differs(cause, old, new, route_id) if old else None
                    if cause == "upgrade" and computation["has_new_settings"]:
                        detail = "the settings changed, and dwellcap was upgraded too"
                    rows.append((number, route_id, cause, effect, detail))
                    before[route_id] = figures[route_id]
        names = CAPACITY_CHANGE_CAUSES.column_names
        store.append(CAPACITY_CHANGE_CAUSES, (dict(zip(names, row, strict=True)) for row in rows))
    store.replace(CAPACITY_INPUTS, [{"inputs": repr(_INPUTS.dump_python(new, warnings=False))}])


def _steps(
    store: Store, study: Study, computation: Row, last: Row, old: Inputs | None, now: Figures
) -> Iterator[Step]:
    """The last step ends at today's figures, so the parts add up."""
    own = "upgrade" if computation["is_upgrade"] else "settings"
    has_data = store.value(sql("capacity/has_new_data"), [last["computed_at"]])
    is_restated = computation["is_upgrade"] or computation["has_new_settings"]
    if old is None or (is_restated and not has_data):
        yield own, now
        return
    law, new_law = load_model(store, last["model_id"]).law, study.laws[study.best_source]
    if is_restated:
        yield own, _figures(study, old, law)
    *between, (final, _) = swaps(old, study.calibrated.inputs)
    for cause, inputs in between:
        is_new_law = cause == DWELL and last["model_id"] != computation["model_id"]
        if inputs != old or is_new_law:
            yield cause, _figures(study, inputs, new_law if cause == DWELL else law)
        old = inputs
    yield final, now


def _figures(study: Study, inputs: Inputs, law: DwellLaw | None) -> Figures:
    """Nothing where old and new do not make a line together: the next cause then has it all."""
    try:
        constraints = ConstraintSet(study.calibrated.base_with(inputs))
        capacity = analyse(constraints, DwellSource(law), queues=Queues(constraints, law))
    except InputError:
        return {}
    return _least((line.route_id, line.dependable_passengers_per_h) for line in capacity.lines)


def _stored_figures(store: Store, computation_id: object) -> Figures:
    return _least(store.frame(sql("capacity/dependable"), [computation_id]).rows())


def _least(ways: Iterable[tuple[str, float]]) -> Figures:
    return dict(sorted(ways, reverse=True))


def _stored_inputs(store: Store) -> Inputs | None:
    """None where an earlier version stored none, or stored them otherwise."""
    try:
        text = store.value(f"SELECT inputs FROM {CAPACITY_INPUTS.name}")
        return _INPUTS.validate_python(ast.literal_eval(text))
    except ValueError:
        return None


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
    return f" ({listed(changed.values(), 4)})" if changed else ""
