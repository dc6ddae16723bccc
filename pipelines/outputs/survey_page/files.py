"""Writes the page's files."""

import hashlib
import json
from pathlib import Path

from pipelines.errors import UserError
from pipelines.outputs.survey_page.labels import LABELS_FILE
from pipelines.outputs.survey_page.line import Json

LIGHT_BYTES = 200_000  # what a slow mobile network brings in a few seconds
_HERE = Path(__file__).parent
_WORKER = "service-worker.js"
_OUR_MARK = b'<meta name="generator" content="dwellcap survey">'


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
