"""A revision is a hash of the code behind a result, so that new code never leaves it stale."""

import hashlib
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parents[2]

# Our modules import each other as `from package import name`, and a test holds them to it.
_IMPORT = re.compile(
    r"^ *from ((?:calibration|pipelines|warehouse)[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE
)
_SQL_FOLDER = re.compile(r"""\bsql\(f?["'](\w+)/""")
# Settings enter fingerprints by value, whatever code read them.
_SETTINGS = "pipelines/workspace/config.py"


@cache
def revision_of(module: str, root: Path = ROOT) -> str:
    """Covers the module, every module of ours that it may import, and the SQL that they load."""
    texts: dict[str, str] = {}
    waiting = list(_files_of(module, root))
    while waiting:
        path = waiting.pop()
        name = path.relative_to(root).as_posix()
        if name not in texts and name != _SETTINGS:
            texts[name], needed = _read(path, root)
            waiting += needed
    return hashlib.sha256(repr(sorted(texts.items())).encode()).hexdigest()[:20]


@cache
def _read(path: Path, root: Path) -> tuple[str, list[Path]]:
    """The hash of a file's text, and the files that it needs."""
    text = path.read_text(encoding="utf-8")
    needed = [
        file
        for folder in _SQL_FOLDER.findall(text)
        for file in (root / "warehouse" / "sql" / folder).glob("*.sql")
    ]
    for module, names in _IMPORT.findall(text):
        for name in re.findall(r"\w+", names):  # a module of that package, or a name in that module
            needed += list(_files_of(f"{module}.{name}", root)) or _files_of(module, root)
    return hashlib.sha256(text.encode()).hexdigest(), needed


def _files_of(module: str, root: Path) -> Iterator[Path]:
    path = root.joinpath(*module.split("."))
    return (file for file in (path.with_suffix(".py"), path / "__init__.py") if file.is_file())
