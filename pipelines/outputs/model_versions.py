"""What `dwellcap models` prints."""

from datetime import date

from calibration.errors import InputError
from pipelines.assets.dwell_models.stored import Row, model_row, rows_of
from pipelines.outputs.plain_text import table
from warehouse.queries import sql
from warehouse.store import Store
from warehouse.tables.dwell import DWELL_COEFFICIENTS
from warehouse.tables.dwell_evidence import DWELL_PARAMETERS

MOST_STOPS = 5  # at each end of the ranking
_FIGURES = {
    "form": "{}",
    "quantity": "{}",
    "n_visits": "{:,}",
    "first_date": "{}",
    "last_date": "{}",
    "held_out": "{}",
    "cv_mae_s": "{:.2f}",
    "cv_rmse_s": "{:.2f}",
    "cv_bias_s": "{:+.2f}",
    "tcrp_mae_s": "{:.2f}",
    "coverage_p10_p90": "{:.1%}",
    "coverage_p975": "{:.1%}",
}
_LISTED = ("form", "n_visits", "first_date", "last_date", "cv_mae_s", "tcrp_mae_s")


def version_list(store: Store) -> str:
    rows = [
        [
            model["model_id"],
            "pinned" if model["is_pinned"] else "current" if model["is_current"] else "",
            _data(model),
            *(_figure(model, name) for name in _LISTED),
            f"{model['decision']}: {model['reason']}",
        ]
        for model in store.rows(sql("dwell/versions"))
    ]
    return table(["model_id", "status", "data", *_LISTED, "decision"], rows)


def comparison(store: Store, model_id: str, other_id: str | None) -> str:
    models = [row for name in (model_id, other_id) if (row := model_row(store, name))]
    names = [model["model_id"] for model in models]
    if len(set(names)) < 2:
        raise InputError(
            f"{model_id} would be compared with itself. Name another of `dwellcap models`."
        )
    figures = [[name, *(_figure(model, name) for model in models)] for name in _FIGURES]
    estimates = [_estimates(store, name) for name in names]
    terms = dict.fromkeys(term for each in estimates for term in each)
    sections = [
        "\n".join(f"{model['model_id']}: {model['equation']}" for model in models),
        table(["", *names], [["data", *map(_data, models)], *figures]),
        table(
            ["estimate (std_error)", *names], ([t, *(e.get(t) for e in estimates)] for t in terms)
        ),
    ]
    spans = [model[end] for model in models for end in ("first_date", "last_date")]
    if all(spans) and spans[:2] != spans[2:]:
        sections.append(stop_changes(store, *spans))
    elif stops := store.rows(sql("dwell/stop_differences"), [*names, 2 * MOST_STOPS]):
        header = ["route_id", "direction_id", "stop_id", *names, "change_s"]
        cells = ([f"{v:.1f}" if isinstance(v, float) else v for v in r.values()] for r in stops)
        sections.append(f"Mean dwell in s, where it differs most\n{table(header, cells)}")
    return "\n\n".join(filter(None, sections))


def stop_changes(store: Store, *dates: date) -> str:
    """Between two ranges of dates, each given by its first day and its last."""
    rows = store.rows("FROM stop_dwell_changes(?, ?, ?, ?)", dates)
    rows = [row for row in rows if row["is_simulated"] == rows[0]["is_simulated"]]
    ends = rows if len(rows) <= 2 * MOST_STOPS else rows[:MOST_STOPS] + rows[-MOST_STOPS:]
    header = [
        "route_id",
        "direction_id",
        "stop",
        "visits",
        "change_s",
        "95% interval",
        "shrunken_s",
    ]
    cells = (
        [
            row["route_id"],
            row["direction_id"],
            row["stop_name"] or row["stop_id"],
            f"{row['n_before']:,} and {row['n_after']:,}",
            f"{row['change_s']:+z.1f}",
            f"{row['change_low_s']:+z.1f} to {row['change_high_s']:+z.1f}",
            f"{row['shrunken_change_s']:+z.1f}",
        ]
        for row in ends
    )
    title = "Where dwell grew most and least, at equal passengers, discounting what few visits show"
    return f"{title}\n{table(header, cells)}" if rows else ""


def _data(model: Row) -> str:
    unfitted = "borrowed" if model["borrowed_from"] else "published"
    return "simulated" if model["is_simulated"] else "real" if model["is_local"] else unfitted


def _figure(model: Row, name: str) -> str:
    return "" if model[name] is None else _FIGURES[name].format(model[name])


def _estimates(store: Store, model_id: str) -> dict[str, str]:
    rows = {
        row["term"] + f" [{row['model_group']}]" * (row["model_group"] != "all"): row
        for row in rows_of(store, DWELL_COEFFICIENTS, model_id)
        if row["role"] != "reference"
    }
    rows = dict(sorted(rows.items(), key=lambda item: item[1]["term"] != "intercept"))
    rows |= {row["parameter"]: row for row in rows_of(store, DWELL_PARAMETERS, model_id)}
    return {name: _estimate(row) for name, row in rows.items() if row["estimate"] is not None}


def _estimate(row: Row) -> str:
    remark = row.get("origin") if row["std_error"] is None else f"{row['std_error']:.2g}"
    return f"{row['estimate']:.4g}" + (f" ({remark})" if remark else "")
