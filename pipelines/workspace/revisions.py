"""A revision is a hash of the code behind a result, so that new code never leaves it stale."""

import hashlib
import re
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
        if (name := waiting.pop()) not in texts and name != _SETTINGS:
            texts[name], needed = _read(name, root)
            waiting += needed
    return hashlib.sha256(repr(sorted(texts.items())).encode()).hexdigest()[:20]


@cache
def _read(file: str, root: Path) -> tuple[str, set[str]]:
    """The hash of a file's text, and the files that it needs. All are named from the root."""
    text = (root / file).read_text(encoding="utf-8")
    needed = {
        path.relative_to(root).as_posix()
        for folder in set(_SQL_FOLDER.findall(text))
        for path in (root / "warehouse" / "sql" / folder).glob("*.sql")
    }
    for module, names in _IMPORT.findall(text):
        for name in re.findall(r"\w+", names):  # a module of that package, or a name in that module
            needed.update(_files_of(f"{module}.{name}", root) or _files_of(module, root))
    return hashlib.sha256(text.encode()).hexdigest(), needed


@cache
def _files_of(module: str, root: Path) -> tuple[str, ...]:
    stem = module.replace(".", "/")
    return tuple(file for file in (f"{stem}.py", f"{stem}/__init__.py") if (root / file).is_file())
