"""Ids and names. They stay text, and lose only what a spreadsheet or a keyboard added."""

import re
import unicodedata

_NULLS = frozenset({"", "NULL", "null", "NaN", "nan", "N/A", "n/a", "#N/A", "<NA>", "\\N", "-"})
_INVISIBLE = re.compile(r"[\x00-\x08\x0e-\x1f\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")
_DAMAGED = re.compile(r"^\d[.,]\d+E\+\d\d$|^#(?:REF!|VALUE!|NAME\?|DIV/0!|NUM!|#+)$|\ufffd")
_WHOLE_FLOAT = re.compile(r"\d+\.0")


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
    return [text for text in texts if not text.isalnum() and _DAMAGED.search(text.strip())]


def _clean(text: str) -> str:
    text = " ".join(_INVISIBLE.sub("", unicodedata.normalize("NFC", text)).split())
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    return text[1:] if text.startswith("'") and text[1:].isdigit() else text
