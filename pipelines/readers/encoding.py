"""The encoding of text that states none."""

from charset_normalizer import from_bytes

# Left free to choose among all code pages, the library garbles names such as Genève.
_LIKELY = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "cp1252"]


def encoding_of(data: bytes) -> str | None:
    # It also takes short UTF-8 for Windows-1252, and so turns a minus sign into three letters.
    if b"\0" not in data.rstrip(b"\0") and data.decode(errors="ignore").encode() == data:
        return "utf_8"
    match = from_bytes(data, cp_isolation=_LIKELY).best()
    return match.encoding if match else None
