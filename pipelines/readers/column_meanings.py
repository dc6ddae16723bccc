"""Columns whose meaning shows only in their values, and unread ones that tell rows apart."""

import json
import re

import polars as pl

from pipelines.readers import fields
from pipelines.readers.findings import Findings, RefusalError
from pipelines.readers.formats.block import Block, place_of
from pipelines.readers.layout import Layout
from pipelines.readers.vocabulary import is_whole, plain

_DAY_TYPE = re.compile(
    r"(?:average|avg|typical)?(?:week(?:day|end)|wk(?:d|dy|end)|work(?:ing)?day|(?:public|bank)?holiday"
    r"|(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?|schoolday|werktag|samstag|sonntag"
    r"|feiertag|semaine|samedi|dimanche|laborable|sabado|domingo|festivo|and|to|s)+"
)
_PASSENGER_HEADER = re.compile(r"fare|ticket|passenger|rider|pax|^age|gender|^sex|payment")
_PASSENGER_TYPE = re.compile(
    r"adult|child|senior|elderly|student|pupil|youth|concession|reduced|disabled|wheelchair"
    r"|^(?:fe)?male|^(?:wo)?men$|erwachsen|^kind|enfant"
)
_DOOR_WORD = re.compile(r"front|rear|back|mid|cent(?:re|er)|door|^d\d|^[a-h]$")
_PROSE = ("notes", "note", "comments", "comment", "remarks", "remark")
_MEASURES = {*fields.FLOWS, *fields.RATES, "load", "exclude"}
_LEAST_DOOR_ROWS = 10
_USUAL_SHARE = 0.4
_FEW_SHARE = 0.2  # of the rows: so few equal ones were sent again
_MOST_KINDS = 12  # a column of numbers with more is a measure, or numbers the rows


def settle_meanings(block: Block, layout: Layout, findings: Findings) -> None:
    """Changes `layout`, by the first rows of its table."""
    stated = findings.settings.columns
    if layout.kind == "demand" and not layout.has("day_type") and "day_type" not in stated:
        _find_day_types(block, layout)
    if layout.kind == "counts" and "door_id" in layout.columns and "door_id" not in stated:
        _doubt_doors(block, layout, findings)
    if layout.kind == "demand" or (
        layout.kind == "counts" and layout.has("trip_id", *fields.VISIT_TIMES)
    ):
        _explain_collisions(block, layout, findings)


def _words(block: Block, at: int) -> list[str]:
    return block.cells.to_series(at).cast(pl.String).drop_nulls().unique().sort().to_list()


def _unread(layout: Layout, skipped: tuple[str, ...] = _PROSE) -> list[int]:
    unused = layout.unused
    names = enumerate(layout.header.names)
    return [at for at, name in names if name in unused and plain(name) not in skipped]


def _find_day_types(block: Block, layout: Layout) -> None:
    """Also under a header such as Day, which would otherwise be the date."""
    dates = {own[0]: name for name, own in layout.columns.items() if name in fields.DATES}
    for at in (*dates, *_unread(layout)):
        words = [plain(word) for word in _words(block, at)[:50] if not is_whole(word)]
        if words and all(len(word) > 2 and _DAY_TYPE.fullmatch(word[:40]) for word in words):
            layout.columns.pop(dates.get(at, ""), None)
            layout.columns["day_type"] = (at,)
            return


def _doubt_doors(block: Block, layout: Layout, findings: Findings) -> None:
    """A column that is only called Door may count the openings, or give the platform's side."""
    title = layout.title_of("door_id")
    values = _words(block, layout.columns["door_id"][0])
    is_named = any(_DOOR_WORD.search(plain(value)) or is_whole(value) for value in values)
    if (
        plain(title) != "door"
        or is_named
        or len(values) < 2
        or block.cells.height < _LEAST_DOOR_ROWS
    ):
        return
    moment = ["arrival_time", "departure_time"] * (not layout.has("trip_id"))
    visit = _keys(block, layout, [*fields.DATES, *fields.TRIP_IDS, *fields.STOP_IDS, *moment])
    if visit.n_unique() > 0.9 * len(visit):
        remedy = (
            'Under [columns] in source.toml, write door_id = "" if the counts are of whole trains,'
            f" or door_id = {_quoted(title)} if one door of each train was counted."
        )
        cause = f"column {title!r} changes from train to train, with one row for each"
        # Most trains open their doors once, and a platform has one side. A surveyor takes turns.
        doors = block.cells.to_series(layout.columns["door_id"][0])
        stops = _keys(block, layout, [*fields.STOP_IDS, "direction_id"])
        is_of_stop = (stops + doors.hash()).n_unique() == stops.n_unique()
        if not is_of_stop and doors.unique_counts().to_numpy().max() < _USUAL_SHARE * len(doors):
            raise RefusalError(
                f"the {cause}", remedy, place_of(layout.header.part, layout.header.line)
            )
        del layout.columns["door_id"]
        message = f"The {cause}, so it was not taken for a door's id."
        findings.note("door_column", message, remedy, "warning")


def _keys(block: Block, layout: Layout, names: list[str]) -> pl.Series:
    positions = {at for name in names for at in layout.columns.get(name, ())}
    if not positions:
        return pl.zeros(block.cells.height, pl.UInt64, eager=True)
    return block.cells.select(pl.nth(sorted(positions))).hash_rows()


def _explain_collisions(block: Block, layout: Layout, findings: Findings) -> None:
    settings = findings.settings
    filtered = {layout.position(name) for name in (*settings.keep, *settings.drop)}
    unread = [at for at in _unread(layout, ()) if at not in filtered]
    if not unread or settings.columns.get("passenger_type") in ((), ("",)):
        return
    same = [name for name in layout.columns if name not in _MEASURES]
    key = _keys(block, layout, same)
    if filtered - {None}:
        key += block.cells.select(
            pl.nth(sorted(at for at in filtered if at is not None))
        ).hash_rows()
    while (at := _telling(block, layout, key, unread)) is not None:
        unread.remove(at)
        key += block.cells.to_series(at).hash(at)
        title, values = layout.header.names[at], _words(block, at)
        is_open = not layout.has("passenger_type") and "passenger_type" not in settings.columns
        if is_open and _are_passenger_types(title, values):
            layout.columns["passenger_type"] = (at,)
            message = f"Rows that differ only in {title!r} were added up, apart from totals."
            findings.note("added_up", message)
        else:
            raise _collision(layout, title)


def _telling(block: Block, layout: Layout, key: pl.Series, unread: list[int]) -> int | None:
    """The unread column with the fewest values that parts a good share of the equal rows."""
    if key.n_unique() == len(key):
        return None
    collides = key.is_duplicated()
    own = key.filter(collides)
    excess = len(own) - own.n_unique()
    is_common = 2 * len(own) >= len(key)
    measures = _keys(block, layout, list(_MEASURES)).filter(collides)
    are_repeats = (own + measures).n_unique() == own.n_unique()
    if are_repeats and len(own) < _FEW_SHARE * len(key):
        return None
    found = []
    for at in unread:
        if not is_common and plain(layout.header.names[at]) in _PROSE:
            continue
        values = block.cells.to_series(at).cast(pl.String).filter(collides)
        is_numeric = not values.str.contains(r"[^\d\s.,:/+T-]").any()
        size = values.n_unique()
        is_label = size <= _MOST_KINDS if is_numeric else size <= max(_MOST_KINDS, len(own) / 2)
        is_label |= is_common and (size <= len(own) / 2 or not are_repeats)
        if is_label and (own + values.hash()).n_unique() - own.n_unique() >= excess / 4:
            found.append((is_numeric, size, at))
    return min(found)[2] if found else None


def _are_passenger_types(title: str, values: list[str]) -> bool:
    """Whatever has a total among its values adds up."""
    if _PASSENGER_HEADER.search(plain(title)) or any(map(is_whole, values)):
        return True
    return 2 * sum(bool(_PASSENGER_TYPE.search(plain(value))) for value in values) >= len(values)


def _collision(layout: Layout, title: str) -> RefusalError:
    """It shows none of the column's values, as they may be private."""
    name = _quoted(title)
    if layout.kind == "demand":
        what = "stop and period"
        part = "gate_id" if layout.has("passenger_type") else "passenger_type"
        choices = f"{part} = {name} to add them up, or day_type = {name} to use only the busiest"
    else:
        what, choices = (
            "train at one stop",
            f"passenger_type = {name} or door_id = {name} to add them up",
        )
    return RefusalError(
        f"the column {title!r} is not read, and alone tells apart several rows for one {what}",
        f'Under [columns] in source.toml, write {choices}; or passenger_type = "" if they only'
        f' repeat each other. To choose rows, list the values under [keep], as {name} = ["..."].',
        place_of(layout.header.part, layout.header.line),
    )


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
