"""Drafts a source.toml from a table's names and values. Its guesses never reach a run unseen."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from pipelines.readers import fields
from pipelines.readers.formats.block import Block
from pipelines.readers.layout import Layout
from pipelines.readers.vocabulary import EVENT_OF_WORD, plain

_PLANNED = r"sched|plan|soll|aimed|timetabl|booked|theor|prevu|progr|target|\b(?:gb|w)tt\b"
_ACTUAL = r"actual|\bact\b|\bist\b|prognose|\breal|\breel|observed|recorded|measured"
_ARRIVAL, _DEPARTURE = r"\barr|\bank|\ban\b", r"\bdep|\bab"
# A name suggests the first field whose patterns are all found among its words.
_CLUES = (
    (None, r"cancel|\bflag|\btf\b|\bis\b|\bhas\b|\bfa?e?llt|ausfall"),
    ("scheduled_arrival_time", _PLANNED, _ARRIVAL),
    ("scheduled_departure_time", _PLANNED, _DEPARTURE),
    (None, _PLANNED + r"|bike|ramp|wheelchair|percent|pct|headway|travel|delay|\blat|\blon"),
    ("arrival_time", _ACTUAL, _ARRIVAL, r"^(?!.*(?:status|load|door))"),
    ("departure_time", _ACTUAL, _DEPARTURE, r"^(?!.*(?:status|load|door))"),
    ("dwell_s", r"dwell|haltezeit"),
    ("door_open", r"door|\bdrs?\b|\btur", r"open|\bauf"),
    ("door_close", r"door|\bdrs?\b|\btur", r"clos|\bzu\b"),
    ("arrival_time", r"\barr|\bank"),
    ("departure_time", r"\bdep(?!ot)|\babf", r"^(?!.*load)"),
    ("load", r"load|on ?board|occup|beleg|besetz"),
    ("boardings", r"board|\b(?:ons?|ins?)\b|entr|enter|\bein", r"^(?!.*(?:trip|time))"),
    ("alightings", r"alight|\b(?:offs?|outs?)\b|exit|\baus", r"^(?!.*time)"),
    ("stop_sequence", r"\bseq|order|index|folge"),
    ("direction_id", r"\bdir|richt"),
    ("stop_name", r"stop|station|\bstn|halt|\bhst", r"name|desc"),
    ("stop_id", r"stop|station|\bstn|halt|\bhst|platform|location", r"^(?!.*(?:time|count))"),
    ("route_id", r"route|\brte|\blin[ei]"),
    ("trip_id", r"trip|journey|fahrt|course"),
    ("door_id", r"door|\btur"),
    ("vehicle_id", r"\bveh|train|tram|\bunit|\bcar\b|fleet|\bfzg|wagen"),
    ("service_date", r"date|datum|\bday\b|\bdt\b"),
    ("event", r"event|\bevt|code|status|signal|\bkey\b", r"^(?!.*(?:time|\bid\b))"),
    ("timestamp", r"time|stamp|zeit"),
)
_EVENT_CLUES = {
    "door_open": r"open|\bdoo\b|\bauf",
    "door_close": r"clos|\bdoc\b|\bzu\b",
    "alight": r"alight|exit|\boff\b|\bout\b",
    "board": r"board|ent(?:er|r)|\bon\b|\bin\b",
    "arrive": r"\barr|\bars\b|\bstop",
    "depart": r"\bdep|\bstart",
}
_WANTED_MOST = {
    "counts": ("stop_id", "service_date", "arrival_time", "departure_time", *fields.FLOWS),
    "door_events": ("timestamp", "event", "vehicle_id"),
    fields.POSITIONS: ("timestamp", "vehicle_id", "stop_id", "current_status"),
    "demand": ("stop_id", *fields.FLOWS),
}
_STANDS_IN = {
    "stop_id": ("stop_name",),
    "service_date": ("date", "arrival_time"),
    "departure_time": ("dwell_s",),
    "boardings": ("boardings_per_h",),
    "alightings": ("alightings_per_h",),
}
# The year, the month and the day: words of their names, and their values.
_DATE_PARTS = (
    (r"year|\byr\b|\byy(?:yy)?\b|jahr|annee|\bano\b|ዓመት", r"(?:\d\d){1,2}"),
    (r"month|\bm(?:o|on|m|th)\b|monat|mois|\bmes\b|ወር", r"0?\d|1[0-3]|\p{L}{2,12}\.?"),
    (r"day\b|\bd[dy]\b|tag\b|jour|\bdia\b|\bdate\b|ቀን", r"[0-3]?\d"),
)
_MOST_EVENT_WORDS, _LEAST_FLAGS = 30, 20


@dataclass
class Draft:
    document: dict[str, Any]
    guessed: set[tuple[str, str]] = field(default_factory=set)  # table and key
    open_points: dict[str, list[str]] = field(default_factory=dict)  # comments, by table

    def guess(self, table: str, key: str, value: object) -> None:
        """The table "" is the top of the file."""
        self.document |= (
            {table: {**self.document.get(table, {}), key: value}} if table else {key: value}
        )
        self.guessed.add((table, key))

    def ask(self, table: str, comment: str) -> None:
        self.open_points.setdefault(table, []).append(" ".join(comment.splitlines()))

    def as_toml(self) -> str:
        tables = {name: own for name, own in self.document.items() if isinstance(own, dict)}
        top = {key: value for key, value in self.document.items() if key not in tables}
        sections = []
        for name in dict.fromkeys(["", *tables, *self.open_points]):
            lines = [f"[{name}]"] if name else []
            for key, value in (tables.get(name, {}) if name else top).items():
                mark = "  # a guess" if (name, key) in self.guessed else ""
                lines.append(f"{_key(key)} = {_value(value)}{mark}")
            lines += [f"# {comment}" for comment in self.open_points.get(name, [])]
            sections.append("\n".join(lines))
        return "\n\n".join(filter(None, sections))


def drafted(document: Mapping[str, Any], layout: Layout, block: Block) -> Draft:
    """`document` is the source.toml that there is, and `block` the table's first rows."""
    draft = Draft(dict(document))
    if layout.standard or layout.kind not in _WANTED_MOST:
        return draft
    taken = {name: own[0] for name, own in layout.columns.items()}
    titles, left = layout.header.names, layout.unused
    composed = _draft_date(draft, layout, block) | _draft_doors(draft, layout, block)
    taken |= {name: own[0] for name, own in composed.items()}
    left = [
        title for title in left if all(titles.index(title) not in own for own in composed.values())
    ]
    suggested: dict[str, list[int]] = {}
    for at in (at for at, title in enumerate(titles) if title in left):
        name = _suggested(titles[at], _texts(block, at), layout.kind)
        is_composed = name in composed or (
            name in fields.DATES and bool(composed.keys() & {*fields.DATES})
        )
        if name and not is_composed and not _is_given(name, layout):
            suggested.setdefault(name, []).append(at)
    _tell_plans_apart(suggested, block)
    for name, (at, *rivals) in suggested.items():
        taken[name] = at
        if _is_given(name, layout):
            continue
        if rivals:
            others = ", ".join(titles[rival] for rival in rivals)
            draft.ask("columns", f"{name} = {_value(titles[at])}  # or {others}")
        else:
            draft.guess("columns", name, titles[at])
            left.remove(titles[at])
    for name in _WANTED_MOST[layout.kind]:
        names = (name, *_STANDS_IN.get(name, ()))
        if left and not any(own in taken or _is_given(own, layout) for own in names):
            draft.ask("columns", f'{name} = ""  # fill in, or give one value under [constants]')
    if left and (draft.guessed or draft.open_points):
        draft.ask("columns", f"Not used: {', '.join(left)}")
    if "event" in layout.columns or ("columns", "event") in draft.guessed:
        _draft_events(draft, _texts(block, taken["event"]))
    return draft


def likely_columns(layout: Layout, block: Block) -> list[str]:
    """The lines that a draft would have under [columns]."""
    columns = drafted({}, layout, block).document.get("columns", {})
    return [f"{name} = {_value(value)}" for name, value in columns.items()]


def _draft_date(draft: Draft, layout: Layout, block: Block) -> dict[str, list[int]]:
    """A date whose year, month and day each have a column. Gives their positions."""
    titles, found = layout.header.names, []
    for clue, values in _DATE_PARTS:
        own = (at for at, title in enumerate(titles) if re.search(clue, _words(title)))
        fitting = (at for at in own if _texts(block, at).str.contains(f"^(?:{values})$").all())
        if (at := next(fitting, None)) is None:
            return {}
        found.append(at)
    dates = {at for name in fields.DATES for at in layout.columns.get(name, ())}
    if dates - set(found) or len(dates) == len(found):
        return {}
    name = "service_date" if "service_date" in layout.columns else "date"
    draft.guess("columns", name, [titles[at] for at in found])
    if not _texts(block, found[0]).str.contains(r"^\d{4}").all():
        draft.guess("", "date_order", "ymd")
    return {name: found}


def _draft_doors(draft: Draft, layout: Layout, block: Block) -> dict[str, list[int]]:
    """Columns of counts whose names differ only in a number, such as apcDoor1In."""
    series: dict[str, list[int]] = {}
    for at, title in enumerate(layout.header.names if layout.kind == "counts" else ()):
        if title in layout.unused and len(re.findall(r"\d+", title)) == 1:
            series.setdefault(re.sub(r"\d+", "{door}", title), []).append(at)
    found = {}
    for pattern, positions in series.items():
        title = re.sub(r"(?i)doors?|tue?r|tür", " ", pattern.replace("{door}", " "))
        name = _suggested(title, _texts(block, positions[0]), layout.kind)
        is_open = not any(name in flows for flows in layout.door_columns.values())
        if name in fields.FLOWS and len(positions) > 1 and is_open and name not in found:
            draft.guess("columns", name, pattern)
            found[name] = positions
    return found


def _tell_plans_apart(suggested: dict[str, list[int]], block: Block) -> None:
    """Times in whole minutes are the timetable's, where the table has others to the second."""

    def is_exact(at: int) -> bool:
        return bool(_texts(block, at).str.contains(r"\d:\d\d:(?:[1-5]\d|0[1-9])").any())

    def says_actual(at: int) -> bool:
        return bool(re.search(_ACTUAL, _words(block.header.names[at])))

    has_seconds = any(map(is_exact, range(block.cells.width)))
    for name in ("arrival_time", "departure_time"):
        own = suggested.pop(name, [])
        has_actual = any(map(says_actual, own))
        for at in own:
            is_coarse = (
                has_seconds and not is_exact(at) and _texts(block, at).str.contains(":").any()
            )
            is_planned = not says_actual(at) and (has_actual or is_coarse)
            suggested.setdefault(f"scheduled_{name}" if is_planned else name, []).append(at)


def _is_flag(texts: pl.Series) -> bool:
    """A count has numbers, and over many rows some that are above 1."""
    numbers = texts.str.replace(",", ".").cast(pl.Float64, strict=False).drop_nulls()
    is_binary = len(numbers) >= _LEAST_FLAGS and numbers.is_in([0.0, 1.0]).all()
    return 2 * len(numbers) < len(texts) or is_binary


def _is_given(name: str, layout: Layout) -> bool:
    same = fields.DATES if name in fields.DATES else (name,)
    return layout.has(*same) or (bool(layout.door_columns) and name in (*fields.FLOWS, "door_id"))


def _texts(block: Block, at: int) -> pl.Series:
    return block.cells.to_series(at).cast(pl.String).drop_nulls().str.strip_chars()


def _words(name: str) -> str:
    return " ".join(
        map(plain, re.split(r"[\W_]+|(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", name))
    )


def _suggested(header: str, texts: pl.Series, kind: str) -> str | None:
    words = _words(header)
    found = (name for name, *clues in _CLUES if all(re.search(clue, words) for clue in clues))
    name = next(found, None)
    sample = texts.head(200)
    has_clocks = bool(len(sample)) and sample.str.contains(r"\d:\d\d|^\d{10,13}$").all()
    if kind == "door_events" and has_clocks and sample.str.len_chars().to_numpy().min() > 9:
        return "timestamp"
    if name in (*fields.FLOWS, "load", "stop_id", "vehicle_id") and has_clocks:
        return None
    if name in (*fields.FLOWS, "load") and kind != "door_events" and _is_flag(texts):
        return None
    if (
        name in (*fields.VISIT_TIMES, *fields.SCHEDULED_TIMES)
        and not sample.str.contains(r"\d").any()
    ):
        return None
    name = "arrival_time" if (name, kind) == ("timestamp", "counts") else name
    return name if name in fields.FIELDS_BY_KIND[kind] else None


def _draft_events(draft: Draft, texts: pl.Series) -> None:
    stated = draft.document.get("events", {})
    listed = {event: own if isinstance(own, list) else [own] for event, own in stated.items()}
    known = {str(word).casefold() for own in listed.values() for word in own}
    words = texts.unique(maintain_order=True).head(_MOST_EVENT_WORDS)
    unplaced = []
    for word in (w for w in words if w.casefold() not in known and plain(w) not in EVENT_OF_WORD):
        events = [event for event, clue in _EVENT_CLUES.items() if re.search(clue, _words(word))]
        if events:
            listed[events[0]] = [*listed.get(events[0], []), word]
            draft.guess("events", events[0], listed[events[0]])
        else:
            unplaced.append(word)
    if unplaced:
        draft.ask("events", f"ignore = {_value(unplaced)}")
        draft.ask("events", f"Or list each under one of: {', '.join(fields.EVENTS)}")


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(k)} = {_value(own)}" for k, own in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False, default=str).replace("\x7f", "\\u007f")
