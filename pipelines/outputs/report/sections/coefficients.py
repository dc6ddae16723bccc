"""Local coefficients beside the published ones, and the contest between the forms."""

import re
from collections.abc import Iterator, Sequence

from calibration.finding import listed
from pipelines.outputs.answers import Row, grouped
from pipelines.outputs.formatting import counted, number, significant, words
from pipelines.outputs.report.blocks import (
    Beside,
    Block,
    Figure,
    Fold,
    Items,
    Key,
    Section,
    Table,
    Text,
)
from pipelines.outputs.report.charts.bars import Bar, Mark, axis_for, bar_chart
from pipelines.outputs.report.charts.svg import axis_over
from pipelines.outputs.report.subject import Subject
from warehouse.tables import dwell_evidence as tables
from warehouse.tables.dwell import DWELL_EQUATIONS

MOST_TIMES_BEST = 3  # one wild form would otherwise hide the differences between the rest
CHOSEN = Key("In use", "bar", "blue")
REFITTED = Key("Refitted here", "bar", "sky")
PUBLISHED = Key("As published", "bar", "orange")
LOCAL = Key("Local", "bar", "blue")
INTERVAL = Key("95% interval", "line", "ink")
_FORMS = {
    "tcrp13": "TCRP 13",
    "tcrp13_addis_2015": "TCRP 13 as in 2015",
    "tcrp13_shape": "TCRP 13, dwell stage",
    "tcrp13_two_stage": "TCRP 13, both stages",
    "wirasinghe_szplett": "Wirasinghe, Szplett",
    "constant": "Stop averages",
}
_FLOW_TERMS = {
    "constant": "constant",
    "b": "boarders",
    "b2": "boarders²",
    "a": "alighters",
    "a2": "alighters²",
}
_TERMS = {
    "intercept": "Constant (s)",
    "boardings_per_door": "Each boarder per door (s)",
    "alightings_per_door": "Each alighter per door (s)",
    "boardings_per_train": "Each boarder per train (s)",
    "alightings_per_train": "Each alighter per train (s)",
    "tcrp_dwell": "Weight of TCRP's equation",
    "dwell_constant": "In it: constant of ln(dwell)",
    "dwell_flow_time": "In it: each second of flow",
    **{
        f"{flow}_{term}": f"ln(flow time), {flow}: {meaning}"
        for flow in ("boarding", "alighting", "mixed")
        for term, meaning in _FLOW_TERMS.items()
    },
}
_PARAMETERS = {
    "flow_time_per_passenger_s": "Each passenger at the busiest door (s)",
    "busiest_door_ratio": "Busiest door over the average door",
    "lost_before_s": "Lost before the doors open (s)",
    "lost_after_s": "Lost after they close (s)",
    "lost_time_s": "Lost time in all (s)",
}


def section(subject: Subject) -> Section:
    missing = Text("Local coefficients appear here once a local model is fitted.", "missing")
    blocks = list(_blocks(subject)) if subject.is_local else [missing]
    return Section("coefficients", "Coefficients", blocks, subject.is_model_simulated)


def _blocks(subject: Subject) -> Iterator[Block]:
    def overall(rows: Sequence[Row]) -> list[Row]:
        wanted = ("all", subject.model["quantity"])
        return [row for row in rows if (row["model_group"], row["quantity"]) == wanted]

    entries = overall(subject.of_model(tables.DWELL_LEADERBOARD))
    forms = grouped(overall(subject.of_model(tables.DWELL_FORM_COEFFICIENTS)), "form")
    chosen = subject.model["form"]
    why = next((entry["note"] for entry in entries if entry["is_chosen"]), None) or ""
    why = re.sub(r"(?<=noise of )\w+", lambda word: form_name(word[0]), why)
    yield Text(
        "Each form of equation was refitted on the same visits, and competes with the published"
        f" coefficients. Most forms bear their authors' names. In use is {form_name(chosen)}"
        + (f": {why}." if why else ".")
    )
    charts = _charts(entries, forms.get("linear", []))
    shown = [form for form in dict.fromkeys((chosen, "tcrp13_shape")) if form in forms]
    values = {row["parameter"]: row for row in subject.of_model(tables.DWELL_PARAMETERS)}
    planning = Table(
        "Values for planning",
        [_value(label, values[name]) for name, label in _PARAMETERS.items() if name in values],
    )
    yield Beside([*charts, *(_side_by_side(form, forms.pop(form)) for form in shown), planning])
    groups = [e for e in subject.of_model(DWELL_EQUATIONS) if e["model_group"] != "all"]
    yield Table("Groups with an equation of their own", [_group(row) for row in groups])
    if forms:
        others = Beside([_side_by_side(*form) for form in forms.items()])
        yield Fold("The other forms, term by term", [others])
    skipped = [
        f"{form_name(e['form'])}, {'as published' if e['is_published'] else 'refitted'}:"
        f" {e['skipped_reason']}"
        for e in entries
        if e["skipped_reason"]
    ]
    if skipped:
        yield Fold("Forms that could not compete", [Items(skipped)])


def form_name(form: str) -> str:
    return _FORMS.get(form, words(form).capitalize())


def _charts(entries: Sequence[Row], linear: Sequence[Row]) -> list[Figure]:
    scored = [entry for entry in entries if entry["cv_mae_s"] is not None]
    scored.sort(key=lambda entry: (round(entry["cv_mae_s"], 2), not entry["is_chosen"]))
    bars = [
        Bar(form_name(e["form"]), [Mark(_key(e), e["cv_mae_s"])], number(e["cv_mae_s"], 2))
        for e in scored
    ]
    reach_s = min(scored[-1]["cv_mae_s"], MOST_TIMES_BEST * scored[0]["cv_mae_s"])
    axis = axis_over("Mean error on held-out visits (s)", [reach_s])
    cut = "The longest bars run off the scale." * (scored[-1]["cv_mae_s"] > axis.high)
    figures = [bar_chart("Leaderboard: shorter is better", axis, bars, note=cut)]
    pairs = [bar for row in linear if row["estimate"] is not None for bar in _pair(row)]
    if pairs:
        note = "Per passenger at the average door."
        title = "Local beside published, in the simplest form"
        figures.append(bar_chart(title, axis_for("Seconds", pairs), pairs, note=note))
    return figures


def _key(entry: Row) -> Key:
    return CHOSEN if entry["is_chosen"] else PUBLISHED if entry["is_published"] else REFITTED


def _pair(row: Row) -> Iterator[Bar]:
    marks = [Mark(LOCAL, row["estimate"]), Mark(INTERVAL, row["upper_95"], row["lower_95"])]
    yield Bar(_term(row["term"]).removesuffix(" (s)"), marks, number(row["estimate"], 2))
    published = row["published_estimate"]
    yield Bar(f"by {row['published_source']}", [Mark(PUBLISHED, published)], number(published, 2))


def _term(term: str) -> str:
    return _TERMS.get(term, words(term).replace(" 07", "^0.7").replace(" x ", " × ").capitalize())


def _interval(row: Row) -> str:
    low, high = row["lower_95"], row["upper_95"]
    return "" if low is None else f"{significant(low)} to {significant(high)}"


def _side_by_side(form: str, rows: Sequence[Row]) -> Table:
    places = {term: place for place, term in enumerate(_TERMS)}
    rows = sorted(rows, key=lambda row: places.get(row["term"], len(places)))
    # A term that was kept as published would show the same figure twice.
    kept = [r for r in rows if r["note"] and r["estimate"] == r["published_estimate"]]
    shown = [row for row in rows if row not in kept]
    notes = [
        f"{listed(_term(row['term']).removesuffix(' (s)') for row in own)}: {note}."
        for note, own in grouped(shown, "note").items()
        if note
    ]
    notes += (
        f"Not shown, {counted(len(own), 'term')} {note}."
        for note, own in grouped(kept, "note").items()
    )
    source = listed(row["published_source"] for row in rows if row["published_source"])
    cells = [
        {
            "Term": _term(row["term"]),
            "Local": significant(row["estimate"]),
            "95% interval": _interval(row),
            f"Published{f' ({source})' * bool(source)}": significant(row["published_estimate"]),
        }
        for row in shown
    ]
    return Table(f"Coefficients of the form {form_name(form)}", cells, " ".join(notes))


def _group(row: Row) -> dict[str, str]:
    return {
        "Group": row["model_group"],
        "Visits": number(row["n_visits"]),
        "Mean error (s)": number(row["cv_mae_s"], 1),
        "Equation": row["equation"],
    }


def _value(label: str, row: Row) -> dict[str, str]:
    return {
        "Value": label + f", {row['origin']}" * (row["origin"] != "observed"),
        "Estimate": significant(row["estimate"]),
        "95% interval": _interval(row),
    }
