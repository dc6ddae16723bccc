"""Text with any line end, as runs of whole UTF-8 lines."""

import io
import re
from collections.abc import Iterator
from typing import IO

from pipelines.readers import limits
from pipelines.readers.encoding import encoding_of
from pipelines.readers.findings import Findings, RefusalError

BLOCK_BYTES = 8 * 2**20
MAX_LINES_IN_A_CELL = 30
_USUAL = "UTF-8, UTF-16 or Windows-1252"
_SAMPLE_BYTES = 8 * 2**20
# What UTF-8 and other scripts look like when they are read as Windows-1252.
_GARBLED = re.compile("Ã[\xa0-\xbf]|[À-ÿ]{4}|[A-Za-z][³¹£¥¿¯¼¾][a-z]")


def line_blocks(stream: IO[bytes], findings: Findings) -> Iterator[bytes]:
    """Lines end in a line feed. Only the last block may lack it."""
    rest = b""
    for text in _texts(stream, findings):
        # Files joined end to end keep their byte order marks.
        data = rest + text.replace("\ufeff", "").encode()
        findings.lines += text.count("\n")
        if findings.lines > limits.MAX_ROWS:
            cause = f"it has more than the limit of {limits.MAX_ROWS:,} lines"
            raise RefusalError(cause, "Split it, by month for example, and remove blank lines.")
        _check_line_lengths(data)
        end = _end_of_whole_rows(data)
        rest = data[end:]
        if end:
            yield data[:end]
    if rest := rest.rstrip(b"\0\x1a"):
        yield rest


def _texts(stream: IO[bytes], findings: Findings) -> Iterator[str]:
    sample = stream.read(_SAMPLE_BYTES)
    sample += stream.readline(limits.MAX_LINE_BYTES)  # so that it ends on a whole letter
    sample += stream.read(len(sample) % 2 * (b"\0" in sample))  # which in UTF-16 has two bytes
    stream.seek(0)
    findings.encoding = findings.settings.encoding or encoding_of(sample)
    refusal = RefusalError(
        f"all or part of it is not text in {findings.settings.encoding or _USUAL}",
        "Save it as CSV in UTF-8, xlsx, Parquet or JSON Lines. Or name its code page in"
        ' source.toml, such as encoding = "windows-1251".',
    )
    if findings.encoding is None:
        raise refusal
    reader = io.TextIOWrapper(stream, findings.encoding)
    try:
        while text := reader.read(BLOCK_BYTES):
            if findings.encoding == "cp1252" and not findings.settings.encoding:
                if _GARBLED.search(text):
                    raise refusal
                remedy = "If names look wrong, set `encoding` in source.toml."
                findings.note("encoding", "It was read as Windows-1252.", remedy)
            yield text
    except UnicodeError as error:
        raise refusal from error


def _check_line_lengths(data: bytes) -> None:
    at = 0
    while len(data) - at > limits.MAX_LINE_BYTES:
        at = data.rfind(b"\n", at, at + limits.MAX_LINE_BYTES + 1) + 1
        if not at:
            raise RefusalError(
                f"a line is longer than the limit of {limits.MAX_LINE_BYTES // 2**20} MB",
                "Export the data with one row on each line.",
            )


def _end_of_whole_rows(data: bytes) -> int:
    """After the last line, unless that would part a quoted cell of several lines."""
    last = end = data.rfind(b"\n") + 1
    if b'"' not in data:
        return last
    quotes = data.count(b'"', 0, end)
    for _ in range(MAX_LINES_IN_A_CELL):
        if quotes % 2 == 0:
            return end
        earlier = data.rfind(b"\n", 0, max(end - 1, 0)) + 1
        quotes -= data.count(b'"', earlier, end)
        end = earlier
    return last
