"""Holds the rows of large files, and of parallel readers, until the one writer stores them."""

import json
from collections.abc import Callable
from pathlib import Path

import polars as pl

from pipelines.errors import UserError
from pipelines.readers.reading import read_file
from pipelines.readers.result import ReadResult
from pipelines.workspace.fingerprints import fingerprint
from pipelines.workspace.inputs import InputFile


class FileChangedError(Exception):
    """What was read may be part of one version and part of another."""


def read_ahead(file: InputFile, staging: Path) -> None:
    """Needs no lock and no other file, so it can run in any process."""
    folder = _folder_of(file, staging)
    try:
        result = _read_one_state(file, folder)
    except (UserError, FileChangedError):
        return  # the writer meets the same fault, and records it
    folder.mkdir(parents=True, exist_ok=True)
    for name, frame in {**result.rows, "rejected": result.rejected}.items():
        frame.write_parquet(folder / f"{name}.parquet", compression="lz4")
    account = {**vars(result), "rows": list(result.rows), "rejected": None}
    (folder / "account.partial").write_text(json.dumps(account), encoding="utf-8")
    (folder / "account.partial").replace(folder / "account.json")


def read_or_recall(
    file: InputFile, staging: Path, on_progress: Callable[[int], None]
) -> ReadResult:
    folder = _folder_of(file, staging)
    if not (folder / "account.json").exists():
        return _read_one_state(file, folder, on_progress)
    on_progress(file.size_bytes)
    account = json.loads((folder / "account.json").read_text(encoding="utf-8"))

    def frame(name: str) -> pl.DataFrame:
        return pl.read_parquet(folder / f"{name}.parquet", glob=False)

    account["rows"] = {name: frame(name) for name in account["rows"]}
    account["rejected"] = frame("rejected")
    return ReadResult(**account)


def _read_one_state(
    file: InputFile, folder: Path, on_progress: Callable[[int], None] | None = None
) -> ReadResult:
    try:
        return read_file(file.location, file.kind, file.settings, folder, on_progress)
    finally:
        if file.has_changed():  # then a fault says nothing about the file either
            raise FileChangedError(file.path)


def _folder_of(file: InputFile, staging: Path) -> Path:
    return staging / fingerprint(file.path, file.content_hash, file.settings_hash)
