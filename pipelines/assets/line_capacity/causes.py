"""Splits each route's change in dependable capacity among its causes."""

import ast
from collections.abc import Iterable, Iterator

from pydantic import TypeAdapter

from calibration.capacity.analysis import analyse
from calibration.capacity.causes import DWELL, swaps, what_differs
from calibration.capacity.constraint_set import ConstraintSet
from calibration.capacity.dwells import DwellSource
from calibration.capacity.reliable import Queues
from calibration.dwell.law import DwellLaw
from calibration.errors import InputError
from calibration.railway.calibrated import Inputs
from pipelines.assets.dwell_models import load_model
from pipelines.assets.line_capacity.rows import Row
from pipelines.assets.line_capacity.study import Study
from warehouse.queries import sql
from warehouse.store import Store
from warehouse.tables.capacity import CAPACITY_CHANGE_CAUSES, CAPACITY_INPUTS

Figures = dict[str, float]  # by route
Step = tuple[str, Figures]  # a cause, and the figures once it has acted
_INPUTS = TypeAdapter(Inputs)
_NEGLIGIBLE = 1e-6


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
