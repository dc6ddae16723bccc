"""Writes the current dwell model for another line to borrow."""

from pathlib import Path

from calibration.dwell.borrowing import lent
from calibration.dwell.lent_model import Provenance
from calibration.dwell.settings import ALL_VISITS
from pipelines.assets.dwell_models import load_model
from pipelines.errors import UserError
from warehouse.queries import sql
from warehouse.store import Store
from warehouse.tables.dwell import DWELL_TRAINS

_USUAL_DOORS = f"SELECT doors FROM {DWELL_TRAINS.name} WHERE route_id IS NULL"


def export_model(store: Store, path: Path, name: str) -> str:
    """Gives its provenance in words. Of a model with groups, it takes the equation for all."""
    model = load_model(store)
    equation = model.law.equations[ALL_VISITS]
    if not (model.is_local and equation.terms):
        raise UserError(
            path,
            "there is no local dwell model that grows with passengers, and so none to lend",
            "Add dwell times with counts, on the trains or at the stations, and run again.",
        )
    (row,) = store.rows(sql("dwell/model"), {"model_id": None})
    row |= {"name": name[:200], "doors": store.value(_USUAL_DOORS)}
    row["n_estimated"] = row["n_estimated"] or 0
    provenance = Provenance(**{key: row[key] for key in Provenance.model_fields})
    if path.suffix.lower() != ".json":
        raise UserError(path, "a model is written as JSON", "Give a name that ends in .json.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(lent(equation, provenance).model_dump_json(indent=1) + "\n", "utf-8")
    except OSError as error:
        raise UserError(path, f"cannot write it ({error.strerror})", "Choose another.") from error
    return provenance.words
