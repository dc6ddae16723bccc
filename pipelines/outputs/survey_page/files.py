"""Writes the page's files, with its texts in the translation that the user keeps."""

import hashlib
import json
import re
from pathlib import Path

from pipelines.errors import UserError
from pipelines.outputs.survey_page.line import Json

LIGHT_BYTES = 200_000  # what a slow mobile network brings in a few seconds
_HERE = Path(__file__).parent
_WORKER = "service-worker.js"
_OUR_MARK = b'<meta name="generator" content="dwellcap survey">'

LABELS_FILE = "labels.json"
_REMEDY = 'Write each label as "key": "text", in UTF-8, or remove the file to start again.'
_PLACEHOLDER = re.compile(r"\{[^{}]*\}")


def write_page(folder: Path, line: Json, labels: dict[str, str]) -> int:
    """Returns the page's size in bytes."""
    files = {path.name: path.read_bytes() for path in sorted((_HERE / "static").iterdir())}
    _refuse_to_overwrite(folder, [*files, "line.js", "manifest.json"])
    files["line.js"] = f"const LINE = {_compact({**line, 'labels': labels})};\n".encode()
    files["manifest.json"] = _compact(_manifest(line["name"], labels)).encode()
    files[LABELS_FILE] = (json.dumps(labels, ensure_ascii=False, indent=2) + "\n").encode()
    # A phone fetches the page again only when the worker's bytes change.
    version = hashlib.sha256(b"".join(files.values())).hexdigest()[:16]
    names = [name for name in files if name != _WORKER]
    heading = f'const VERSION = "{version}";\nconst FILES = {_compact(names)};\n'
    files[_WORKER] = heading.encode() + files[_WORKER]
    folder.mkdir(parents=True, exist_ok=True)
    for name in sorted(files, key=lambda name: name != "index.html"):  # it marks the rest as ours
        (folder / name).write_bytes(files[name])
    return sum(map(len, files.values()))


def _refuse_to_overwrite(folder: Path, names: list[str]) -> None:
    index = folder / "index.html"
    if index.is_file() and _OUR_MARK in index.read_bytes():
        return
    for name in names:
        if (folder / name).exists():
            raise UserError(
                folder / name,
                "this file is not of a survey page, and would be overwritten",
                "Name a new or empty folder.",
            )


def _manifest(name: str | None, labels: dict[str, str]) -> Json:
    return {
        "name": f"{labels['title']}: {name}" if name else labels["title"],
        "short_name": labels["title"],
        "start_url": "index.html",
        "display": "standalone",
        "orientation": "portrait",
        "background_color": "#ffffff",
        "theme_color": "#000000",
        "icons": [
            {"src": f"icon-{size}.png", "sizes": f"{size}x{size}", "type": "image/png"}
            for size in (192, 512)
        ],
    }


def _compact(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"))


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
