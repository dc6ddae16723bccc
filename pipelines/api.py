"""dwellcap from Python: frames, a fit and a capacity. Nothing here changes the warehouse.

import dwellcap

warehouse = dwellcap.Warehouse("output", raw="raw_data")
visits = warehouse.query("FROM stop_visits WHERE route_id = ?", ["EW"])
fit = warehouse.fit(visits)
warehouse.capacity(fit, changes={"service": {"cars": 2}})
"""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import Any

import polars as pl

from calibration.dwell.equation_text import equation_in_words
from calibration.errors import InputError
from calibration.simulation_settings import SimulationSettings
from pipelines.assets import line_capacity
from pipelines.assets.dwell_models.described import timing_points
from pipelines.assets.dwell_models.stored import StoredModel, load_model
from pipelines.assets.dwell_models.window import with_times_of_day
from pipelines.assets.line_capacity.study import Study
from pipelines.errors import UserError
from pipelines.outputs.predictions import cautions, predict
from pipelines.outputs.what_ifs import COLUMNS, Case, answer
from pipelines.workspace import default_folders
from pipelines.workspace.config import load_config
from pipelines.workspace.fingerprints import fingerprint
from warehouse.access import guarded, read_published
from warehouse.errors import WarehouseError
from warehouse.frames import schema_of
from warehouse.queries import sql as sql_file
from warehouse.tables.capacity import CAPACITY_HISTORY
from warehouse.tables.dwell_evidence import PASSENGER_TIMES

__all__ = ["Fit", "InputError", "UserError", "Warehouse", "WarehouseError"]


@dataclass(frozen=True, eq=False)
class Fit:
    """A dwell model that lives in memory only."""

    equation: str
    coefficients: pl.DataFrame = field(repr=False)  # term, estimate, std_error, its 95% interval
    passenger_times: pl.DataFrame = field(repr=False)  # as the table of that name
    n_visits: int
    cv_mae_s: float  # mean absolute error on held-out visits
    is_simulated: bool
    notes: Sequence[str]  # what to know before using it
    _model: StoredModel = field(repr=False)
    _regress: Callable[[], Any] = field(repr=False)

    @cached_property
    def results(self) -> Any:
        """statsmodels' RegressionResults, with the same coefficients and standard errors."""
        return self._regress()

    def summary(self) -> Any:
        """statsmodels' table of the fit."""
        return self.results.summary()


class Warehouse:
    """Each call reads the latest published warehouse, and holds nothing open afterwards.

    Only `fit`, `capacity` and `replay` read `raw`, for its network.toml. It is raw_data beside
    `out` unless given.
    """

    def __init__(
        self, out: str | PathLike[str] = default_folders.OUT, raw: str | PathLike[str] | None = None
    ) -> None:
        self._out = Path(out).absolute()
        self._raw = self._out.parent / default_folders.RAW if raw is None else Path(raw).absolute()

    def query(
        self, sql: str, parameters: Sequence[object] | Mapping[str, object] | None = None
    ) -> pl.DataFrame:
        """The rows of one SELECT. Pass values as `parameters`, for `?` or `$name`."""
        with read_published(self._out) as store, guarded(store, sql):
            return store.frame(sql, parameters)

    def fit(self, visits: pl.DataFrame) -> Fit:
        """Chooses and fits a form as a run does, but on every day in `visits`.

        They have the columns of stop_visits: at least service_date, doors, and dwell_s or
        door_open_s. Excluded visits are left out, and real and simulated ones are never pooled.
        """
        from calibration.dwell.calibrate import calibrate  # statsmodels is slow to import
        from calibration.dwell.regression_results import regression_results

        everything = {"window_days": max(len(visits), 1)}
        config = load_config(self._raw)
        settings = config.calibration.model_copy(update=everything)
        visits = with_times_of_day(_polars(visits), config)
        found = calibrate(visits, settings, timing_points=timing_points(config.network))
        observed = {
            name: coefficient.estimate
            for name, (coefficient, _, origin) in found.parameters.items()
            if origin == "observed" and coefficient.estimate is not None
        }
        is_simulated = found.basis.is_simulated
        error_s = (pl.col("predicted_s") - pl.col("y")).abs().mean()
        return Fit(
            equation_in_words(found.overall.equation),
            pl.DataFrame([each._asdict() for each in found.overall.refit.coefficients]),
            pl.DataFrame(found.passenger_times, schema_of(PASSENGER_TIMES))
            .drop("model_id")
            .with_columns(is_simulated=is_simulated),
            found.held_out.height,
            found.held_out.select(error_s).item(),
            is_simulated,
            found.notes,
            StoredModel(found.model, "unsaved", True, is_simulated, observed),
            partial(regression_results, found.overall, found.basis.quantity),
        )

    def predict(self, rows: pl.DataFrame, model: Fit | str | None = None) -> pl.DataFrame:
        """`rows`, with the columns that `dwellcap predict` adds. Their own dwell_s is kept as
        observed_dwell_s.

        `model` is a fit, the id of a stored model, or None for the current one.
        """
        rows = _polars(rows)
        with read_published(self._out) as store:
            chosen = model._model if isinstance(model, Fit) else load_model(store, model)
            predicted = predict(store, rows, chosen)
            _warn(cautions(store, rows, predicted, chosen))
        if "dwell_s" in rows.columns and "dwell_p10_s" not in rows.columns:  # else it is predicted
            rows = rows.with_columns(observed_dwell_s="dwell_s")
        if "is_simulated" in rows.columns:  # simulated rows stay so under a real model
            predicted = predicted.with_columns(
                pl.col("is_simulated") | rows["is_simulated"].cast(pl.Boolean).fill_null(False)
            )
        return rows.with_columns(predicted.get_columns())

    def capacity(
        self,
        model: Fit | str | None = None,
        *,
        scenario: str | None = None,
        changes: Mapping[str, Any] | None = None,
    ) -> pl.DataFrame:
        """A row for each route and direction, with the columns of line_capacity.

        `model` is as in `predict`. `changes` are written as in network.toml, and apply on top of
        `scenario`, or of the base.
        """
        config = load_config(self._raw)
        with read_published(self._out) as store:
            chosen = model._model if isinstance(model, Fit) else load_model(store, model)
            study = Study(store, config, chosen)
            last = store.rows(sql_file("capacity/last_computation"))
        is_comparable = last and last[0]["code_hash"] == line_capacity.ASSET.revision
        if is_comparable and last[0]["settings_hash"] != fingerprint(config.network):
            _warn([f"{self._raw} describes another network than that of the last run. It is used."])
        case = Case("changes", (dict(changes),) if changes else ())
        found = answer(study, [case], scenario)
        _warn(found.notes)
        rows = [row for row in found.rows if row["case"] == case.label]
        return pl.DataFrame(rows, schema=schema_of(CAPACITY_HISTORY)).select(COLUMNS)

    def replay(
        self,
        trips: pl.DataFrame,
        replications: int = 20,
        seed: int = 1,
        *,
        scenario: str | None = None,
    ) -> pl.DataFrame:
        """The rows of `trips` for each `replication`, with `arrival_at` filled and with `load`.

        They have service_date, trip_id, stop_sequence, route_id, direction_id, stop_id and
        arrival_at, which is null from the first stop that is to be predicted.
        """
        from pipelines.assets.line_capacity.replays import Replays
        from pipelines.outputs.replays import given_trips, with_arrivals

        if replications < 1 or seed < 0:
            raise InputError("Choose at least one replication, and a seed of 0 or more.")
        config, rows = load_config(self._raw), _polars(trips)
        given = given_trips(rows, config.network.timezone)
        with read_published(self._out) as store:
            study = Study(store, config)
            replays = Replays(store, config, study)
        settings = SimulationSettings(seed=seed, replications=replications)
        replayed = pl.concat(replays.run(given, study.scenario(scenario), settings))
        return with_arrivals(rows, replayed, config.network.timezone)


def _polars(frame: Any) -> pl.DataFrame:
    """Notebooks often hold a pandas frame."""
    return frame if isinstance(frame, pl.DataFrame) else pl.DataFrame(frame)


def _warn(notes: Iterable[str]) -> None:
    for note in notes:
        warnings.warn(note, stacklevel=3)
