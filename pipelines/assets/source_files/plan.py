"""Decides, from content alone, what each input file means for the store."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from pipelines.workspace.config import Config
from pipelines.workspace.fingerprints import fingerprint
from pipelines.workspace.inputs import InputFile
from warehouse.queries import sql
from warehouse.store import Store

IN_PART = "in part"  # for the settings of a file that lost days, so that it is read again


@dataclass(frozen=True)
class KnownFile:
    """A row of `source_files` that still stands."""

    file_id: int
    path: str
    status: str
    content_hash: str
    settings_hash: str
    arrival_rank: int
    rows_accepted: int = 0
    is_moved_away: bool = False

    @property
    def is_in_part(self) -> bool:
        return self.settings_hash == IN_PART


@dataclass
class Plan:
    moves: list[tuple[KnownFile, InputFile]] = field(default_factory=list)
    reads: list[InputFile] = field(default_factory=list)
    copies: list[tuple[InputFile, KnownFile]] = field(default_factory=list)
    restored: list[InputFile] = field(default_factory=list)  # back to their loaded bytes
    flipped: list[KnownFile] = field(default_factory=list)  # they went away, or came back
    # All else that a refusal may rest on. Once it changes, such a file is tried again.
    context: str = ""

    @property
    def is_empty(self) -> bool:
        return not (self.moves or self.reads or self.copies or self.restored or self.flipped)


def known_files(store: Store) -> list[KnownFile]:
    return [KnownFile(**row) for row in store.rows(sql("sources/known_files"))]


def plan_ingestion(known: Sequence[KnownFile], files: Sequence[InputFile], config: Config) -> Plan:
    forgotten = {entry.content_hash for entry in known if entry.status == "forgotten"}
    loaded = {entry.content_hash: entry for entry in known if entry.status == "loaded"}
    unloaded = {entry.path: entry for entry in known if entry.status in ("refused", "duplicate")}
    on_disk = {file.path: file.content_hash for file in files}
    claimed: set[int] = set()
    settled = [(file.content_hash, file.settings_hash) for file in files if file.is_settled]
    plan = Plan(context=fingerprint(config.network, config.visits, settled, sorted(forgotten)))
    for file in files:
        if not file.is_settled or {file.content_hash, file.bytes_hash} & forgotten:
            continue
        holder, last = loaded.get(file.content_hash), unloaded.get(file.path)
        is_seen = last is not None and last.content_hash == file.content_hash
        is_still_refused = is_seen and _is_refusal_of(last, file, plan.context)
        if holder is not None and holder.path != file.path:
            if on_disk.get(holder.path) == holder.content_hash or holder.file_id in claimed:
                if not is_seen:
                    plan.copies.append((file, holder))
                continue
            claimed.add(holder.file_id)
            plan.moves.append((holder, file))
        is_loaded = holder is not None and holder.settings_hash == file.settings_hash
        if holder is not None and (holder.is_moved_away or (is_loaded and last is not None)):
            plan.restored.append(file)
        if not is_loaded and not is_still_refused:
            plan.reads.append(file)
    for entry in known:
        found = on_disk.get(entry.path)
        is_flipped = found == entry.content_hash if entry.is_moved_away else found is None
        if is_flipped and entry.status in ("loaded", "refused") and entry.file_id not in claimed:
            plan.flipped.append(entry)
    return plan


def _is_refusal_of(entry: KnownFile | None, file: InputFile, context: str) -> bool:
    grounds = file.settings_hash, fingerprint(file.settings_hash, context)
    return entry is not None and entry.status == "refused" and entry.settings_hash in grounds
