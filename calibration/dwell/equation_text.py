"""Equations and places as a planner reads them."""

from calibration.dwell.equation import Equation
from calibration.dwell.forms import INTERCEPT, TERMS
from calibration.dwell.law import StopKey
from calibration.dwell.model import PUBLISHED_FORM

_SYMBOLS = {"boardings": "b boarders", "alightings": "a alighters", "load": "s through standees"}


def place(stop: StopKey) -> str:
    line = [f"{n} {v}" for n, v in zip(("route", "direction"), stop, strict=False) if v is not None]
    name = "an unnamed stop" if stop.stop_id is None else f"stop {stop.stop_id}"
    return name + (f" ({', '.join(line)})" if line else "")


def equation_in_words(equation: Equation) -> str:
    if equation.form == PUBLISHED_FORM:
        return "ln(dwell) = 3.168 + 0.0254 × flow time at the busiest door"
    parts = [f"{equation.coefficients[INTERCEPT]:.1f}"]
    parts += [f"{equation.coefficients[t]:.3g} × {TERMS[t].words}" for t in equation.terms]
    parts += [
        f"{equation.coefficients[term]:.3g} × {f'({term})' if covariate.levels else term}"
        for covariate in equation.covariates
        for term in covariate.terms
        if term in equation.coefficients
    ]
    if equation.effects_s:
        parts.append("stop effect")
    if equation.added_s:
        parts.append(f"{equation.added_s:.1f} lost time")
    needs = equation.needs
    is_per_train = all(term.endswith("per_train") for term in equation.terms)
    symbols = [words for need, words in _SYMBOLS.items() if need in needs and not is_per_train]
    legend = f" (per door: {', '.join(symbols)})" if symbols else ""
    if any(term.startswith("later_") for term in equation.terms):
        legend += ", where k is the share of the train's passengers who come after the first"
    return f"dwell in s = {' + '.join(parts).replace('+ -', '− ')}{legend}"
