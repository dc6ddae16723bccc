"""Where passengers do not explain the dwell, and where trains wait for the timetable."""

from collections.abc import Iterator, Sequence

from pipelines.outputs.answers import Row, grouped
from pipelines.outputs.formatting import counted, number
from pipelines.outputs.report.blocks import Block, Section, Table, Text
from pipelines.outputs.report.subject import Subject
from warehouse.tables.dwell import DWELL_EFFECTS
from warehouse.tables.dwell_evidence import DWELL_WAITING

NOTABLE_S = 3.0
Z_95 = 1.96
MOST_LISTED = 8


def section(subject: Subject) -> Section:
    effects = _platform_effects(subject)
    missing = Text("Stop effects need a local model, fitted on several stops.", "missing")
    blocks = [*(_unexplained(subject, effects) if effects else [missing]), _waiting(subject)]
    return Section("stops", "Slow stops", blocks, subject.is_model_simulated)


def _platform_effects(subject: Subject) -> list[Row]:
    """Each platform once: by its group's own equation, where it has one."""
    rows = [row for row in subject.of_model(DWELL_EFFECTS) if row["level"] == "platform"]
    rows.sort(key=lambda row: row["model_group"] != "all")
    return list({_platform(row): row for row in rows if row["stop_id"]}.values())


def _platform(row: Row) -> tuple[str, str, str]:
    return row["route_id"], row["direction_id"], row["stop_id"]


def _is_unexplained(row: Row) -> bool:
    return bool(row["total_effect_s"] >= max(NOTABLE_S, Z_95 * row["std_error_s"]))


def _slow(effects: Sequence[Row]) -> list[Row]:
    """The surest first, so that a platform with three visits does not speak for its stop."""
    slow = filter(_is_unexplained, effects)
    return sorted(slow, key=lambda row: Z_95 * row["std_error_s"] - row["total_effect_s"])


def _unexplained(subject: Subject, effects: Sequence[Row]) -> Iterator[Block]:
    slow = _slow(effects)
    found = (
        f"At {counted(len(slow), 'platform')} out of {len(effects):,} it is {NOTABLE_S:g} s or"
        " more, clear of chance. Look there for a signal, a crew change or a crowded platform."
        if slow
        else f"No platform stands out, which takes {NOTABLE_S:g} s or more, clear of chance."
    )
    is_counted = any(row["typical_passenger_s"] for row in effects)
    beyond = (
        "what the same passengers would take elsewhere"
        if is_counted
        else "the average. With no counts, it includes the time that passengers take"
    )
    yield Text(f"A stop effect is the dwell at a platform beyond {beyond}. {found}")
    # Once each, or a stop that many routes serve would fill the table.
    stops = grouped((row | {"name": subject.stop_name(row["stop_id"])} for row in slow), "name")
    yield Table(
        "Where passengers explain the dwell least" if is_counted else "The longest dwells",
        [
            {
                "Platform, the surest first": subject.platform(worst),
                "Extra (s)": number(worst["total_effect_s"], 1, sign=True),
                "Visits": number(worst["n_visits"]),
                "More at this stop": number(len(others) or None),
            }
            for worst, *others in list(stops.values())[:MOST_LISTED]
        ],
    )


def _waiting(subject: Subject) -> Table:
    rows = [row for row in subject.of_model(DWELL_WAITING) if row["stop_id"]]
    rows.sort(key=lambda row: -(row["mean_waiting_s"] or row["excess_s"] or 0))
    return Table(
        "Where trains wait for the timetable most",
        [
            {
                "Platform": subject.platform(row),
                "Lost to waiting (s)": number(row["mean_waiting_s"], 1),
                "Suspected, and still in the dwell (s)": number(row["excess_s"], 1),
                "Visits": number(row["n_visits"]),
            }
            for row in rows[:MOST_LISTED]
        ],
    )
