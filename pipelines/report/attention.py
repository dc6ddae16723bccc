"""What needs attention, the gravest first."""

from collections.abc import Iterator

from pipelines.report.subject import Subject, demand_per_h, tighter
from pipelines.report.wording import counted, listed, number, sentence
from warehouse.queries import sql
from warehouse.tables.capacity import CAPACITY_NOTES
from warehouse.tables.dwell_evidence import DWELL_DECISIONS
from warehouse.tables.runs import CHECK_RESULTS
from warehouse.tables.simulation import SIMULATION_STATUS

MOST_NOTES = 20


def attention(subject: Subject) -> list[str]:
    # Checks, files and simulations are kept as of now, and say nothing of an earlier model.
    of_now = () if subject.is_earlier else _of_now(subject)
    return list(dict.fromkeys((*_shortfalls(subject), *of_now, *_caveats(subject))))


def _shortfalls(subject: Subject) -> Iterator[str]:
    for route_id, ways in subject.routes.items():
        name, row, demand = subject.route_name(route_id), tighter(ways), demand_per_h(ways)
        if short := [way for way in ways if way["warning"]]:
            worst = max(short, key=lambda way: way["used_passengers_per_h"] or 0)
            yield f"{name}: {worst['warning']}"
        elif demand is not None and demand > row["passengers_per_h"]:
            yield f"{name}: the busier direction needs more trains than the tighter one can take."
        needed, available = row["needed_trains"], row["trains_available"]
        if needed and available is not None and needed > available:
            yield (
                f"{name}: demand needs {counted(needed, 'train')} in service, and there are"
                f" {number(available)}."
            )


def _of_now(subject: Subject) -> Iterator[str]:
    if refused := [row["path"] for row in subject.store.rows(sql("sources/refused"))]:
        yield f"Not read: {listed(refused, 3)}. The reason is under Data quality."
    yield from (row["message"] for row in subject.table(CHECK_RESULTS) if not row["passed"])
    model_id = subject.model.get("model_id")
    if subject.computation and subject.computation["model_id"] != model_id:
        yield (
            f"Capacity still rests on model {subject.computation['model_id']}, while {model_id} is"
            " now in use. The next run brings it up to date."
        )
    if subject.model.get("is_pinned"):
        yield f"Model {model_id} is pinned, so newer data does not replace it."
    for last in subject.table(DWELL_DECISIONS)[-1:]:
        if last["decision"] == "rejected":
            yield f"The newest model, {last['model_id']}, was not taken. {sentence(last['reason'])}"
    if stale := [row["scenario"] for row in subject.table(SIMULATION_STATUS) if row["is_stale"]]:
        yield f"The simulation of {listed(stale)} is out of date. Simulate it again."


def _caveats(subject: Subject) -> Iterator[str]:
    beyond = [r for r, ways in subject.routes.items() if tighter(ways)["is_extrapolated"]]
    if beyond:
        yield (
            f"On route {listed(beyond)}, full trains pass more people through a door than the"
            " dwell model was fitted on, so capacity is extrapolated."
        )
    if note := subject.model.get("note"):
        yield f"On the dwell model: {' '.join(note.splitlines())}"
    base = subject.computation.get("base_scenario")
    notes = [
        row["note"] for row in subject.of_computation(CAPACITY_NOTES) if row["scenario"] == base
    ]
    yield from notes[:MOST_NOTES]
    if len(notes) > MOST_NOTES:
        yield f"{len(notes) - MOST_NOTES:,} more notes are in the table capacity_notes."
