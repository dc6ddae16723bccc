"""The scenarios and dwell laws of a workspace, for the pipeline and the commands alike."""

from collections.abc import Iterator, Sequence

import polars as pl

from calibration.capacity.analysis import analyse
from calibration.capacity.constraint_set import ConstraintSet
from calibration.capacity.dwells import DwellSource
from calibration.capacity.reliable import Queues
from calibration.capacity.results import Capacity
from calibration.description.parts import Uncertainty
from calibration.description.scenarios import scenario_names
from calibration.dwell.law import DwellLaw
from calibration.dwell.stated_laws import tcrp13_law
from calibration.finding import Finding, routes_named
from calibration.operations.headways import groups_of, route_ids
from calibration.railway.model import Railway
from pipelines.assets import calibrated_network
from pipelines.assets.dwell_models import StoredModel, load_model
from pipelines.workspace.config import Config
from warehouse.queries import sql
from warehouse.store import Store


class Study:
    """Reads the store once, and may outlive it. With no store, nothing has been observed."""

    def __init__(
        self, store: Store | None, config: Config, model: StoredModel | None = None
    ) -> None:
        self.network = config.network
        self.scenario_names = scenario_names(self.network)
        self.calibrated = calibrated_network.load_network(store, config)
        self.evidence, self.scenario = self.calibrated.evidence, self.calibrated.scenario
        model = model or (load_model(store) if store else StoredModel(tcrp13_law()))
        self.model_id = model.model_id
        # Of the observed demand and of the counted one.
        self.data_years = store.rows(sql("capacity/data_years"))[0] if store else {}
        self.is_model_simulated = model.is_simulated
        # By dwell source. None is each line's assigned dwell.
        self.laws: dict[str, DwellLaw | None] = {model.source: model.law}
        self.laws |= {"tcrp13": tcrp13_law(), "assigned": None}
        self.best_source = model.source
        self._model = model
        is_stated = "lost_time_s" in config.calibration.model_fields_set
        self._is_lost_time_default = _unmeasured_s(model) > 0 and not is_stated
        self._draws: dict[tuple[str, Uncertainty], Sequence[DwellLaw]] = {}

    def capacity(
        self, constraints: ConstraintSet, dwell_source: str, *, is_for_comparison: bool = False
    ) -> Capacity:
        """With its ranges. A comparison gets none for queueing, and assigned dwells no queueing."""
        uncertainty = constraints.scenario.uncertainty
        source = self.source(dwell_source, uncertainty)
        queues = None if is_for_comparison and not source.law else Queues(constraints, source.law)
        return analyse(
            constraints, source, uncertainty, queues, are_queues_varied=not is_for_comparison
        )

    def source(self, dwell_source: str, uncertainty: Uncertainty) -> DwellSource:
        """Scenarios share their draws."""
        law = self.laws[dwell_source]
        if (key := (dwell_source, uncertainty)) not in self._draws:
            self._draws[key] = law.draws(uncertainty.draws, uncertainty.seed) if law else ()
        lost_s = _unmeasured_s(self._model) if self.model_defaults(dwell_source) else 0.0
        return DwellSource(law, dwell_source == "local", self._draws[key], lost_s)

    def model_findings(self, scenario: Railway) -> list[Finding]:
        is_used = self._model.is_local and scenario.lines
        notes = _model_notes(self._model, route_ids(scenario)) if is_used else ()
        found = (*notes, *_covariate_notes(self._model, scenario))
        return [f._replace(severity="warning", subject=f"model {self.model_id}") for f in found]

    def model_defaults(self, dwell_source: str) -> tuple[str, ...]:
        """The defaults that a dwell source rests on, by their names for a planner."""
        return ("lost time",) if dwell_source == "local" and self._is_lost_time_default else ()

    def simulated_routes(self, scenario: Railway, dwell_source: str) -> set[str]:
        """Those whose results rest on simulated data, which shared track carries to others."""
        if dwell_source == self.best_source and self.is_model_simulated:
            return set(route_ids(scenario))
        own = {line.route_id for line in scenario.lines if line.is_simulated}
        groups = (set(route_ids(group)) for group in (groups_of(scenario) if own else ()))
        return own.union(*(group for group in groups if group & own))

    def is_simulated(self, scenario: Railway, dwell_source: str) -> bool:
        return bool(self.simulated_routes(scenario, dwell_source))


def _unmeasured_s(model: StoredModel) -> float:
    """The lost time that a model of door-open time adds, unless it was observed."""
    added_s = max(equation.added_s for equation in model.law.equations.values())
    return 0.0 if "lost_time_s" in model.observed else added_s


def _model_notes(model: StoredModel, routes: Sequence[str]) -> Iterator[Finding]:
    """What the local model leaves to assumption, and capacity therefore too."""
    if added_s := _unmeasured_s(model):
        yield Finding.of_model(
            "assumed_lost_time",
            f"The local model is of door-open time. Capacity adds {added_s:g} s for standing with"
            " the doors shut, which no log measured.",
            "State it as `lost_time_s` under [calibration].",
        )
    if not any(equation.terms for equation in model.law.equations.values()):
        yield Finding.of_model(
            "flat",
            "The local model does not grow with passengers, so full trains get the dwells seen,"
            " which overstates capacity.",
            "Add counts of boardings and alightings.",
        )
    equations = model.law.equations.values()
    if any(term.endswith("_per_train") for equation in equations for term in equation.terms):
        yield Finding.of_model(
            "per_train",
            "The local model counts passengers per train, so more doors or cars do not shorten its"
            " dwells.",
            "To study those, leave `lam` out of `forms` under [calibration].",
        )
    seen = {platform.route_id for equation in equations for platform in equation.platforms}
    if seen and None not in seen and (unseen := [r for r in routes if r not in seen]):
        yield Finding.of_model(
            "unseen_routes",
            f"The local model rests on no visit of {routes_named(unseen)}, where trains and"
            " passengers may behave otherwise. Its interval leaves that out.",
        )


def _covariate_notes(model: StoredModel, scenario: Railway) -> Iterator[Finding]:
    """The stated covariates that the model cannot answer for."""
    known = [each for equation in model.law.equations.values() for each in equation.covariates]
    for name, word in sorted(
        {pair for line in scenario.lines for pair in line.operation.covariates}
    ):
        own = next((each for each in known if each.name == name), None)
        if own is None:
            yield Finding.of_model(
                "unused_covariate",
                f"`covariates` sets {name}, which the dwell model does not use, so it changes"
                " nothing.",
                "The model takes it if it is named under [calibration], and the visits have it and"
                " are better predicted with it. See dwell_covariates.",
            )
        elif own.is_outside(pl.Series([word])).item():
            seen = ", ".join(own.levels) or f"{own.lowest:g} to {own.highest:g}"
            yield Finding.of_model(
                "unseen_level",
                f"`covariates` sets {name} to {word}, and the dwell model has seen only {seen}.",
                "Use one of those.",
            )
