"""Ids and names. They stay text, and lose only what a spreadsheet or a keyboard added."""

import re
import string
import unicodedata

from pipelines.readers.vocabulary import TOTAL_WORDS

_NULLS = frozenset({"", "NULL", "null", "NaN", "nan", "N/A", "n/a", "#N/A", "<NA>", "\\N", "-"})
_INVISIBLE = re.compile(r"[\x00-\x08\x0e-\x1f\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")
_DAMAGED = re.compile(r"^\d[.,]\d+E\+\d\d$|^#(?:REF!|VALUE!|NAME\?|DIV/0!|NUM!|#+)$|\ufffd")
_EXPONENT = re.compile(r"(\d)[.,](\d+)E\+(\d\d)")
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_PLAIN_BYTES = (string.ascii_letters + string.digits + "\n -_.,:/()'&").encode()
_TOTAL_LINE = re.compile(rf"\n(?i:{TOTAL_WORDS.removeprefix('(?i)')})[ :]*\n")
_WHOLE_FLOAT = re.compile(r"\d+\.0")


def are_clean(texts: list[str]) -> bool:
    """The quick way: true only if none is respelt, damaged or the word for a total."""
    joined = "\n".join(["", *texts, ""])
    is_plain = joined.isascii() and joined.count("\n") == len(texts) + 1
    return (
        is_plain
        and _NULLS.isdisjoint(texts)
        and "NA" not in texts
        and not joined.encode().translate(None, _PLAIN_BYTES)
        and not any(mark in joined for mark in ("\n ", " \n", "  ", "\n'", ".0\n"))
        and not _TOTAL_LINE.search(joined)
    )


def respellings(texts: list[str], na_is_null: bool) -> dict[str, str | None]:
    """The clean form of each text that is not clean. `NA` can be a stop's code."""
    cleaned = {text: text if text.isascii() and text.isalnum() else _clean(text) for text in texts}
    nulls = _NULLS | {"NA"} if na_is_null else _NULLS
    # pandas writes the id 12 as 12.0 when the column has a gap.
    are_floats = all(text in nulls or _WHOLE_FLOAT.fullmatch(text) for text in cleaned.values())
    return {
        text: None if clean in nulls else clean.removesuffix(".0") if are_floats else clean
        for text, clean in cleaned.items()
        if clean != text or clean in nulls or are_floats
    }


def damaged(texts: list[str]) -> list[str]:
    """Those rounded by a spreadsheet, replaced by its error, or in the wrong encoding."""
    suspects = (text for text in texts if _DAMAGED.search(text.strip()))
    return [text for text in suspects if _DAMAGED.search(_clean(text))]


def _clean(text: str) -> str:
    text = " ".join(_INVISIBLE.sub("", unicodedata.normalize("NFC", text)).split())
    text = text.translate(_FULL_WIDTH)
    if (found := _EXPONENT.fullmatch(text)) and len(found[2]) == int(found[3]):
        return found[1] + found[2]  # every digit is still there
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    return text[1:] if text.startswith("'") and text[1:2].isdigit() else text
