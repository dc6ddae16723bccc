"""Whether the model of the line predicts days that it has not seen."""

from calibration.finding import listed, routes_named
from pipelines.assets.line_capacity.checks import BACKTESTED
from pipelines.outputs.answers import Row, grouped
from pipelines.outputs.formatting import days
from pipelines.outputs.report.blocks import Key, Section, Table, Text
from pipelines.outputs.report.charts.bars import Bar, Mark, axis_for, bar_chart
from pipelines.outputs.report.subject import Subject
from warehouse.tables.dynamics import BACKTESTS

_MET, _MISSED = Key("Close enough", "dot", "blue"), Key("Missed", "square", "red")
_SEEN = Key("As seen", "dashes", "ink")
_TITLE = "Does it predict the line?"


def _rows(subject: Subject) -> list[Row]:
    rows = [] if subject.is_earlier else subject.table(BACKTESTS)
    return sorted(rows, key=lambda row: list(BACKTESTED).index(row["quantity"]))


def verdict(subject: Subject) -> tuple[str, bool] | None:
    """In one sentence, and whether anything was missed."""
    if not (rows := _rows(subject)):
        return None
    missed = [row for row in rows if row["is_missed"]]
    simulated = "simulated " * rows[0]["is_simulated"]
    when = days(rows[0]["first_date"], rows[0]["last_date"])
    text = (
        f"Replayed from the {simulated}days before, {when}"
        f" came out as seen in {len(rows) - len(missed)} of {len(rows)} checks"
    )
    if missed:
        what = listed((BACKTESTED[row["quantity"]][0] for row in missed), 2)
        text += f", but not in the {what} on {routes_named((r['route_id'] for r in missed), 3)}"
    return f"{text}.", bool(missed)


def section(subject: Subject) -> Section:
    if not (told := verdict(subject)):
        missing = "Four days of one type, with times at the stops of whole trips, would fill this."
        return Section("backtest", _TITLE, [Text(missing, "missing")])
    rows = _rows(subject)
    bars = [
        Bar(
            BACKTESTED[quantity][0].capitalize(),
            [
                Mark(
                    _MISSED if row["is_missed"] else _MET, 100 * row["predicted"] / row["observed"]
                )
                for row in own
                if row["observed"] and row["predicted"] <= 3 * row["observed"]
            ],
        )
        for quantity, own in grouped(rows, "quantity").items()
    ]
    axis = axis_for("Predicted, in per cent of what was seen", bars, 120)
    note = "A point for each route and direction. One beyond 300% is in the table only."
    chart = bar_chart("Predicted beside seen", axis, bars, [Mark(_SEEN, 100)], note)
    table = Table("Each check", [_check(subject, row) for row in rows])
    return Section("backtest", _TITLE, [Text(told[0]), chart, table], rows[0]["is_simulated"])


def _check(subject: Subject, row: Row) -> dict[str, str]:
    name, form = BACKTESTED[row["quantity"]]
    return {
        "Route": f"{subject.route_name(row['route_id'])}, {subject.towards(row)}",
        "Figure": name.capitalize(),
        "Predicted": f"{row['predicted']:{form}}",
        "Seen": f"{row['observed']:{form}}",
        "Verdict": "Missed" if row["is_missed"] else "Close enough",
    }
