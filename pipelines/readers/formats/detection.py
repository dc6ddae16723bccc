"""Tells a file's format by its first bytes, and unpacks archives within the limits."""

import bz2
import gzip
import io
import lzma
import re
import tomllib
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

import pyarrow as pa

from pipelines.readers import limits
from pipelines.readers.findings import Findings, RefusalError
from pipelines.readers.formats import realtime
from pipelines.readers.formats.block import Block, Source
from pipelines.readers.formats.delimited import read_delimited
from pipelines.readers.formats.json_lines import read_json_lines
from pipelines.readers.formats.parquet import read_parquet
from pipelines.readers.formats.workbook import read_workbook
from pipelines.readers.source_settings import SOURCE_FILE, SourceSettings

Reader = Callable[[Source, Findings], Iterator[Block]]

# The first whose pattern fits the first bytes reads the file. A workbook is told by its members.
FORMATS: tuple[tuple[bytes, Reader], ...] = (
    (rb"PAR1", read_parquet),
    (rb"(?s)\n.\n\x03[12]\.\d", realtime.read_snapshot),
    (rb"(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[\s\0\[]*\{", read_json_lines),
    (rb"", read_delimited),
)
_GZIP, _GZIP_MOST = rb"\x1f\x8b", 1032  # times its own size that it can unpack to
_COMPRESSIONS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    _GZIP: gzip.open,
    rb"BZh\d": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_MOST_SETTINGS_BYTES = 8192  # the parser's memory grows with the square of a key's length
_UNREADABLE = {
    rb"\xd0\xcf\x11\xe0": "an Office file in the old format (xls), or one with a password",
    rb"(?s)PK.{28}mimetype": "an OpenDocument file",
    rb"%PDF": "a PDF document",
    rb"7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd|(?s:.{257})ustar": "an archive other than zip or gzip",
    rb"(?i)(?:\xef\xbb\xbf)?\s*<(?:\?xml|!doctype|html|table)": "a web page or XML",
}
_NOT_DATA = re.compile(
    r"(?i)(?:^|/)(?:__MACOSX/|\.[^./]|~\$|readme|licen[cs]e|thumbs\.db)"
    r"|\.(?:pdf|docx?|md|html?|xml|jpe?g|png|toml|ini|geojson|schema\.json)$|datapackage\.json$"
)
# zipfile reports a password as RuntimeError, and an unknown compression as its subclass.
_DAMAGE = (
    OSError,
    EOFError,
    RuntimeError,
    UnicodeError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    pa.ArrowException,
)


def read_blocks(
    path: Path, findings: Findings, on_progress: Callable[[int], None] | None = None
) -> Iterator[Block]:
    streams: list[IO[bytes]] = []

    def opened() -> IO[bytes]:
        streams.append(path.open("rb"))
        return streams[-1]

    try:
        if not path.is_file():
            raise RefusalError("there is no such file", "Check the path.")
        _check_size(size_bytes := path.stat().st_size, "is")
        told = 0
        for block in _Unpacker(findings, size_bytes).blocks(Source(path.name, None, opened), 0):
            yield block
            reached = max([told, *(stream.tell() for stream in streams if not stream.closed)])
            if on_progress:
                on_progress(reached - told)
            told = reached
        if on_progress:
            on_progress(size_bytes - told)
    except PermissionError as error:
        raise RefusalError("it may not be opened", "Check its rights, or close it.") from error
    except MemoryError as error:
        cause = "it unfolds to more than the memory can hold"
        raise RefusalError(cause, "Export it again as CSV, or in smaller files.") from error
    except _DAMAGE as error:
        raise RefusalError(
            f"it is damaged, incomplete or locked with a password ({str(error)[:200]})",
            "Copy or export it again, without a password.",
        ) from error


class _Unpacker:
    """Counts the bytes unpacked from one file, however its archives are nested."""

    def __init__(self, findings: Findings, size_bytes: int) -> None:
        self.findings, self.size_bytes = findings, size_bytes
        self.unpacked_bytes = 0

    def blocks(self, source: Source, depth: int) -> Iterator[Block]:
        if depth > limits.MAX_ARCHIVE_DEPTH:
            raise RefusalError("it holds archives within archives", "Unpack it.")
        with source.open() as stream:
            start = stream.read(512)
        for pattern, what in _UNREADABLE.items():
            if re.match(pattern, start):
                remedy = "Save the table as xlsx or CSV, without a password."
                raise RefusalError(f"this is {what}", remedy, source.part)
        for pattern, decompress in _COMPRESSIONS.items():
            if re.match(pattern, start):
                opener = partial(_decompressed, source, decompress)
                inner = Source(PurePosixPath(source.name).stem, source.part, opener)
                if (
                    depth
                    or self.size_bytes * _GZIP_MOST > limits.MAX_FILE_BYTES
                    or pattern != _GZIP
                ):
                    self._measure(inner)
                return self.blocks(inner, depth + 1)
        if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            return self._members(source, depth)
        reader = next(reader for pattern, reader in FORMATS if re.match(pattern, start))
        if reader is read_delimited and source.name.lower().endswith(realtime.SUFFIXES):
            reader = realtime.read_snapshot
        is_json = source.name.lower().endswith((".jsonl", ".ndjson")) and b'{"' in start
        return (read_json_lines if is_json else reader)(source, self.findings)

    def _members(self, source: Source, depth: int) -> Iterator[Block]:
        with source.open() as stream, zipfile.ZipFile(stream) as archive:
            members = sorted(archive.infolist(), key=lambda member: member.filename)
            self._count(sum(member.file_size for member in members))
            if len(members) > limits.MAX_MEMBERS:
                cause = f"it holds more than the limit of {limits.MAX_MEMBERS:,} files"
                raise RefusalError(cause, "Unpack it.")
            names = archive.namelist()
            if "xl/workbook.xml" in names:
                yield from read_workbook(source, self.findings)
                return
            if "[Content_Types].xml" in names:
                raise RefusalError("this Office file is not xlsx", "Save the table as xlsx or CSV.")
            data = [
                own for own in members if not own.is_dir() and not _NOT_DATA.search(own.filename)
            ]
            for own in members:
                if PurePosixPath(own.filename).name == SOURCE_FILE:
                    is_of_all = all(
                        m.filename.startswith(own.filename[: -len(SOURCE_FILE)]) for m in data
                    )
                    self._heed(archive, own.filename, is_of_all)
            for member in data:
                part = "/".join(filter(None, (source.part, member.filename)))
                inner = Source(PurePosixPath(part).name, part, partial(archive.open, member))
                yield from self.blocks(inner, depth + 1)

    def _heed(self, archive: zipfile.ZipFile, name: str, is_of_all: bool) -> None:
        """A packed source.toml may mark all as simulated. Its other keys must stand outside."""
        refusal = RefusalError(
            f"it holds {name}, which says how to read some of its files and is not used there",
            "Unpack the archive, or put the same lines in a source.toml beside it.",
        )
        try:
            with archive.open(name) as file:
                text = file.read(_MOST_SETTINGS_BYTES).decode("utf-8-sig")
            packed = SourceSettings.model_validate(tomllib.loads(text))
        except (ValueError, RecursionError) as error:
            raise refusal from error
        outer, keys = self.findings.settings, packed.model_fields_set - {"simulated"}
        is_mixed = packed.simulated and not outer.simulated and not is_of_all
        if is_mixed or any(getattr(packed, key) != getattr(outer, key) for key in keys):
            raise refusal
        self.findings.is_simulated |= packed.simulated

    def _measure(self, source: Source) -> None:
        """Such a stream does not state its size, and unpacking is far quicker than reading."""
        with source.open() as stream:
            while chunk := stream.read(io.DEFAULT_BUFFER_SIZE * 256):
                self._count(len(chunk))

    def _count(self, size_bytes: int) -> None:
        self.unpacked_bytes += size_bytes
        _check_size(self.unpacked_bytes, "unpacks to")


@contextmanager
def _decompressed(source: Source, decompress: Callable[[IO[bytes]], Any]) -> Iterator[IO[bytes]]:
    with source.open() as packed, decompress(packed) as stream:
        yield stream


def _check_size(size_bytes: int, verb: str) -> None:
    if size_bytes > limits.MAX_FILE_BYTES:
        raise RefusalError(
            f"it {verb} more than the limit of {limits.MAX_FILE_BYTES / 2**30:g} GB",
            "Split it, by month for example.",
        )
