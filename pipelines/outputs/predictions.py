"""Predictions from the warehouse, for rows that need not say how large their train is."""

import polars as pl

from calibration.description.names import Names
from calibration.dwell.covariates import cells_of
from calibration.dwell.equation_text import place
from calibration.dwell.law import STOP_COLUMNS, StopKey
from calibration.dwell.predictions import predict_frame, typed
from calibration.dwell.schemas import Flows
from calibration.errors import InputError
from pipelines.assets.dwell_models.stored import StoredModel, load_model
from pipelines.assets.stop_visits.background import load_names
from pipelines.outputs.schemas import LabelledPredictions
from warehouse.store import Store
from warehouse.tables.dwell import DWELL_TRAINS, DWELL_TYPE_TRAINS

_IDS = ("route_id", "direction_id", "stop_id")
_TRAIN = ("vehicle_type", "doors", "seats")


def predict(store: Store, rows: Flows, model: StoredModel | None = None) -> LabelledPredictions:
    """One row for each given: dwell_s, its percentiles, is_extrapolated and is_simulated.

    `rows` has route_id, direction_id, stop_id, boardings and alightings, and may have load,
    doors, seats, vehicle_type and covariates. The model is the current one unless given.
    """
    model = model or load_model(store)
    if missing := sorted(model.law.counts_needed - set(rows.columns)):
        raise InputError(f"Dwell: there is no column {missing[0]}. Add it, with 0 for nobody.")
    filled = _with_trains(store, rows)
    filled = filled.hstack([column for column in rows if column.name not in filled.columns])
    predicted = predict_frame(model.law, filled)
    return predicted.with_columns(is_simulated=pl.lit(model.is_simulated))


def cautions(
    store: Store, rows: Flows, predicted: LabelledPredictions, model: StoredModel
) -> list[str]:
    """What a user should know about these predictions."""
    found = []
    if model.is_simulated:
        found.append(f"Model {model.model_id} was fitted on simulated data.")
    if model.are_counts_estimated:
        found.append(f"Model {model.model_id} rests on passengers estimated from station counts.")
    if model.borrowed_from:
        found.append(f"These dwells are borrowed from {model.borrowed_from}.")
    elif not model.is_local:
        found.append("These are the published TCRP 13 dwells: no local model is in use.")
    elif not model.law.counts_needed:
        found.append(f"The dwells of model {model.model_id} do not depend on passengers.")
    given, filled = typed(rows), _with_trains(store, rows)
    names = [name for name in model.law.covariate_names if name not in filled.columns]
    if absent := sorted(set(names) - cells_of(rows, names).keys()):
        found.append(f"With no column {' or '.join(absent)}, it is taken as often as was observed.")
    stops = filled.group_by(STOP_COLUMNS, maintain_order=True).len().iter_rows()
    unseen = {
        stop: count
        for *ids, count in stops
        if model.is_local and not model.law.equation(stop := StopKey(*ids)).has_seen(stop)
    }
    types = store.read(DWELL_TYPE_TRAINS)["vehicle_type"].implode()
    is_unknown_type = ~given["vehicle_type"].is_in(types) & given["doors"].is_null()
    first = _unseen_place(load_names(store), next(iter(unseen))) if unseen else None
    counts = {
        f"at a platform that the model has not seen, first {first}": sum(unseen.values()),
        "of an unknown vehicle_type, given the doors of the route's train": is_unknown_type.sum(),
        "outside the fitted range (is_extrapolated)": predicted["is_extrapolated"].sum(),
        "without a count, and so without a prediction": predicted["dwell_s"].null_count(),
    }
    return found + [f"{n:,} row{'s' * (n != 1)} {words}." for words, n in counts.items() if n]


def _unseen_place(names: Names, stop: StopKey) -> str:
    is_unknown = stop.stop_id and not names.knows("stop", stop.stop_id)
    nearest = names.nearest("stop", str(stop.stop_id)) if is_unknown else None
    return place(stop) + (f" (did you mean {nearest}?)" if nearest else "")


def _with_trains(store: Store, rows: pl.DataFrame) -> pl.DataFrame:
    """Fills in the train of the route, or of the vehicle type where that is another."""
    trains, types = store.read(DWELL_TRAINS), store.read(DWELL_TYPE_TRAINS)
    usual = trains.filter(pl.col("route_id").is_null()).row(0, named=True)
    is_listed = pl.col("route_id").is_in(trains["route_id"].drop_nulls().implode())

    def look_up(table: pl.DataFrame, key: str, name: str) -> pl.Expr:
        return pl.col(key).replace_strict(table[key], table[name], default=None)

    of_route = {
        name: pl.when(is_listed)
        .then(look_up(trains, "route_id", name))
        .otherwise(pl.lit(usual[name]))
        for name in _TRAIN
    }
    is_other = pl.col("vehicle_type").ne_missing(of_route["vehicle_type"])
    doors, seats = (
        pl.coalesce(pl.when(is_other).then(look_up(types, "vehicle_type", name)), of_route[name])
        for name in ("doors", "seats")
    )
    return _named(load_names(store), typed(rows)).with_columns(
        vehicle_type=pl.coalesce("vehicle_type", of_route["vehicle_type"]),
        doors=pl.coalesce("doors", doors),
        seats=pl.coalesce("seats", pl.coalesce("doors", doors) * seats / doors),
    )


def _named(names: Names, rows: pl.DataFrame) -> pl.DataFrame:
    """Under the ids that the visits were stored with."""
    written = rows.select(_IDS).unique()
    meant = pl.DataFrame(
        [names.resolve(*ids)[:3] for ids in written.rows()], written.schema, orient="row"
    )
    lookup = written.hstack(meant.select(pl.all().name.prefix("meant_")))
    found = rows.join(lookup, on=_IDS, how="left", nulls_equal=True, maintain_order="left")
    return rows.with_columns(found[f"meant_{name}"].alias(name) for name in _IDS)
