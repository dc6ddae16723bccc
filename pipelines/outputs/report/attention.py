"""What needs attention, the gravest first."""

import math
from collections.abc import Iterator, Sequence

from pipelines.outputs.report.formatting import counted, listed, routes_named, sentence
from pipelines.outputs.report.subject import Row, Subject, demand_per_h, tighter
from pipelines.outputs.summary.capacity import OVER_CAPACITY
from warehouse.queries import sql
from warehouse.tables.capacity import CAPACITY_NOTES
from warehouse.tables.dwell_evidence import DWELL_DECISIONS
from warehouse.tables.runs import CHECK_RESULTS
from warehouse.tables.simulation import SIMULATION_HEADWAYS, SIMULATION_RUNS, SIMULATION_STATUS

MOST_NOTES = 20
AGREEMENT = 1.1  # a simulated headway within this factor of the computed one bears it out
MOST_SHORTFALLS = 3  # more would push all else off the first screen
# These tell of the supply of data, and cast no doubt on the figures.
_ROUTINE_CHECKS = ("freshness", "coverage")


def attention(subject: Subject) -> list[str]:
    # Checks, files and simulations are kept as of now, and say nothing of an earlier model.
    checks = [] if subject.is_earlier else subject.table(CHECK_RESULTS)
    failed = {row["check_name"]: row["message"] for row in checks if not row["passed"]}
    routine = [failed.pop(name) for name in _ROUTINE_CHECKS if name in failed]
    texts = (
        *_contradictions(subject),
        *_shortfalls(subject),
        *failed.values(),
        *(() if subject.is_earlier else _of_now(subject)),
        *_caveats(subject),
        *routine,
        *_notes(subject),
    )
    return list(dict.fromkeys(texts))


def _contradictions(subject: Subject) -> Iterator[str]:
    busier = [
        route_id
        for route_id, ways in subject.routes.items()
        if any((way["observed_trains_per_h"] or 0) > way["trains_per_h"] for way in ways)
    ]
    if busier:
        yield (
            f"On {routes_named(busier)}, more trains were seen to run than these figures allow. An"
            " input is too cautious: check the shared track, the signalling and the margin."
        )


def _shortfalls(subject: Subject) -> Iterator[str]:
    texts = {route_id: _shortfall(ways) for route_id, ways in subject.routes.items()}
    short = [route_id for route_id, text in texts.items() if text]
    if len(short) > MOST_SHORTFALLS:
        yield f"Demand cannot be carried on {routes_named(short, 20)}. See Scenarios and fleet."
    else:
        yield from (f"{subject.route_name(route_id)}: {texts[route_id]}" for route_id in short)


def _shortfall(ways: Sequence[Row]) -> str:
    row, texts = tighter(ways), []
    if short := [way for way in ways if way["warning"]]:
        texts.append(max(short, key=lambda way: way["used_passengers_per_h"] or 0)["warning"])
    elif (demand_per_h(ways) or 0) > row["passengers_per_h"]:
        texts.append(OVER_CAPACITY)
    needed, available = row["needed_trains"], row["trains_available"]
    if needed and available is not None and needed > available:
        texts.append(f"Demand needs {counted(needed, 'train')} in service; it has {available:,}.")
    return " ".join(texts)


def _of_now(subject: Subject) -> Iterator[str]:
    if refused := [row["path"] for row in subject.store.rows(sql("sources/refused"))]:
        yield f"Not read: {listed(refused, 3)}. The reason is under Data quality."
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
    yield from _simulations(subject)


def _simulations(subject: Subject) -> Iterator[str]:
    statuses = subject.table(SIMULATION_STATUS)
    if stale := [row for row in statuses if row["is_stale"]]:
        names = listed(row["scenario"] for row in stale)
        yield f"The simulation of {names} is out of date. Simulate it again."

    def case(row: Row) -> tuple[str, str]:
        return row["scenario"], row["dwell_source"]

    headline = {case(ways[0]) for ways in subject.routes.values()} - set(map(case, stale))
    figures = {
        case(run): "reliable_headway_s" if run["is_random"] else "deterministic_headway_s"
        for run in subject.table(SIMULATION_RUNS)
    }
    longer = [
        row
        for row in subject.table(SIMULATION_HEADWAYS)
        if case(row) in headline
        and (row[figures[case(row)]] or math.inf) > AGREEMENT * row["analytical_headway_s"]
    ]
    if longer:
        yield (
            f"In simulation, {routes_named(row['route_id'] for row in longer)} did not run reliably"
            " at the computed headway, so plan on fewer trains. See Simulation."
        )


def _caveats(subject: Subject) -> Iterator[str]:
    beyond = [r for r, ways in subject.routes.items() if tighter(ways)["is_extrapolated"]]
    if beyond:
        yield (
            f"On {routes_named(beyond)}, full trains pass more people through a door than the"
            " dwell model was fitted on, so capacity is extrapolated."
        )
    if note := subject.model.get("note"):
        yield f"On the dwell model: {' '.join(note.splitlines())}"


def _notes(subject: Subject) -> Iterator[str]:
    base = subject.computation.get("base_scenario")
    notes = [
        row["note"] for row in subject.of_computation(CAPACITY_NOTES) if row["scenario"] == base
    ]
    yield from notes[:MOST_NOTES]
    if len(notes) > MOST_NOTES:
        yield f"{len(notes) - MOST_NOTES:,} more notes are in the table capacity_notes."
