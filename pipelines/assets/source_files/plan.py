"""Decides, from content alone, what each input file means for the store."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from pipelines.workspace.inputs import InputFile
from warehouse.queries import sql
from warehouse.store import Store


@dataclass(frozen=True)
class KnownFile:
    """A row of `source_files` that still stands."""

    file_id: int
    path: str
    status: str
    content_hash: str
    settings_hash: str
    arrival_rank: int


@dataclass
class Plan:
    moves: list[tuple[KnownFile, InputFile]] = field(default_factory=list)
    reads: list[InputFile] = field(default_factory=list)
    copies: list[tuple[InputFile, KnownFile]] = field(default_factory=list)
    restored: list[InputFile] = field(default_factory=list)  # back to their loaded bytes

    @property
    def is_empty(self) -> bool:
        return not (self.moves or self.reads or self.copies or self.restored)


def known_files(store: Store) -> list[KnownFile]:
    return [KnownFile(**row) for row in store.rows(sql("sources/known_files"))]


def plan_ingestion(known: Sequence[KnownFile], files: Sequence[InputFile]) -> Plan:
    forgotten = {entry.content_hash for entry in known if entry.status == "forgotten"}
    loaded = {entry.content_hash: entry for entry in known if entry.status == "loaded"}
    unloaded = {entry.path: entry for entry in known if entry.status in ("refused", "duplicate")}
    on_disk = {file.path: file.content_hash for file in files}
    claimed: set[int] = set()
    plan = Plan()
    for file in files:
        if not file.is_settled or file.content_hash in forgotten:
            continue
        holder, last = loaded.get(file.content_hash), unloaded.get(file.path)
        is_seen = last is not None and last.content_hash == file.content_hash
        is_still_refused = is_seen and _is_refusal_of(last, file)
        if holder is not None and holder.path != file.path:
            if on_disk.get(holder.path) == holder.content_hash or holder.file_id in claimed:
                if not is_seen:
                    plan.copies.append((file, holder))
                continue
            claimed.add(holder.file_id)
            plan.moves.append((holder, file))
        elif holder is not None and last is not None and holder.settings_hash == file.settings_hash:
            plan.restored.append(file)
        is_loaded = holder is not None and holder.settings_hash == file.settings_hash
        if not is_loaded and not is_still_refused:
            plan.reads.append(file)
    return plan


def _is_refusal_of(entry: KnownFile | None, file: InputFile) -> bool:
    return entry is not None and (entry.status, entry.settings_hash) == (
        "refused",
        file.settings_hash,
    )
