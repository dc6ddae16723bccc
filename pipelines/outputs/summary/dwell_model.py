"""The dwell model in a run's summary."""

from typing import Any

from pipelines.outputs.plain_text import wrapped
from warehouse.queries import sql
from warehouse.store import Store

_DONE = {"promoted": "became current", "rejected": "was not taken", "held": "waits"}
_ADVICE = """
    SELECT advice FROM dwell_survey_advice
    WHERE model_id = ? AND more_visits > 0 ORDER BY rank LIMIT 2
"""


def model_summary(store: Store, *, is_brief: bool = False) -> list[str]:
    for model in store.rows(sql("dwell/model"), {"model_id": None}):
        name = model["model_id"]
        groups = store.rows(sql("dwell/group_equations"), [name])
        rates, waiting = _rates(store, name), _waiting(store, name)
        lines = [
            *rates,
            model["equation"],
            *(f"For {group['model_group']}: {group['equation']}" for group in groups),
            *(_evidence(model) if model["is_local"] else []),
            *waiting,
            *_last_change(store),
        ]
        if not model["is_simulated"]:
            lines += [row["advice"] for row in store.rows(_ADVICE, [name])]
        if is_brief:
            _, error, _ = _evidence(model) if model["is_local"] else ("", "", "")
            brief = (*rates[:1], model["equation"], error, *waiting[:1], *_last_change(store))
            lines = [line for line in brief if line]
        marks = {
            "fitted on simulated data": model["is_simulated"],
            "the published TCRP 13": not (model["is_local"] or model["borrowed_from"]),
            f"borrowed from {model['borrowed_from']}": model["borrowed_from"],
            "on passengers estimated from station counts": model["n_estimated"],
            "pinned": model["is_pinned"],
        }
        heading = ", ".join([f"Dwell model {name}", *(mark for mark in marks if marks[mark])])
        return [*wrapped(heading, ""), *(part for line in lines for part in wrapped(line))]
    return []


def _rates(store: Store, model_id: str) -> list[str]:
    """Whatever the form, these are the figures to quote."""
    rows = {
        (r["loading"], r["dwell_source"]): r
        for r in store.rows(
            "FROM dwell_rates WHERE model_id = ? AND model_group = 'all'", [model_id]
        )
    }
    lines = []
    for loading in ("typical", "full"):
        if (local := rows.get((loading, "local"))) and (local["boardings"] or local["alightings"]):
            train = "{boardings:.0f} on, {alightings:.0f} off, {doors} doors".format(**local)
            lines.append(
                f"A {loading} train ({train}{', extrapolated' * local['is_extrapolated']}):"
                f" {_rate(local)}. TCRP 13: {_rate(rows[loading, 'tcrp13'])}"
            )
    return lines


def _rate(row: dict[str, Any]) -> str:
    people = (
        ("a boarder", row["boarding_per_train_s"]),
        ("an alighter", row["alighting_per_train_s"]),
    )
    each = (f" + {abs(seconds):.2f} s {who}" for who, seconds in people if seconds is not None)
    return f"{row['dead_time_s']:.1f} s dead time{''.join(each)}"


def _waiting(store: Store, model_id: str) -> list[str]:
    return [
        f"Waiting for the timetable, apart from dwell: {row['waiting_s']:.0f} s a trip on route"
        f" {row['route_id']}, direction {row['direction_id']}, most of it at {row['stop_id']}"
        for row in store.rows(sql("dwell/most_waiting"), [model_id])
    ]


def _evidence(model: dict[str, Any]) -> list[str]:
    first, last = model["first_date"], model["last_date"]
    days = f"of {first}" if first == last else f"on {model['n_days']} days, {first} to {last}"
    error = f"Mean absolute error on held-out {model['held_out']}: {model['cv_mae_s']:.1f} s"
    if (bias_s := model["tcrp_bias_s"]) is not None:
        error += (
            f", against {model['tcrp_mae_s']:.1f} s for TCRP 13, which runs {abs(bias_s):.1f} s"
            f" {'long' if bias_s > 0 else 'short'}"
        )
    return [
        f"Form {model['form']}, from {model['n_visits']:,} visits {days}",
        error,
        f"The 10 to 90% band held {model['coverage_p10_p90']:.0%} of those dwells, and the 97.5th"
        f" percentile {model['coverage_p975']:.1%}",
    ]


def _last_change(store: Store) -> list[str]:
    lines = []
    for row in store.rows(sql("dwell/last_decision")):
        done = _DONE.get(row["decision"], "became current")
        if row["previous_model_id"] not in (None, row["model_id"]):
            lines.append(f"Last change: {row['model_id']} {done}: {row['reason']}")
            if row["decision"] not in ("rejected", "held") and row["previous_is_local"]:
                lines.append(f"  {row['previous_model_id']} was: {row['previous_equation']}")
    return lines
