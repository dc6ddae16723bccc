"""Dwell against passengers, and how well the model predicts it."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from calibration.dwell.law import DoorFlow, Floats, StopKey
from calibration.dwell.stated_laws import tcrp13_law
from calibration.dwell.tcrp import MAX_PASSENGERS
from pipelines.assets.dwell_models.stored import load_model
from pipelines.outputs.answers import Row, grouped
from pipelines.outputs.formatting import counted, number, percent, period_name, span
from pipelines.outputs.report.blocks import Beside, Block, Figure, Key, Section, Table, Text
from pipelines.outputs.report.charts.plots import Series, plot
from pipelines.outputs.report.charts.svg import axis_over
from pipelines.outputs.report.subject import Subject
from warehouse.tables.dwell import DWELL_COVARIATES, DWELL_TRAINS
from warehouse.tables.dwell_evidence import (
    DWELL_COVERAGE,
    DWELL_HELD_OUT_VISITS,
    DWELL_RATES,
    PASSENGER_TIMES,
)

VISITS = Key("Stop visits", "dot", "grey")
LOCAL = Key("Local model", "line", "blue")
BAND = Key("Local 10 to 90% band", "band", "sky")
TCRP = Key("TCRP 13", "dashes", "orange")
ANY_STOP = StopKey(None, None, None)
PASSENGERS = "Passengers on and off, per door"
_FLOWS = {"boarding": "boarder", "alighting": "alighter"}
MOST_SHOWN = 15
SHOWN_PERCENTILE = 99.5  # a few long holds would otherwise flatten the chart


def section(subject: Subject) -> Section:
    blocks = _fitted(subject) if subject.is_local else _unfitted(subject)
    return Section("dwell", "Dwell and passengers", list(blocks), subject.is_model_simulated)


def _unfitted(subject: Subject) -> Iterator[Block]:
    yield Text(
        "No local model is fitted yet. Dwell times with boardings and alightings, in counts/ or"
        " door_events/, would give one.",
        "missing",
    )
    if origin := subject.model.get("borrowed_from"):
        yield Text(f"Meanwhile this model is used, which is borrowed from {origin}.")
        yield Text(subject.model["equation"], "equation")
        return
    passengers = np.linspace(0, MAX_PASSENGERS, 40)
    dwell_s = tcrp13_law().at([ANY_STOP]).mean_s(_flow(passengers, 0.5, 0, 1))[:, 0].tolist()
    x, y = axis_over(PASSENGERS, [MAX_PASSENGERS]), axis_over("Dwell (s)", dwell_s)
    curve = Series(TCRP, passengers.tolist(), dwell_s)
    note = "With as many people getting on as off."
    yield Beside([plot("The published curve, used meanwhile", x, y, [curve], note)])


def _fitted(subject: Subject) -> Iterator[Block]:
    model, visits = subject.model, subject.of_model(DWELL_HELD_OUT_VISITS)
    unit = "Dwell (s)" if model["quantity"] == "dwell_s" else "Door-open time (s)"
    yield Text(
        "Dwell is the time that a train stands at a platform. Errors are measured on"
        f" {model['held_out']} held out of the fit."
    )
    yield Text(model["equation"], "equation")
    yield _rates(subject)
    yield _passenger_times(subject)
    figures = [_errors(visits), _residuals(visits)]
    if any(_passengers(visit) for visit in visits):
        figures.insert(0, _curve(subject, visits, unit))
    else:
        yield Text(
            "These visits have no passenger counts, so the model is an average for each stop and"
            " does not answer to demand. Boardings and alightings would give it a curve.",
            "missing",
        )
    coverage = (row for row in subject.of_model(DWELL_COVERAGE) if row["model_group"] == "all")
    yield Beside([*figures, Table("How often the bands held", list(map(_coverage, coverage)))])
    yield _covariates(subject)


def _rates(subject: Subject) -> Table:
    rows = [row for row in subject.of_model(DWELL_RATES) if row["model_group"] == "all"]
    rows.sort(key=lambda row: (row["loading"] != "typical", row["dwell_source"]))
    cells = [
        {
            "Train": f"{row['loading'].capitalize()}, by "
            + ("the local model" if row["dwell_source"] == "local" else "TCRP 13")
            + ", extrapolated" * bool(row["is_extrapolated"]),
            "On": number(row["boardings"]),
            "Off": number(row["alightings"]),
            "Dead time (s)": number(row["dead_time_s"], 1),
            "Per boarder of the train (s)": number(row["boarding_per_train_s"], 2),
            "Per alighter (s)": number(row["alighting_per_train_s"], 2),
            "Dwell (s)": number(row["dwell_s"], 1),
        }
        for row in rows
    ]
    return Table(
        "The equation in use, in seconds", cells, units=dict.fromkeys(("On", "Off"), "passengers")
    )


def _passenger_times(subject: Subject) -> Table:
    rows = grouped(subject.of_model(PASSENGER_TIMES), "split")
    periods = {row["period"]: place for place, row in enumerate(subject.periods)}
    rows.get("period", []).sort(key=lambda row: periods.get(row["level"], len(periods)))
    names: dict[str, Callable[[str], str]] = {
        "all": lambda _: "All visits",
        "period": period_name,
        "day_type": lambda level: f"Type of day: {level}",
        "vehicle_type": lambda level: f"Vehicle: {level}",
        "route_id": subject.route_name,
    }
    cells = [
        {
            "Visits of": name(row["level"]),
            "Visits": number(row["n_visits"]),
            **{f"Each {who} per door (s)": _slope(row, flow) for flow, who in _FLOWS.items()},
        }
        for split, name in names.items()
        for row in rows.get(split, ())
        if split == "all" or len(rows[split]) > 1
    ]
    note = "Slopes of the linear form, so that they compare, with their 95% intervals."
    return Table("Seconds per passenger", cells, note, most_shown=MOST_SHOWN)


def _slope(row: Row, flow: str) -> str:
    ends = span(row[f"{flow}_per_door_low_s"], row[f"{flow}_per_door_high_s"], 2)
    return number(row[f"{flow}_per_door_s"], 2) + f" ({ends})" * bool(ends)


def _covariates(subject: Subject) -> Table:
    cells = [
        {
            "Variable": row["covariate"] + (f": {row['level']}" if row["level"] else ""),
            "Effect (s)": number(row["estimate"], 2, sign=True),
            "95% interval": span(row["lower_95"], row["upper_95"], 2),
            "Used": "Yes" if row["is_kept"] else f"No: {row['note']}",
        }
        for row in subject.of_model(DWELL_COVARIATES)
        if row["model_group"] == "all"
    ]
    return Table("Your own variables", cells)


def _passengers(visit: Row) -> float:
    return float((visit["boardings_per_door"] or 0) + (visit["alightings_per_door"] or 0))


def _flow(passengers: Floats, boarding_share: float, standees: float, doors: float) -> DoorFlow:
    column = passengers[:, np.newaxis]
    ones = np.ones_like(column)
    return DoorFlow(
        column * boarding_share, column * (1 - boarding_share), standees * ones, doors * ones
    )


def _curve(subject: Subject, visits: Sequence[Row], unit: str) -> Figure:
    law = load_model(subject.store, subject.model["model_id"]).law
    equation = law.equation(ANY_STOP)
    passengers = [_passengers(visit) for visit in visits]
    observed_s = [visit["observed_s"] for visit in visits]
    share = sum(visit["boardings_per_door"] or 0 for visit in visits) / sum(passengers)
    doors = float(np.median([train["doors"] for train in subject.table(DWELL_TRAINS)]))
    grid = np.linspace(0, 1, 40) ** 2 * (_most(passengers) or max(passengers))
    flow = _flow(grid, share, equation.unseen.typical_standees, doors)
    local, tcrp = law.at([ANY_STOP]), tcrp13_law(equation.busiest_door_ratio).at([ANY_STOP])
    low_s, high_s, mean_s, tcrp_s = (
        (seconds[:, 0] - equation.added_s).tolist()
        for seconds in (
            local.quantile_s(flow, 0.1),
            local.quantile_s(flow, 0.9),
            local.mean_s(flow),
            tcrp.mean_s(flow),
        )
    )
    xs = grid.tolist()
    total = subject.model["n_visits"]
    sample = f" Points are an even sample of {len(visits):,} out of {total:,} visits."
    return plot(
        "Dwell against passengers",
        axis_over(PASSENGERS, xs),
        axis_over(unit, [_most(observed_s), *high_s, *tcrp_s], 6),
        [
            Series(VISITS, passengers, observed_s),
            Series(BAND, xs, high_s, low_s),
            Series(LOCAL, xs, mean_s),
            Series(TCRP, xs, tcrp_s),
        ],
        f"Curves are for an average stop, with {percent(share)} of the passengers getting on."
        + sample * (len(visits) < total),
        height=260,
    )


def _most(values: Sequence[float]) -> float:
    return float(np.percentile(values, SHOWN_PERCENTILE, method="higher"))


def _errors(visits: Sequence[Row]) -> Figure:
    errors = {
        key: [v[name] - v["observed_s"] for v in visits if v[name] is not None]
        for key, name in ((Key("Local model", "bar", "sky"), "predicted_s"), (TCRP, "tcrp_s"))
    }
    known = {key: values for key, values in errors.items() if values}
    ends = [np.percentile(values, [1, 99]) for values in known.values()]
    low, high = min(np.min(ends), -1), max(np.max(ends), 1)
    width = max(1, round((high - low) / min(30, len(visits) ** 0.5 + 4)))
    edges = width * np.arange(np.floor(low / width), np.ceil(high / width) + 1)
    x = axis_over("Predicted less observed (s)", edges.tolist(), 6)
    middles = (edges[:-1] + width / 2).tolist()
    series = [
        Series(key, middles, (100 * np.histogram(e, edges)[0] / len(e)).tolist(), width=0.9 * width)
        for key, e in known.items()
    ]
    y = axis_over("Share of visits (%)", (share for each in series for share in each.ys))
    note = f"In steps of {width} s. Right of zero, the prediction was too long."
    return plot("How far predictions miss", x, y, series, note, height=260)


def _residuals(visits: Sequence[Row]) -> Figure:
    predicted_s = [visit["predicted_s"] for visit in visits]
    errors_s = [visit["predicted_s"] - visit["observed_s"] for visit in visits]
    reach = [_most(errors_s), -_most([-error for error in errors_s])]
    return plot(
        "Residuals of the local model",
        axis_over("Predicted (s)", [_most(predicted_s)]),
        axis_over("Predicted less observed (s)", reach, 6),
        [Series(Key("", "dot", "blue"), predicted_s, errors_s)],
        f"{counted(len(visits), 'visit')}. A sound model leaves a level cloud about zero.",
    )


def _coverage(row: Row) -> dict[str, str]:
    return {
        "Visits": f"{row['slice'].capitalize()} ({row['n_visits']:,})",
        "In the band (aim 80%)": percent(row["coverage_p10_p90"], 1),
        "Under the upper bound (aim 97.5%)": percent(row["coverage_p975"], 1),
        "Under mean + 2 SD (aim 97.5%)": percent(row["coverage_mean_2sd"], 1),
    }
