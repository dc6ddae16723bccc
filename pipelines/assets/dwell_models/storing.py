"""Writes one model version, with its evidence. Nothing stored here is changed afterwards."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import UTC, date, datetime
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from calibration.dwell.equation_text import equation_in_words
from calibration.dwell.forms import FORMS
from calibration.dwell.lent_model import LentModel
from calibration.dwell.settings import ALL_VISITS, DEFAULT_BUSIEST_DOOR_RATIO
from calibration.dwell.stated_laws import tcrp13_law
from calibration.dwell.tcrp import TCRP13
from calibration.finding import Finding
from pipelines.assets.dwell_models import stored
from pipelines.assets.dwell_models.stored import COVARIATE_FIGURES, Row
from pipelines.assets.dwell_models.window import Window
from pipelines.assets.findings import MODEL, finding_rows
from warehouse.declaration import Table
from warehouse.store import Store
from warehouse.tables import dwell as tables
from warehouse.tables import dwell_evidence as evidence
from warehouse.tables.runs import FINDINGS

if TYPE_CHECKING:  # these import statsmodels, which the published model has no need of
    from calibration.dwell.calibrate import Calibration
    from calibration.dwell.inference import Coefficient
    from calibration.dwell.leaderboard import Entry
    from calibration.dwell.local import LocalFit

HELD_OUT_SAMPLE = 2000
TCRP_SOURCE = "TCRP 13"


class Version:
    """Gathers rows, so that each table is written once."""

    def __init__(self, number: int, is_simulated: bool, data_fingerprint: str, settings: str):
        self.model_id, self.is_simulated = f"v{number}", is_simulated
        self._stamp = {"model_id": self.model_id, "is_simulated": is_simulated}
        self._rows: dict[Table, list[Row]] = defaultdict(list)
        self.row: Row = {
            "version": number,
            "is_current": False,
            "is_pinned": False,
            "data_fingerprint": data_fingerprint,
            "settings": settings,
            "fitted_at": datetime.now(UTC),
        }

    def add(self, table: Table, rows: Iterable[Mapping[str, object]], **constants: object) -> None:
        self._rows[table] += ({**self._stamp, **constants, **row} for row in rows)

    def note(self, findings: Sequence[Finding]) -> None:
        name = f"model {self.model_id}"
        named = (each._replace(subject=name).after(f"Dwell {name}: ") for each in findings)
        self._rows[FINDINGS] += finding_rows(named, MODEL, self.model_id)
        self.row["note"] = "\n".join(each.text for each in findings) or None

    def write(self, store: Store) -> None:
        self.add(tables.DWELL_MODELS, [self.row])
        for table, rows in self._rows.items():
            store.append(table, rows)


def add_unfitted(version: Version, why: Finding, lent: LentModel | None) -> None:
    """The borrowed model, or else the published one."""
    equation = tcrp13_law(DEFAULT_BUSIEST_DOOR_RATIO).equations[ALL_VISITS]
    findings = [why]
    if lent:
        from calibration.dwell.borrowing import borrowed

        equation, origin = borrowed(lent), lent.provenance.words
        version.row["borrowed_from"] = origin
        findings.append(Finding.of_model("borrowed", f"It is borrowed from {origin}."))
    version.note(findings)
    version.row |= {
        "form": equation.form,
        "is_local": False,
        "n_visits": 0,
        "equation": equation_in_words(equation),
    }
    coefficients = [
        {
            "term": term,
            "estimate": value,
            "published_estimate": None if lent else value,
            "published_source": None if lent else TCRP_SOURCE,
            "role": role,
        }
        for role, values in (("equation", equation.coefficients), ("tcrp", equation.tcrp._asdict()))
        for term, value in values.items()
        if role == "equation" or "tcrp_dwell" in equation.coefficients
    ]
    group, note = {"model_group": ALL_VISITS}, "borrowed" if lent else "as published"
    version.add(tables.DWELL_EQUATIONS, [stored.equation_row(equation)], **group)
    version.add(tables.DWELL_COEFFICIENTS, coefficients, **group, note=note)
    version.add(tables.DWELL_PERCENTILES, stored.percentile_rows(equation), **group)
    version.add(tables.DWELL_COVARIANCES, stored.covariance_rows(equation), **group)


def add_calibration(
    version: Version, found: Calibration, window: Window, covariates: Sequence[str]
) -> None:
    version.row |= _model_row(found, list(found.day_scores))
    version.note(found.findings)
    for group, fit in found.fits.items():
        _add_equation(version, group, fit)
        version.add(tables.DWELL_COVARIATES, _covariate_rows(fit, covariates), model_group=group)
        _add_entries(version, group, found.basis.quantity, len(fit.data.sample), fit.entries)
    if other := found.other_quantity:
        _add_entries(version, ALL_VISITS, *other)
    pooled = (c._asdict() for c in found.pooled_line)
    version.add(tables.DWELL_COEFFICIENTS, pooled, model_group=ALL_VISITS, role="reference")
    version.add(tables.DWELL_GROUP_MEMBERS, stored.member_rows(found.model))
    version.add(evidence.PASSENGER_TIMES, found.passenger_times)
    version.add(evidence.DWELL_PARAMETERS, _parameter_rows(found))
    version.add(evidence.DWELL_HELD_OUT_VISITS, _held_out_sample(found.held_out).to_dicts())
    version.add(evidence.DWELL_EXCLUSIONS, found.exclusions.to_dicts())
    version.add(evidence.DWELL_WAITING, _waiting_rows(found))
    advice = ({"rank": rank, **each._asdict()} for rank, each in enumerate(found.advice))
    version.add(evidence.DWELL_SURVEY_ADVICE, advice)
    for day, seen in window.days.items():
        count, mae_s, rmse_s = found.day_scores.get(day, (0, None, None))
        row = {"n_visits": count, "cv_mae_s": mae_s, "cv_rmse_s": rmse_s, **seen._asdict()}
        level_s = found.screening.levels_s.get(day)
        version.add(evidence.DWELL_MODEL_DAYS, [row], service_date=day, level_s=level_s)


def _model_row(found: Calibration, days: list[date]) -> Row:
    observed, error = pl.col("y"), pl.col("predicted_s") - pl.col("y")
    tcrp_error = pl.col("tcrp_s") - observed
    figures = found.held_out.select(
        n_visits=pl.len(),
        n_estimated=pl.col("count_doubt").count(),
        cv_mae_s=error.abs().mean(),
        cv_rmse_s=(error**2).mean().sqrt(),
        cv_bias_s=error.mean(),
        tcrp_mae_s=tcrp_error.abs().mean(),
        tcrp_bias_s=tcrp_error.mean(),
        coverage_p10_p90=observed.is_between(pl.col("p10_s") - 1e-6, pl.col("p90_s") + 1e-6).mean(),
        coverage_p975=(observed <= pl.col("p975_s") + 1e-6).mean(),
    )
    return figures.row(0, named=True) | {
        "form": found.overall.equation.form,
        "is_local": True,
        "quantity": found.basis.quantity,
        "n_days": len(days),
        "first_date": days[0],
        "last_date": days[-1],
        "held_out": found.overall.data.sample.held_out,
        "shift_date": found.screening.shift_date,
        "shift_s": found.screening.shift_s,
        "equation": equation_in_words(found.overall.equation),
    }


def _add_equation(version: Version, group: str, fit: LocalFit) -> None:
    equation, refit = fit.equation, fit.refit
    errors = next(entry.errors for entry in fit.entries if entry.is_chosen and entry.errors)
    figures = {**errors._asdict(), "n_visits": len(fit.data.sample)}
    coefficients = [
        {**row, "role": "covariate" if row["term"] in equation.usual else role}
        for role, found in (("equation", refit.coefficients), ("tcrp", refit.tcrp_coefficients))
        for row in _beside_published(equation.form, found)
    ]
    for table, rows in (
        (tables.DWELL_EQUATIONS, [stored.equation_row(equation) | figures]),
        (tables.DWELL_COEFFICIENTS, coefficients),
        (tables.DWELL_EFFECTS, list(stored.effect_rows(equation, fit.visits))),
        (tables.DWELL_PERCENTILES, list(stored.percentile_rows(equation))),
        (tables.DWELL_COVARIANCES, list(stored.covariance_rows(equation))),
        (tables.DWELL_RIVAL_EFFECTS, list(stored.rival_effect_rows(equation))),
        (tables.DWELL_PLATFORM_COVARIATES, list(stored.platform_covariate_rows(equation))),
        (evidence.DWELL_RATES, [each._asdict() for each in fit.rates]),
        (evidence.DWELL_COVERAGE, [each._asdict() for each in fit.bands.coverage]),
    ):
        version.add(table, rows, model_group=group)


def _add_entries(
    version: Version, group: str, quantity: str, n_visits: int, entries: list[Entry]
) -> None:
    for entry in entries:
        key = {"model_group": group, "quantity": quantity, "form": entry.form}
        row = {
            "is_published": entry.is_published,
            "is_chosen": entry.is_chosen,
            "is_rival": entry.is_rival,
            "source": entry.source,
            "excess_std_error_s": entry.excess_std_error_s,
            "skipped_reason": entry.skipped_reason,
            "note": entry.note,
            **({**entry.errors._asdict(), "n_visits": n_visits} if entry.errors else {}),
        }
        version.add(evidence.DWELL_LEADERBOARD, [row], **key)
        if entry.refit:
            found = [*entry.refit.coefficients, *entry.refit.tcrp_coefficients]
            rows = _beside_published(entry.form, found)
            version.add(evidence.DWELL_FORM_COEFFICIENTS, rows, **key)


def _beside_published(form: str, coefficients: Iterable[Coefficient]) -> Iterator[Row]:
    published = {term: (value, TCRP_SOURCE) for term, value in TCRP13._asdict().items()}
    published |= {
        term: (value, FORMS[form].source) for term, value in FORMS[form].published.items()
    }
    for coefficient in coefficients:
        value, source = published.get(coefficient.term, (None, None))
        yield {**coefficient._asdict(), "published_estimate": value, "published_source": source}


def _covariate_rows(fit: LocalFit, names: Sequence[str]) -> Iterator[Row]:
    """One that is kept has the estimates of the equation, and any other those of its trial."""
    trials = {trial.covariate.name: trial for trial in fit.trials}
    for name in names:
        if name not in trials:
            yield {"covariate": name, "is_kept": False, "note": tables.NO_VALUES}
            continue
        covariate, is_kept, gain_s, tried = trials[name]
        estimates = {c.term: c._asdict() for c in (fit.refit.coefficients if is_kept else tried)}
        shared = {key: getattr(covariate, key) for key in COVARIATE_FIGURES}
        shared |= {"covariate": name, "is_kept": is_kept, "gain_s": gain_s}
        shared |= {"note": None if is_kept else "it did not help on held-out visits"}
        means = {term: fit.equation.usual[term][None] for term in covariate.terms if is_kept}
        if covariate.levels:
            rest = 1 - sum(means.values()) if is_kept else None
            yield {**shared, "level": covariate.levels[0], "estimate": 0, "observed_mean": rest}
        for term, level in zip(covariate.terms, covariate.levels[1:] or [None], strict=True):
            yield {**estimates[term], **shared, "level": level, "observed_mean": means.get(term)}


def _waiting_rows(found: Calibration) -> Iterator[Row]:
    suspected = (each._asdict() | {"evidence": "suspected"} for each in found.idle_stops)
    for row in (*(wait._asdict() for wait in found.waiting.waits), *suspected):
        yield stored.place_row(row.pop("stop")) | row
    if found.waiting.is_inseparable:
        yield {"evidence": "inseparable"}


def _parameter_rows(found: Calibration) -> Iterator[Row]:
    for name, (coefficient, n_visits, origin) in found.parameters.items():
        figures = {k: v for k, v in coefficient._asdict().items() if k not in ("term", "note")}
        yield {"parameter": name, **figures, "n_visits": n_visits, "origin": origin}


def _held_out_sample(held_out: pl.DataFrame) -> pl.DataFrame:
    count = min(held_out.height, HELD_OUT_SAMPLE)
    rows = np.linspace(0, held_out.height - 1, count).round().astype(np.int64)
    named = held_out[rows].rename(
        {"b": "boardings_per_door", "a": "alightings_per_door", "y": "observed_s"}
    )
    names = evidence.DWELL_HELD_OUT_VISITS.column_names
    return named.select(name for name in names if name in named.columns)
