"""CSV cannot mark a cell as text, so text that looks like a formula is kept and warned of."""

from collections.abc import Iterable

FORMULA = r"^\s*([=@]|[-+](?s:.*)[^0-9.])"  # a signed number is none


def formula_warning(file_names: Iterable[str]) -> str:
    return (
        f"Text in {', '.join(file_names)} starts like a formula. It is written as typed, and a"
        " spreadsheet that opens the file directly would run it. Import the columns as text."
    )
