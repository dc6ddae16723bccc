"""Text in any encoding and with any line end, as runs of whole UTF-8 lines."""

import codecs
import re
from collections.abc import Iterator
from typing import IO

from pipelines.readers.findings import Findings, RefusalError
from pipelines.readers.limits import MAX_LINE_BYTES

BLOCK_BYTES = 8 * 2**20
MAX_LINES_IN_A_CELL = 30
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# The accented letters of the languages that each Latin code page serves, likeliest page first.
_ALPHABETS = {
    "cp1252": ("àâæçéèêëîïôœùûüäöß", "áéíñóúüàèìòùçïªº", "áàâãçéêíóôõúªº", "åäöæøéü", "áðéíóúýþæö"),
    "cp1250": ("ąćęłńóśźż", "áäčďéěíĺľňóôŕřšťúůýž", "áéíóöőúüű", "ăâîşţ", "čćđšž"),
    "cp1254": ("çğıiöşüâî\u0307",),
    "cp1257": ("āčēģīķļņšūž", "ąčęėįšųūž", "äõöüšž"),
}
_ALPHABETS["cp850"] = _ALPHABETS["cp1252"]  # what Excel calls MS-DOS
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gb18030", "cp949"]
_STRAY_BYTES = {0xDC00 + b: bytes([b]).decode("cp1252", errors="replace") for b in range(128, 256)}
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1e]")


def line_blocks(stream: IO[bytes], findings: Findings) -> Iterator[bytes]:
    """Lines end in a line feed. Only the last block may lack it."""
    start = stream.read(4096)
    encoding = _declared_encoding(start) or findings.settings.encoding
    findings.encoding = encoding or "utf-8"
    rest = b""
    for number, chunk in enumerate(_chunks(start, stream, encoding)):
        if (
            number == 0
            and len(_CONTROL.findall(head := chunk[:4096].rstrip(b"\0"))) > len(head) / 50
        ):
            raise RefusalError(
                "this is not text, nor a format that dwellcap reads",
                "Save it as CSV, xlsx, Parquet or JSON Lines.",
            )
        data = rest + chunk if rest else chunk
        if b"\r" in data:
            # A final CR may be half of a CR LF.
            held = b"\r" if data.endswith(b"\r") else b""
            data = data.removesuffix(held).replace(b"\r\n", b"\n").replace(b"\r", b"\n") + held
        _check_line_lengths(data)
        end = _end_of_whole_rows(data)
        rest = data[end:]
        if end:
            yield _as_utf8(data[:end], encoding, findings)
    if rest := rest.replace(b"\r", b"\n").rstrip(b"\0\x1a"):
        yield _as_utf8(rest, encoding, findings)


def _declared_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[:200:2].count(0), start[1:200:2].count(0)
    if max(even, odd) > max(len(start[:200]) / 8, 4 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _chunks(start: bytes, stream: IO[bytes], encoding: str | None) -> Iterator[bytes]:
    is_recoded = encoding not in (None, "utf-8")
    decoder = codecs.getincrementaldecoder(encoding or "utf-8")(errors="replace")
    while chunk := start + stream.read(BLOCK_BYTES):
        start = b""
        yield decoder.decode(chunk).encode() if is_recoded else chunk


def _check_line_lengths(data: bytes) -> None:
    at = 0
    while len(data) - at > MAX_LINE_BYTES:
        at = data.rfind(b"\n", at, at + MAX_LINE_BYTES + 1) + 1
        if not at:
            raise RefusalError(
                f"a line is longer than the limit of {MAX_LINE_BYTES // 2**20} MB",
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


def _as_utf8(data: bytes, encoding: str | None, findings: Findings) -> bytes:
    if data.isascii():
        return data
    data = data.replace(codecs.BOM_UTF8, b"")  # files joined end to end keep their marks
    if _is_utf8(data):
        return data
    if encoding or _ends_inside_a_letter(data):
        return data.decode(errors="replace").encode()
    # Line by line, since an old export is often continued by a newer program.
    lines = data.split(b"\n")
    legacy = [at for at, line in enumerate(lines) if not _is_utf8(line)]
    sample = b"\n".join(lines[at] for at in legacy[:2000])
    if _has_only_stray_bytes(sample):
        return data.decode(errors="surrogateescape").translate(_STRAY_BYTES).encode()
    page = findings.encoding = _code_page(sample)
    for at in legacy:
        lines[at] = lines[at].decode(page, errors="replace").encode()
    findings.note(
        f"The text is not UTF-8 and was read as {page}."
        " If names look wrong, set `encoding` in source.toml."
    )
    return b"\n".join(lines)


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _has_only_stray_bytes(sample: bytes) -> bool:
    """Whether these lines are UTF-8 with a few letters pasted in from a Windows program."""
    letters = re.findall(r"[^\0-\x7f]", sample.decode(errors="surrogateescape"))
    return sum(ord(letter) in _STRAY_BYTES for letter in letters) < len(letters) / 4


def _ends_inside_a_letter(data: bytes) -> bool:
    return any(_is_utf8(data[:-cut]) and not data[:-cut].isascii() for cut in (1, 2, 3))


def _code_page(sample: bytes) -> str:
    """A statistical detector is unreliable on a few accented names, so alphabets come first."""
    high = bytes(byte for byte in sample if byte > 127)
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{4,}", sample)))
    if in_runs > len(high) / 2:
        from charset_normalizer import from_bytes

        words = b" ".join(re.findall(rb"[^,;\t\n\"]*[\x80-\xff][^,;\t\n\"]*", sample[:20_000]))
        best = from_bytes(words, cp_isolation=_OTHER_SCRIPTS).best()
        return best.encoding if best else _OTHER_SCRIPTS[0]
    for page, alphabets in _ALPHABETS.items():
        letters = set(high.decode(page, errors="replace").lower()) - set("–—‘’“”„«»°·…€\xa0")
        if any(letters <= set(alphabet) for alphabet in alphabets):
            return page
    return "cp1252"
