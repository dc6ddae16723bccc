"""The page's texts, and the translation of them that the user keeps in its folder."""

import json
import re
from pathlib import Path

from pipelines.errors import UserError

LABELS_FILE = "labels.json"
_REMEDY = 'Write each label as "key": "text", in UTF-8, or remove the file to start again.'
_PLACEHOLDER = re.compile(r"\{[^{}]*\}")


def read_labels(folder: Path) -> tuple[dict[str, str], list[str]]:
    """All labels, and the keys that the folder's file lacks, which are then in English."""
    english: dict[str, str] = json.loads(Path(__file__).with_name(LABELS_FILE).read_bytes())
    path = folder / LABELS_FILE
    if not path.exists():
        return english, []
    try:
        translated = json.loads(path.read_bytes())
    except json.JSONDecodeError as error:
        raise UserError(path, f"not JSON ({error.msg})", _REMEDY, f"line {error.lineno}") from error
    except UnicodeDecodeError as error:
        raise UserError(path, "it is not in UTF-8", _REMEDY) from error
    if not isinstance(translated, dict):
        raise UserError(path, "it holds no labels", _REMEDY)
    for key, text in translated.items():
        if fault := _fault(key, text, english):
            raise UserError(path, *fault, key)
    return english | translated, [key for key in english if key not in translated]


def _fault(key: str, text: object, english: dict[str, str]) -> tuple[str, str] | None:
    """The cause and the remedy."""
    if key not in english:
        return "the page has no such label", "Restore its English key, or remove it."
    if not isinstance(text, str) or not text.strip():
        return "the label has no text", _REMEDY
    if key == "text_direction" and text.lower() not in ("ltr", "rtl"):
        remedy = 'Write "ltr", or "rtl" for a script that runs from the right.'
        return f'"{text}" is not a text direction', remedy
    wanted, given = (set(_PLACEHOLDER.findall(each)) for each in (english[key], text))
    faults = [f"lacks {name}" for name in sorted(wanted - given)]
    faults += [f"has {name}, which the page cannot fill in" for name in sorted(given - wanted)]
    if faults:
        remedy = f'Keep the words in braces exactly as in the English: "{english[key]}"'
        return f"the label {' and '.join(faults)}", remedy
    return None
