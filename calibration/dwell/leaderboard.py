"""Scores every form, refitted and as published, on held-out visits, and chooses one."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from calibration.dwell import tcrp
from calibration.dwell.fitting import Fit, WeightedSample, fold_sums, solve
from calibration.dwell.forms import CONSTANT, FORMS, INTERCEPT, MUST_BE_CLEAR, TERMS, Door, Form
from calibration.dwell.inference import Coefficient, Estimates, mixed_regression
from calibration.dwell.law import Floats
from calibration.dwell.model import PUBLISHED_FORM
from calibration.dwell.sample import Sample, busiest
from calibration.dwell.tcrp import TCRP13, TCRP13_ADDIS_2015, TcrpCoefficients
from calibration.dwell.tcrp_refit import TcrpRefit

# A gap within one standard error is noise. Among many forms one wins a small survey by luck, so
# these shares of the best error are noise too: the second after division by the root of the visits.
NEGLIGIBLE_SHARE, LUCKY_SHARE = 0.002, 0.5
CLEAR_SHARE = 0.01  # a form is clearly better by this share of the error, and two standard errors
MIN_VISITS_PER_TERM = 5
CLEAR_STD_ERRORS, CLEAR_VISITS = 2.0, 10
CROWDED = 1.5  # times the flows of the busiest visits
_COUNTS = ("boardings", "alightings")


class Errors(NamedTuple):
    cv_mae_s: float
    cv_rmse_s: float
    cv_bias_s: float


def errors_of(predicted: Floats, observed: Floats) -> Errors:
    error = predicted - observed
    rmse = float(np.sqrt(np.square(error).mean()))
    return Errors(float(np.abs(error).mean()), rmse, float(error.mean()))


@dataclass(frozen=True)
class Refit:
    fit: Fit
    held_out_s: Floats
    coefficients: list[Coefficient]
    estimates: Estimates  # of the intercept and the terms that are not zero
    tcrp: TcrpCoefficients = TCRP13
    tcrp_coefficients: list[Coefficient] = field(default_factory=list)


@dataclass(frozen=True)
class Entry:
    form: str
    is_published: bool
    source: str
    errors: Errors | None = None
    refit: Refit | None = None
    skipped_reason: str | None = None
    note: str | None = None
    is_chosen: bool = False
    excess_std_error_s: float | None = None
    is_rival: bool = False  # the ranges of capacity draw on it too


def refit_entry(data: WeightedSample, name: str) -> Entry:
    form, sample = FORMS[name], data.sample
    entry = Entry(name, False, form.source)
    if reason := _missing(sample, form.needs):
        return replace(entry, skipped_reason=reason)
    if len(sample) < (fewest := MIN_VISITS_PER_TERM * len(form.terms)):
        return replace(entry, skipped_reason=f"it needs {fewest} visits")
    refit = refit_form(data, form)
    if form.terms and not (refit.fit.is_estimable & ~refit.fit.is_covariate).any():
        reason = _missing(sample, _COUNTS) or "its terms do not vary in these visits"
        return replace(entry, skipped_reason=reason)
    return replace(entry, errors=errors_of(refit.held_out_s, sample.y), refit=refit)


def refit_form(data: WeightedSample, form: Form) -> Refit:
    sample = data.sample
    terms = sample.usable(form.terms)
    stages = TcrpRefit(data, form.tcrp_stages) if form.tcrp_stages else None
    curve = stages.coefficients() if stages else TCRP13
    columns, covariate_terms = sample.design(terms, curve), sample.covariate_terms
    sums = fold_sums(sample, [*columns, data.response])
    ratio = None
    if sample.count_doubt and form is FORMS["linear"]:
        ratio = form.published[terms[1]] / form.published[terms[0]]
    fit = solve(sums.sum(axis=0), data.absorber, len(covariate_terms), ratio)
    coefficients, estimates = mixed_regression(data, [*terms, *covariate_terms], columns, fit)
    coefficients += [
        Coefficient(term, None, note=f"not estimated: {_missing(sample, TERMS[term].needs)}")
        for term in form.terms
        if term not in terms
    ]
    held_out_s = np.empty(len(sample))
    for fold, (rows, absorber) in enumerate(zip(sample.folds, data.fold_absorbers, strict=True)):
        if stages:  # the term itself was fitted, so it too must do without this fold
            columns = sample.design(terms, stages.coefficients(without_fold=fold))
            sums = fold_sums(sample, [*columns, data.response])
        trained = solve(
            np.delete(sums, fold, axis=0).sum(axis=0), absorber, len(covariate_terms), ratio
        )
        held_out_s[rows] = trained.predict(sample, columns, rows)
    return Refit(
        fit, held_out_s, coefficients, estimates, curve, stages.of_record() if stages else []
    )


def _without_unclear_terms(data: WeightedSample, entry: Entry) -> Entry:
    """The form that is to predict, refitted without the side terms that chance could explain."""
    unclear = [
        Coefficient(c.term, None, note=f"left out: {why}")
        for c in (entry.refit.coefficients if entry.refit else [])
        if c.term in MUST_BE_CLEAR and (why := _doubt(data.sample, c))
    ]
    if not unclear:
        return entry
    form, dropped = FORMS[entry.form], {c.term for c in unclear}
    refit = refit_form(data, replace(form, terms=tuple(t for t in form.terms if t not in dropped)))
    refit = replace(refit, coefficients=[*refit.coefficients, *unclear])
    return replace(entry, errors=errors_of(refit.held_out_s, data.sample.y), refit=refit)


def _doubt(sample: Sample, coefficient: Coefficient) -> str | None:
    term, estimate, std_error = coefficient[:3]
    if not estimate:
        return None
    if estimate < CLEAR_STD_ERRORS * (std_error or 0):
        return f"{estimate:.2g} with a standard error of {std_error:.2g} could be chance"
    (values,) = sample.values([term])
    weights = np.square(values - values.mean())
    visits = weights.sum() ** 2 / np.square(weights).sum()  # Kish's effective number
    return f"{estimate:.2g} rests on about {visits:.0f} visits" if visits < CLEAR_VISITS else None


def tcrp13_s(sample: Sample, ratio: float) -> Floats | None:
    """What the published baseline predicts; None without both counts."""
    if _missing(sample, _COUNTS):
        return None
    b, a, index = sample.distinct_flows
    return np.asarray(tcrp.dwell_s(TCRP13, tcrp.flow_time_s(TCRP13, ratio * b, ratio * a)))[index]


def published_entries(sample: Sample, ratio: float, lost_s: float) -> Iterator[Entry]:
    """Published models give stopped time: `lost_s` brings them to the quantity of the sample."""

    def scored(name: str, source: str, predicted: Floats | float) -> Entry:
        return Entry(name, True, source, errors_of(np.asarray(predicted - lost_s), sample.y))

    sources = {PUBLISHED_FORM: "TCRP 13", "tcrp13_addis_2015": "TCRP 13 as applied in Addis Ababa"}
    baseline = tcrp13_s(sample, ratio)
    if baseline is None:
        for name, source in sources.items():
            yield Entry(name, True, source, skipped_reason=_missing(sample, _COUNTS))
    else:
        b, a, index = sample.distinct_flows
        flow_s = tcrp.applied_flow_time_s(TCRP13_ADDIS_2015, ratio * b, ratio * a)[index]
        predictions = (baseline, tcrp.dwell_s(TCRP13_ADDIS_2015, flow_s))
        yield from map(scored, sources, sources.values(), predictions)
    for name, form in FORMS.items():
        if not form.published:
            continue
        if reason := _missing(sample, (*_COUNTS, *form.needs)):
            yield Entry(name, True, form.source, skipped_reason=reason)
        else:
            pairs = zip(form.terms, sample.values(form.terms), strict=True)
            passenger_s = sum(form.published[term] * values for term, values in pairs)
            yield scored(name, form.source, form.published[INTERCEPT] + passenger_s)


def refit_entries(
    data: WeightedSample, allowed: Collection[str], form_in_use: str | None = None
) -> list[Entry]:
    """Every form. The chosen one is the simplest whose error is within noise of the best.

    The form in use stays until that one is clearly better.
    """
    entries = [refit_entry(data, name) for name in FORMS]
    sample = data.sample
    starts = [rows.start for rows in sample.clusters]
    losses = {
        entry.form: np.add.reduceat(np.abs(entry.refit.held_out_s - sample.y), starts)
        for entry in entries
        if entry.refit
    }
    # Rounded, so that two spellings of one equation tie and the registry's order decides.
    mae = {name: round(float(loss.sum()) / len(sample), 9) for name, loss in losses.items()}
    possible = [name for name in mae if FORMS[name].is_monotone and name != CONSTANT]
    candidates = [name for name in possible if name in allowed] or possible or [CONSTANT]
    if CONSTANT in allowed:
        candidates = [*(name for name in candidates if name in allowed), CONSTANT]
    best = min(candidates, key=mae.__getitem__)
    noise = {name: mean_std_error(loss - losses[best], sample) for name, loss in losses.items()}
    least = mae[best] * max(NEGLIGIBLE_SHARE, LUCKY_SHARE / np.sqrt(len(sample)))
    close = [name for name in candidates if mae[name] - mae[best] <= max(noise[name], least)]
    chosen = min(close, key=lambda name: (FORMS[name].complexity, mae[name]))

    def is_clearly_worse(name: str, other: str) -> bool:
        chance = CLEAR_STD_ERRORS * mean_std_error(losses[name] - losses[other], sample)
        return bool(mae[name] - mae[other] > max(chance, least, CLEAR_SHARE * mae[other]))

    why = "the lowest error" if chosen == best else f"within noise of {best}, and simpler"
    if (
        form_in_use in candidates
        and form_in_use != chosen
        and not is_clearly_worse(form_in_use, chosen)
    ):
        chosen, why = form_in_use, f"the form in use, and {chosen} is not clearly better"
    # TCRP's dwell is an exponential of an exponential, and would fill any range beyond the data.
    plausible = (n for n in candidates if not (is_clearly_worse(n, best) or FORMS[n].tcrp_stages))
    open_forms = {chosen, *plausible}
    entries = [_without_unclear_terms(data, e) if e.form in open_forms else e for e in entries]
    rivals = _furthest_apart(sample, [e for e in entries if e.form in open_forms], chosen)

    def note(name: str) -> str | None:
        if name == chosen:
            is_forced = allowed and name not in allowed
            return f"{why}; no form in calibration.forms could be fitted" if is_forced else why
        if not FORMS[name].is_monotone:
            return "never chosen: more passengers could shorten a dwell"
        if name in mae and name not in candidates:
            return (
                "unfit for estimated counts"
                if sample.count_doubt
                else "not in calibration.forms"
                if allowed
                else "chosen only when counts are missing"
            )
        return None

    return [
        replace(
            e,
            is_rival=e.form in rivals,
            is_chosen=e.form == chosen,
            note=note(e.form),
            excess_std_error_s=noise.get(e.form),
        )
        for e in entries
    ]


def _furthest_apart(sample: Sample, entries: list[Entry], chosen: str) -> set[str]:
    """The forms that give a crowded train the shortest and the longest dwell, but for the chosen.

    Forms that err alike on ordinary visits can differ there, which is where capacity is set.
    """
    b, a, s, doors = (np.asarray(x) for x in sample.door[:4])
    rows = busiest(sample)
    b, a, s = (CROWDED * x[rows] for x in (b, a, s))
    door = Door(b, a, s, doors[rows], sample.busiest_door_ratio)
    dwells_s = {}
    for entry in entries:
        # With equal doors, a form per train is the linear one again.
        if (refit := entry.refit) and (entry.form == chosen or entry.form != "lam"):
            parts = (
                c.estimate * np.mean(TERMS[c.term].value(door._replace(tcrp=refit.tcrp)))
                for c in refit.coefficients
                if c.term in TERMS and c.estimate
            )
            dwells_s[entry.form] = round(refit.fit.intercept + sum(parts), 6)
    ends = (end(dwells_s, key=dwells_s.__getitem__) for end in (min, max))
    return {name for name in ends if dwells_s[name] != dwells_s[chosen]}


def mean_std_error(cluster_sums: Floats, sample: Sample) -> float:
    """Of a mean over visits, from its sums per cluster."""
    sizes = np.array([rows.stop - rows.start for rows in sample.clusters])
    scores = cluster_sums - sizes * cluster_sums.sum() / len(sample)
    return float(np.sqrt(scores @ scores * len(sizes) / (len(sizes) - 1)) / len(sample))


def _missing(sample: Sample, needs: Collection[str]) -> str | None:
    missing = [name for name in dict.fromkeys(needs) if name not in sample.inputs]
    return f"too few visits have {' and '.join(missing)}" if missing else None
