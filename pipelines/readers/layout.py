"""Which column of a table gives which field."""

import difflib
import re
from collections import defaultdict
from dataclasses import dataclass, field

from pipelines.readers import fields
from pipelines.readers.findings import Findings, RefusalError
from pipelines.readers.folder_values import field_of_folder
from pipelines.readers.formats.block import Header, place_of
from pipelines.readers.source_settings import SourceSettings
from pipelines.readers.vocabulary import average_named, door_named, field_named, plain

TIDES, GTFS_RIDE, SURVEY = "TIDES", "GTFS-ride", "phone survey"
ROUTES, STOPS = "GTFS routes", "GTFS stops"
_OF_STOPS = {"stopname", "stoplat", "parentstation"}
_PLACES = (("stop_id", "current_status"), ("latitude", "longitude"))
_ANY_DOOR = "{door}"
# The tables of GTFS, GTFS-ride and TIDES that travel with the observations but hold none.
_COMPANIONS = re.compile(
    r"(agency|stops|routes|stop_times|calendar(_dates)?|shapes|frequencies|transfers|pathways"
    r"|levels|translations|attributions|(ride_)?feed_info|fare_\w+|areas|stop_areas|networks"
    r"|route_networks|timeframes|rider_trip|ridership|trip_capacity|vehicles|devices|operators"
    r"|(vehicle_)?train_cars|vehicle_locations|station_activities)\.",
    re.IGNORECASE,
)
# A field that a kind of file lacks, and the one that the same word means there.
_MEANS_INSTEAD = {
    "counts": {"timestamp": "arrival_time"},
    "door_events": {},
    "demand": {"timestamp": "period_start"},
    fields.POSITIONS: {},
    "stops": {},
    "trips": {},
    "fleet": {},
}
# By these columns, TIDES's pings and fares are no calls, whatever their file is named.
_NO_CALLS = {"locationpingid", "transactionid"}
_STATION_ACTIVITIES = {"timeperiodstart", "timeperiodend", "stopid", "servicedate"}
_FLEET = ({"deviceid", "devicelocation"}, {"vehicleid", "capacityseated"})
_STANDARD_SUMS = {
    "boardings": (("boarding1", "boarding2"), ("totalentries",)),
    "alightings": (("alighting1", "alighting2"), ("totalexits",)),
}
_LABELS = (*fields.DATES, *fields.STOP_IDS, "route_id", "direction_id", "vehicle_id", "door_id")


@dataclass
class Layout:
    header: Header
    kind: str
    standard: str | None = None
    columns: dict[str, tuple[int, ...]] = field(default_factory=dict)
    door_columns: dict[str, dict[str, int]] = field(default_factory=dict)  # by door, then flow
    constants: dict[str, str] = field(default_factory=dict)
    stated: frozenset[str] = frozenset()  # the fields that source.toml maps
    is_dated_by_folder: bool = False  # which may give the day of the export, or that of UTC

    def has(self, *names: str) -> bool:
        """Whether any of the fields is given."""
        return any(name in self.columns or name in self.constants for name in names)

    def position(self, name: str) -> int | None:
        """Of the column with that name, in any case and spacing."""
        return _position(self.header, name)

    def title_of(self, name: str) -> str:
        return " + ".join(self.header.names[at] for at in self.columns.get(name, ())) or name

    @property
    def used(self) -> set[int]:
        used = {at for listed in self.columns.values() for at in listed}
        return used | {at for flows in self.door_columns.values() for at in flows.values()}

    @property
    def unused(self) -> list[str]:
        used = self.used
        return [name for at, name in enumerate(self.header.names) if name and at not in used]

    @property
    def has_measures(self) -> bool:
        measures = (*fields.COUNT_MEASURES, *fields.RATES, "event")
        return bool(self.door_columns) or self.has(*measures)


class UnusableTableError(RefusalError):
    def __init__(self, layout: Layout, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy, place_of(layout.header.part, max(layout.header.line, 1)))
        self.layout = layout


def layout_for(header: Header, kind: str, findings: Findings) -> Layout | None:
    """None for a table that a standard lists beside the observations."""
    words = set(map(plain, header.names))
    standard = TIDES if words & {"tripidperformed", "passengereventid"} else None
    standard = GTFS_RIDE if "recorduse" in words else standard
    if "surveyrecordid" in words:
        return _survey_layout(header, findings)
    if (
        kind != fields.POSITIONS
        and not findings.settings.columns
        and (
            (words & _NO_CALLS and not words & {"passengereventid", "dwell", "actualarrivaltime"})
            or (kind != "demand" and words >= _STATION_ACTIVITIES)
        )
    ):
        return None
    named = {found[0] for found in map(field_named, header.names) if found}
    if {"routeid", "routetype"} <= words and not named & {"trip_id", *fields.STOP_IDS}:
        return _map(Layout(header, "trips", ROUTES), SourceSettings(), findings)
    is_timeless = (
        not named & {"timestamp", "vehicle_id", "trip_id"} and not findings.settings.columns
    )
    if kind == fields.POSITIONS and is_timeless and words >= {"stopid"} and words & _OF_STOPS:
        return _map(Layout(header, "stops", STOPS), SourceSettings(), findings)
    is_trip_list = not named & {
        "latitude",
        *fields.STOP_IDS,
        "stop_sequence",
        "event",
        *fields.COUNT_MEASURES,
    }
    if is_trip_list and "trip_id" in named and (standard or {"serviceid", "routeid"} <= words):
        return _map(Layout(header, "trips", standard), SourceSettings(), findings)
    if not named & {*fields.DATES, "timestamp", "event"} and any(words >= own for own in _FLEET):
        return _map(Layout(header, "fleet", TIDES), SourceSettings(), findings)
    if standard and kind not in ("demand", fields.POSITIONS):
        kind = "door_events" if "event" in named else "counts"
    is_report = kind == fields.POSITIONS and "timestamp" in named
    if _COMPANIONS.match(header.source_name) and not (findings.settings.column_names or is_report):
        own = _map(Layout(header, kind, standard), findings.settings, Findings(findings.settings))
        is_dated = own.columns.keys() & {*fields.DATES, "timestamp", "period_start"}
        is_planned = "stop_times" in header.source_name or not own.has(*fields.VISIT_TIMES)
        if not own.has_measures or (not is_dated and is_planned):
            return None
    layout = _map(Layout(header, kind, standard), findings.settings, findings)
    _check(layout, findings)
    return layout


def _survey_layout(header: Header, findings: Findings) -> Layout:
    """The page's own columns, whatever a source.toml says of the files beside it."""
    layout = _map(Layout(header, "door_events", SURVEY), SourceSettings(), findings)
    for name in (*fields.SURVEY_TEXTS, *fields.SURVEY_NUMBERS):
        if (at := layout.position(name)) is not None:
            layout.columns[name] = (at,)
    if lacking := _lacking(layout):
        cause = f"no column gives {' or '.join(lacking)}"
        raise UnusableTableError(layout, cause, "Export the file from the phone again.")
    return layout


def likeliest_kind(header: Header) -> str:
    named = {found[0] for found in map(field_named, header.names) if found}
    is_located = named & {"current_status", "latitude"} and "timestamp" in named
    if is_located and not named & {"event", *fields.COUNT_MEASURES}:
        return fields.POSITIONS
    if "event" in named and not named & set(fields.VISIT_TIMES):
        return "door_events"
    is_per_train = named & {"trip_id", "vehicle_id", *fields.VISIT_TIMES, *fields.DURATIONS}
    is_forecast = "forecast_year" in named and "month" not in map(plain, header.names)
    is_per_period = is_forecast or named & {*fields.RATES, *fields.PERIOD_FIELDS}
    return "demand" if is_per_period and not is_per_train else "counts"


def _position(header: Header, name: str) -> int | None:
    if header.names.count(name) == 1:
        return header.names.index(name)
    found = [at for at, own in enumerate(header.names) if own and plain(own) == plain(name)]
    if len(found) > 1:
        raise RefusalError(
            f"two columns are named {name!r}",
            "Rename one, or name all columns in source.toml with `column_names` and `header_line`.",
            place_of(header.part, header.line),
        )
    return found[0] if found else None


def _map(layout: Layout, settings: SourceSettings, findings: Findings) -> Layout:
    wanted = fields.FIELDS_BY_KIND[layout.kind]
    stated = {name: listed for name, listed in settings.columns.items() if name in wanted}
    layout.stated = frozenset(stated)
    for name, listed in stated.items():
        _map_stated(layout, name, listed)
    words = list(map(plain, layout.header.names))
    for name, sums in _STANDARD_SUMS.items():
        found = tuple(at for at, word in enumerate(words) if any(word in group for group in sums))
        is_group = (
            layout.standard == TIDES or "tripstopsequence" in words or layout.kind == "demand"
        )
        if found and is_group and name in wanted:
            layout.columns.setdefault(name, found)
    _prefer_actual_times(layout)
    _prefer_averages(layout)
    left_out = {name for name, listed in stated.items() if not any(listed)}
    for name, ranked in _candidates(layout).items():
        is_overruled = name in settings.constants and min(ranked)[0] > 0
        if name not in layout.columns and name not in left_out and not is_overruled:
            layout.columns[name] = (_best(layout, name, sorted(ranked)),)
    if layout.kind == "counts" and not layout.door_columns and not left_out & set(fields.FLOWS):
        unused = layout.unused
        for at, name in enumerate(layout.header.names):
            if name in unused and (found_door := door_named(name)):
                flow, door = found_door
                layout.door_columns.setdefault(door, {})[flow] = (
                    _position(layout.header, name) or at
                )
    if halves := [at for at, word in enumerate(words) if word in ("ampm", "meridiem")]:
        for name in layout.columns.keys() & {*fields.VISIT_TIMES, "timestamp"}:
            layout.columns[name] = tuple(dict.fromkeys((*layout.columns[name], halves[0])))
    sheet = layout.header.sheet or ""
    layout.constants = {
        name: value.replace("{sheet}", sheet)
        for name, value in settings.constants.items()
        if name in wanted
    }
    _take_labels(layout, findings)
    _take_folder_values(layout, settings, findings)
    return layout


def _prefer_actual_times(layout: Layout) -> None:
    """Beside a column that says it is actual, a plain arrival or departure is the timetable's."""
    found = _candidates(layout)
    for name in ("arrival_time", "departure_time") if layout.kind == "counts" else ():
        own = [at for _, at in found.get(name, ()) if name not in layout.columns]
        actual = [at for at in own if "actual" in plain(layout.header.names[at])]
        if len(own) == 2 and len(actual) == 1:
            layout.columns[name] = (actual[0],)
            if f"scheduled_{name}" not in found:
                layout.columns.setdefault(f"scheduled_{name}", tuple({*own} - {*actual}))


def _prefer_averages(layout: Layout) -> None:
    """A demand table may give a day's average beside the total of many days."""
    for at, title in enumerate(layout.header.names if layout.kind == "demand" else ()):
        if (flow := average_named(title)) and flow not in layout.stated:
            layout.columns[flow] = (at,)


def _map_stated(layout: Layout, name: str, listed: tuple[str, ...]) -> None:
    if len(listed) == 1 and _ANY_DOOR in listed[0] and name in fields.FLOWS:
        before, _, after = (re.escape(plain(piece)) for piece in listed[0].partition(_ANY_DOOR))
        doors = {
            found[1]: at
            for at, own in enumerate(layout.header.names)
            if (found := re.fullmatch(f"{before}(.+){after}", plain(own)))
            and found[1] not in ("total", "sum", "all")
        }
        # Where doors have numbers, `A{door}` does not mean the column `Arrival`.
        numbered = {door: at for door, at in doors.items() if re.search(r"\d", door)}
        for door, at in (numbered or doors).items():
            layout.door_columns.setdefault(door, {})[name] = at
    elif any(listed) and None not in (positions := [layout.position(own) for own in listed]):
        layout.columns[name] = tuple(at for at in positions if at is not None)


def _candidates(layout: Layout) -> dict[str, list[tuple[int, int]]]:
    """Rank and position of the columns whose names could mean each field."""
    found: dict[str, list[tuple[int, int]]] = defaultdict(list)
    stand_ins: dict[str, list[tuple[int, int]]] = defaultdict(list)
    unused = layout.unused
    for at, own in enumerate(layout.header.names):
        if own in unused and (named := field_named(own)):
            name, rank = named
            if name in fields.FIELDS_BY_KIND[layout.kind]:
                found[name].append((rank, at))
            elif name in _MEANS_INSTEAD[layout.kind]:
                stand_ins[_MEANS_INSTEAD[layout.kind][name]].append((rank + 1, at))
    return {**stand_ins, **found}


def _best(layout: Layout, name: str, ranked: list[tuple[int, int]]) -> int:
    (rank, at), *others = ranked
    names = layout.header.names
    layout.position(names[at])
    is_label = name in (*fields.TEXTS, *fields.DATES, "stop_sequence", "event", "timestamp")
    if others and (others[0][0] == rank or (rank and not is_label)):
        raise UnusableTableError(
            layout,
            f"both {names[at]!r} and {names[others[0][1]]!r} could be {name}",
            f'In source.toml, under [columns], write {name} = "{names[at]}" or the other.',
        )
    return at


def _take_labels(layout: Layout, findings: Findings) -> None:
    """A field sheet may state its stop or date once, above the table, as `Station: Ayat`."""
    for title in layout.header.titles:
        cells = [piece for cell in title for piece in re.split(r"(?<!\d):", cell, maxsplit=1)]
        cells = [cell.strip() for cell in cells if cell.strip()]
        for label, value in zip(cells[::2], cells[1::2], strict=False):
            name = (field_named(label) or ("",))[0]
            same = next((g for g in (fields.DATES, fields.STOP_IDS) if name in g), (name,))
            is_wanted = name in _LABELS and name in fields.FIELDS_BY_KIND[layout.kind]
            if is_wanted and not layout.has(*same) and not field_named(value):
                layout.constants[name] = value
                findings.note("title", f"{name} was taken from a title above the header.")


def _take_folder_values(layout: Layout, settings: SourceSettings, findings: Findings) -> None:
    """For the fields that the table itself lacks."""
    for key, value in findings.line.folder_values:
        if value and (name := field_of_folder(key, value, settings)):
            same = fields.DATES if name == "date" else (name,)
            if name in fields.FIELDS_BY_KIND[layout.kind] and not layout.has(*same):
                layout.constants[name] = value
                layout.is_dated_by_folder |= name == "date"


def _check(layout: Layout, findings: Findings) -> None:
    settings = findings.settings
    names = layout.header.names
    absent = {
        name: own
        for name, listed in settings.columns.items()
        for own in filter(None, listed)
        if name in fields.FIELDS_BY_KIND[layout.kind]
        and not layout.has(name)
        and not any(name in flows for flows in layout.door_columns.values())
        and layout.position(own) is None
    }
    # A table in our own columns may share a folder with the exports that source.toml maps.
    is_mapped = any(
        layout.position(own) is not None and field_named(own) != (name, 0)
        for name, listed in settings.columns.items()
        for own in filter(None, listed)
    )
    lacking = _lacking(layout)
    if absent and (is_mapped or lacking or any(map(_is_unknown, layout.unused))):
        name, own = next(iter(absent.items()))
        close = difflib.get_close_matches(own, names, n=1)
        hint = f"Did you mean {close[0]!r}?" if close else f"Its columns are: {_listed(names)}."
        cause = f"it has no column {own!r}, which source.toml gives for {name}"
        raise UnusableTableError(layout, cause, f"{hint} Correct it under [columns].")
    if lacking:
        likelier = likeliest_kind(layout.header)
        move = f"It looks like a file for {likelier}/: move it there. " * (likelier != layout.kind)
        raise UnusableTableError(
            layout,
            f"no column gives {' or '.join(lacking)}; its columns are: {_listed(names)}",
            f"{move}Name the columns under [columns] in a source.toml beside the file, or give one"
            " value for all rows under [constants]. `dwellcap check FILE` drafts one.",
        )
    if layout.kind == "counts" and layout.unused and not layout.standard:
        times = (*fields.VISIT_TIMES, *fields.DURATIONS)
        missed = [name for name in fields.FLOWS if not layout.has(name) and not layout.door_columns]
        missed += [] if layout.has(*times) else ["times"]
        if missed:
            findings.note(
                "unused_columns",
                f"No column gives {' or '.join(missed)}, and these were not used:"
                f" {_listed(tuple(layout.unused))}.",
                "source.toml can map them.",
            )


def _is_unknown(name: str) -> bool:
    return plain(name) not in ("notes", "note", "comments", "remarks") and not field_named(name)


def _lacking(layout: Layout) -> list[str]:
    stop = ("a stop (stop_id)", layout.has(*fields.STOP_IDS))
    needs = {
        "counts": [
            stop,
            ("a date (service_date)", layout.has(*fields.DATES, *fields.VISIT_TIMES)),
            ("times or counts", layout.has_measures or not layout.unused or bool(layout.standard)),
        ],
        "door_events": [
            ("a time (timestamp)", layout.has("timestamp") or "date" in layout.columns),
            ("an event (event)", layout.has("event", *fields.FLOWS)),
        ],
        fields.POSITIONS: [
            ("a time (timestamp)", layout.has("timestamp")),
            ("a train (vehicle_id)", layout.has("vehicle_id", "trip_id")),
            (
                "a place (stop_id and current_status, or latitude and longitude)",
                any(all(map(layout.has, names)) for names in _PLACES),
            ),
        ],
        "demand": [stop, ("boardings or alightings", layout.has(*fields.FLOWS, *fields.RATES))],
    }
    lacking = [what for what, is_given in needs[layout.kind] if not is_given]
    is_event_log = layout.kind == "counts" and likeliest_kind(layout.header) == "door_events"
    if is_event_log and not layout.has(*fields.FLOWS, "departure_time", *fields.DURATIONS):
        return lacking or ["counts"]
    return lacking


def _listed(names: tuple[str, ...]) -> str:
    shown = [name[:40] for name in names if name]
    return ", ".join(shown[:30]) + (", ..." if len(shown) > 30 else "")
