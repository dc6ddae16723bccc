"""The gate before publishing: a few new days may not move a headline figure far by themselves.

A figure is held by setting those days aside, so that every table and command agrees on it.
Once a file or a day proves unfit, the run's work is done again from the published state, so that
history never holds a figure that rested on it.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple, Self

from calibration.days.unusual import CONFIRMING_DAYS, WEEK_DAYS
from calibration.errors import InputError
from calibration.finding import Finding, listed
from pipelines.assets import DERIVED_ASSETS
from pipelines.assets.attention import renew_findings
from pipelines.assets.day_verdicts.days import FIGURES, Day, Move, Series, series_of, stored_days
from pipelines.assets.findings import GATE, replace_findings
from pipelines.assets.source_files import begin, ingest
from pipelines.assets.source_files.plan import KnownFile, known_files
from pipelines.errors import UserError
from pipelines.workspace.fingerprints import asset_fingerprint, fingerprint, record_asset
from pipelines.workspace.folders import Workspace, has_terminal
from warehouse.publishing import begin_edition
from warehouse.queries import sql
from warehouse.store import Store
from warehouse.tables.days import HEADLINE_MOVES, HELD_DAYS

BASIS = "gate"  # under which the settings and code behind the published figures are recorded
_HEADLINE = """
    FROM line_capacity WHERE is_headline AND scenario_number = 1 ORDER BY route_id, direction_id
"""
_ACCEPT = """
    INSERT INTO internal.held_days BY NAME
    SELECT service_date, route_id, source, is_simulated, content_hash, true AS is_accepted
    FROM day_verdicts WHERE verdict = 'held' AND list_contains($dates::DATE[], service_date)
"""
_SPELLS = "FROM service_regimes WHERE is_current"


@dataclass(frozen=True)
class State:
    """Of the published warehouse, or of the store."""

    lines: dict[tuple[str, str], dict[str, Any]]  # headline rows, by route and direction
    days: dict[tuple[Series, date], Day]
    files: dict[str, KnownFile]  # the loaded ones, by content
    basis: str | None  # the settings and code behind it
    spells: dict[Series, date]  # the first day of each current one

    @classmethod
    def of(cls, store: Store) -> Self:
        lines = store.rows(_HEADLINE)
        return cls(
            {(row["route_id"], row["direction_id"]): row for row in lines},
            stored_days(store),
            {file.content_hash: file for file in known_files(store) if file.status == "loaded"},
            asset_fingerprint(store, BASIS),
            {series_of(row): row["first_date"] for row in store.rows(_SPELLS)},
        )

    def days_of(self, series: Series) -> list[Day]:
        return [day for day in self.days.values() if day.series == series]


class Hold(NamedTuple):
    day: Day
    move: Move

    def row(self, now: State) -> dict[str, object]:
        day = {name: own for name, own in vars(self.day).items() if name in HELD_DAYS.column_names}
        latest = [day for day in now.days_of(self.day.series) if day.content_hash][-1]
        return day | {"reason": f"it would move {self.move}", "latest_date": latest.service_date}


def review(workspace: Workspace, published: State | None) -> None:
    """Every asset must be current, and is so again afterwards."""
    basis = fingerprint([asset.basis(workspace.config) for asset in DERIVED_ASSETS])
    now = State.of(workspace.store())
    if published is not None and published.lines == now.lines:
        return  # nothing was computed, so the last moves are still the news
    moves: list[tuple[Move, str]] = []
    if published and (before := _without_new_files(workspace, published, now, basis)):
        now = _hold(workspace, before, State.of(workspace.store()))
        store = workspace.store()
        moves = [(m, _paths_behind(store, m, before, now)) for m in _moves(workspace, before, now)]
    store = workspace.store()
    with store.transaction():
        store.replace(HEADLINE_MOVES, (move._asdict() | {"paths": paths} for move, paths in moves))
        replace_findings(store, GATE, _findings(moves))
        record_asset(store, BASIS, basis)


def release_days(store: Store, dates: Collection[date]) -> None:
    query = f"DELETE FROM {HELD_DAYS.name} WHERE list_contains($dates::DATE[], service_date)"
    for statement in (f"{query} AND is_accepted IS NOT true", _ACCEPT):
        store.execute(statement, {"dates": list(dates)})


def dismiss_moves(store: Store) -> None:
    store.execute(f"DELETE FROM {HEADLINE_MOVES.name}")
    replace_findings(store, GATE, ())


def _without_new_files(
    workspace: Workspace, published: State, now: State, basis: str
) -> State | None:
    """The figures as they would be without the new files. None if there is nothing to judge.

    An upgrade, a setting or a command explains its own move, but not that of new days.
    """
    new = now.files.keys() - published.files.keys() - workspace.accepted
    kept = now.files.keys() & published.files.keys()
    is_reread = any(now.files[key].file_id != published.files[key].file_id for key in kept)
    if not new or not (published.basis != basis or is_reread or workspace.first):
        return published if new else None
    series = {day.series for day in published.days.values()}
    if not any(len(published.days_of(own)) >= CONFIRMING_DAYS for own in series):
        return None
    files, before = workspace.files, None
    workspace.leave_out(file for file in files if file.content_hash in new)
    with suppress(UserError, InputError):  # the new settings may need the new files
        _redo(workspace)
        before = State.of(workspace.store())
    workspace.files = files
    _redo(workspace)
    return before


def _findings(moves: Sequence[tuple[Move, str]]) -> Iterator[Finding]:
    for paths in dict.fromkeys(paths for _, paths in moves):
        first, *others = (move for move, own in moves if own == paths)
        more = f" The table headline_moves has {len(others)} more." * bool(others)
        yield Finding(
            "warning",
            "headline_move",
            paths,
            f"{paths} moved {first}.{more}",
            "If that is not real, mend the file or run `dwellcap forget` on it.",
        )


def _hold(workspace: Workspace, before: State, now: State) -> State:
    holds: dict[tuple[Series, date], Hold] = {}
    # Twice at most: a route's own days, and then those of others, with which it shares a model.
    while new := {
        day.key: Hold(day, move)
        for move in reversed(_moves(workspace, before, now))
        for day in _days_to_hold(move, before, now)
        if day.key not in holds
    }:
        holds |= new
        _redo(workspace, [hold.row(now) for hold in holds.values()])
        now = State.of(workspace.store())
    # A hold that did not keep its figure only loses a day: an undated file did it, say.
    unheld = {move[:3] for move in _moves(workspace, before, now)}
    needed = [hold for hold in holds.values() if hold.move[:3] not in unheld]
    if len(needed) < len(holds):
        _redo(workspace, [hold.row(now) for hold in needed])
        now = State.of(workspace.store())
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
    for own in series:
        since = now.spells.get(own, date.max)
        if (
            sum(d.is_used and d.service_date >= since for d in before.days_of(own))
            < CONFIRMING_DAYS
        ):
            return []
    if any(before.days[day.key].verdict == "held" for day in changed if day.key in before.days):
        return []  # its wait is over
    # Old days that were read again confirm nothing. If they are the cause, the hold is undone.
    for days in (changed, [day for day in changed if day.key not in before.days]):
        is_first = any(day.is_first_survey for day in days)
        if not is_first and len({day.service_date for day in days + waiting}) < CONFIRMING_DAYS:
            return [day for day in days if day.verdict == "ordinary" and not day.is_like_spell]
    return []


def _paths_behind(store: Store, move: Move, before: State, now: State) -> str:
    """The new files with a changed day of the route, and those that have no days of visits."""
    new = {file.file_id: file.path for key, file in now.files.items() if key not in before.files}
    days = [day.service_date for day in _changed_days(move, before, now)]
    rows = store.rows(sql("gate/files_of_days"), {"files": list(new), "days": days})
    return listed([new[row["file_id"]] for row in rows] or list(new.values()))


def _redo(workspace: Workspace, held_days: Sequence[Mapping[str, object]] = ()) -> None:
    begin(workspace)
    store = workspace.store()
    with store.transaction():
        begin_edition(store)
        store.append(HELD_DAYS, held_days)
    ingest(workspace)
    refresh(workspace)


def refresh(workspace: Workspace) -> None:
    for asset in DERIVED_ASSETS:
        asset.refresh(workspace.store(), workspace.config)


def leave_out_unfit_files(workspace: Workspace) -> None:
    """Those that grew meanwhile, and those that only their visits or the line show to be wrong.

    Stops the run where such a file is published already, as the fault is then in a new setting.
    """
    if workspace.just_read is None and _refusals(workspace):
        _redo(workspace)  # another process read the files, and this one must know which
    if not has_terminal() and (growing := [f for f in workspace.just_read or () if f.is_growing()]):
        workspace.leave_out(growing)
        _redo(workspace)
    while refusals := _refusals(workspace):
        read = {file.path: file.content_hash for file in workspace.just_read or ()}
        new = {
            read[refusal.subject]: refusal
            for refusal in reversed(refusals)  # the first of a file stands
            if refusal.subject in read and read[refusal.subject] not in workspace.refused
        }
        if not new:
            raise InputError(f"{refusals[0].text} Nothing was published.")
        workspace.refused |= new
        _redo(workspace)


def _refusals(workspace: Workspace) -> list[Finding]:
    store = workspace.store()
    with store.transaction():
        renew_findings(store, workspace.config)
    return [Finding(**row) for row in store.rows(sql("gate/refusals"))]
