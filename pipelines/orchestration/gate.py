"""The gate before publishing: a few new days may not move a headline figure far by themselves.

A figure is held by setting those days aside, so that every table and command agrees on it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple, Self

from calibration.days.dates import CONFIRMING_DAYS, WEEK_DAYS
from pipelines.assets import DERIVED_ASSETS
from pipelines.assets.day_verdicts.days import Day, Series, series_of, stored_days
from pipelines.assets.day_verdicts.moves import FIGURES, Move
from pipelines.assets.findings import some
from pipelines.assets.source_files import begin, ingest
from pipelines.assets.source_files.plan import KnownFile, known_files
from pipelines.workspace.fingerprints import asset_fingerprint, fingerprint, record_asset
from pipelines.workspace.folders import Workspace
from warehouse.access import read_published
from warehouse.edition import begin_edition
from warehouse.publishing import is_untouched
from warehouse.queries import sql
from warehouse.store import Store
from warehouse.tables.days import HEADLINE_MOVES, HELD_DAYS

BASIS = "gate"  # under which the settings and code behind the published figures are recorded


@dataclass(frozen=True)
class State:
    """Of the published warehouse, or of the store."""

    lines: dict[tuple[str, str], dict[str, Any]]  # headline rows, by route and direction
    days: dict[tuple[Series, date], Day]
    files: dict[str, KnownFile]  # the loaded ones, by content

    @classmethod
    def of(cls, store: Store) -> Self:
        lines = store.rows(sql("gate/headline"))
        return cls(
            {(row["route_id"], row["direction_id"]): row for row in lines},
            stored_days(store),
            {file.content_hash: file for file in known_files(store) if file.status == "loaded"},
        )

    def days_of(self, series: Series) -> list[Day]:
        return [day for day in self.days.values() if day.series == series]


class Hold(NamedTuple):
    day: Day
    move: Move

    def row(self) -> dict[str, object]:
        day, move = vars(self.day), self.move._asdict()
        own = {"moved_route_id": move.pop("route_id"), "reason": f"it would move {self.move}"}
        return {name: day[name] for name in HELD_DAYS.column_names if name in day} | move | own


def review(workspace: Workspace) -> None:
    """Every asset must be current, and is so again afterwards."""
    basis = fingerprint([asset.basis(workspace.config) for asset in DERIVED_ASSETS])
    before, now = _published(workspace, basis), State.of(workspace.store())
    if before is not None and before.lines == now.lines:
        return  # nothing was computed, so the last moves are still the news
    moves: list[dict[str, object]] = []
    if before is not None and _has_only_new_data(before, now):
        now = _hold_or_release(workspace, before, now)
        moves = [
            move._asdict() | {"paths": _paths_behind(workspace.store(), move, before, now)}
            for move in _moves(workspace, before, now)
        ]
    store = workspace.store()
    with store.transaction():
        store.replace(HEADLINE_MOVES, moves)
        record_asset(store, BASIS, basis)


def accept_changes(store: Store) -> list[str]:
    days = [day for day in stored_days(store).values() if day.verdict == "held"]
    store.execute(f"DELETE FROM {HELD_DAYS.name}")
    store.execute(f"DELETE FROM {HEADLINE_MOVES.name}")
    return list(dict.fromkeys(f"the data of {day.service_date}" for day in days))


def _published(workspace: Workspace, basis: str) -> State | None:
    """None after an upgrade or a change of settings, which explain any move."""
    if not is_untouched(workspace.folder):
        return None
    with read_published(workspace.folder.root) as published:
        return State.of(published) if asset_fingerprint(published, BASIS) == basis else None


def _has_only_new_data(before: State, now: State) -> bool:
    """Not a changed source.toml, nor a file that the user forgot or a day that they accepted."""
    kept = now.files.keys() & before.files.keys()
    paths = {file.path for file in now.files.values()}
    return (
        len(now.files) > len(kept)
        and all(now.files[key].settings_hash == before.files[key].settings_hash for key in kept)
        and all(key in kept or file.path in paths for key, file in before.files.items())
        and not any(
            day.is_used and (old.verdict, old.content_hash) == ("held", day.content_hash)
            for key, day in now.days.items()
            if (old := before.days.get(key))
        )
    )


def _hold_or_release(workspace: Workspace, before: State, now: State) -> State:
    holds: dict[tuple[Series, date], Hold] = {}
    # Twice at most: a route's own days, and then those of others, with which it shares a model.
    while new := {
        day.key: Hold(day, move)
        for move in reversed(_moves(workspace, before, now))
        for day in _days_to_hold(move, before, now)
        if day.key not in holds
    }:
        holds |= new
        now = _redo(workspace, list(holds.values()))
    # A hold that did not keep its figure only loses a day: an undated file did it, say.
    unheld = {move[:3] for move in _moves(workspace, before, now)}
    needless = [hold.day for hold in holds.values() if hold.move[:3] in unheld]
    store = workspace.store()
    if released := needless + [day for day in _confirmed(workspace, now) if day.key not in holds]:
        with store.transaction():
            for day in released:
                store.execute(sql("gate/release"), [*day.series, day.service_date])
        now = _refreshed(workspace)
    return now


def _moves(workspace: Workspace, before: State, now: State) -> list[Move]:
    limit = workspace.config.operations.max_headline_change
    return [
        Move(*line, figure, old[figure], new[figure])
        for figure in FIGURES
        for line, new in now.lines.items()
        if (old := before.lines.get(line)) and old[figure] and new[figure] is not None
        if abs(new[figure] / old[figure] - 1) > limit
    ]


def _changed_days(move: Move, before: State, now: State) -> list[Day]:
    """The route's own if it has any, or else those of all routes."""
    changed = [
        day
        for key, day in now.days.items()
        if day.is_used and day.content_hash is not None
        if not (old := before.days.get(key))
        or not old.is_used
        or old.content_hash not in (None, day.content_hash)
    ]
    return [day for day in changed if day.route_id in (move.route_id, None)] or changed


def _days_to_hold(move: Move, before: State, now: State) -> list[Day]:
    old, new = (state.lines[move.route_id, move.direction_id] for state in (before, now))
    if any(old[name] != new[name] for name in ("is_simulated", "dwell_source")):
        return []
    changed = _changed_days(move, before, now)
    series = {day.series for day in changed}
    waiting = [d for own in series for d in now.days_of(own)[-WEEK_DAYS:] if d.verdict == "held"]
    is_first = any(day.is_first_survey for day in changed) or any(
        sum(day.is_used for day in before.days_of(own)) < CONFIRMING_DAYS for own in series
    )
    if is_first or len({day.service_date for day in changed + waiting}) >= CONFIRMING_DAYS:
        return []
    return [day for day in changed if day.verdict == "ordinary"]


def _confirmed(workspace: Workspace, now: State) -> Iterator[Day]:
    """Held days of the last week that are now one of four, if the figure has gone their way."""
    limit = workspace.config.operations.max_headline_change
    for row in workspace.store().rows(f"FROM {HELD_DAYS.name}"):
        week = now.days_of(series_of(row))[-WEEK_DAYS:]
        held = [day for day in week if day.verdict == "held"]
        day = next((day for day in held if day.service_date == row["service_date"]), None)
        figure = now.lines.get((row["moved_route_id"], row["direction_id"]), {}).get(row["figure"])
        if day is None or figure is None:
            continue
        later = [own for own in week if own.is_used and own.service_date > held[0].service_date]
        went, would = (value / row["value_before"] - 1 for value in (figure, row["value_after"]))
        enough = min(limit, abs(would) / (len(held) + 1))  # one day moves it less than several did
        if len(held + later) >= CONFIRMING_DAYS and went * would > 0 and abs(went) > enough:
            yield day


def _redo(workspace: Workspace, holds: Sequence[Hold]) -> State:
    """From the published state, so that history never holds the figure that was held back."""
    begin(workspace)
    store = workspace.store()
    with store.transaction():
        begin_edition(store)
        store.append(HELD_DAYS, (hold.row() for hold in holds))
    ingest(workspace)
    return _refreshed(workspace)


def _refreshed(workspace: Workspace) -> State:
    for asset in DERIVED_ASSETS:
        asset.refresh(workspace.store(), workspace.config)
    return State.of(workspace.store())


def _paths_behind(store: Store, move: Move, before: State, now: State) -> str:
    """The new files with a changed day of the route, and those that have no days of visits."""
    new = {file.file_id: file.path for key, file in now.files.items() if key not in before.files}
    days = [day.service_date for day in _changed_days(move, before, now)]
    rows = store.rows(sql("gate/files_of_days"), {"files": list(new), "days": days})
    return some([new[row["file_id"]] for row in rows] or list(new.values()))
