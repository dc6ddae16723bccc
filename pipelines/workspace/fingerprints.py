"""Fingerprints say what a result was built from, so that only stale work is done again.

A revision is a hash of the code behind a result, so that new code never leaves it stale.
"""

import hashlib
import re
from collections.abc import Mapping
from datetime import date
from functools import cache
from pathlib import Path

from warehouse.queries import sql
from warehouse.store import Store
from warehouse.tables.runs import FINGERPRINTS

_FORGET_DAYS = "DELETE FROM internal.fingerprints WHERE stage = ? AND service_date IS NOT NULL"
_OF_STAGE = "SELECT fingerprint FROM internal.fingerprints WHERE stage = ? AND service_date IS NULL"

ROOT = Path(__file__).parents[2]

# Our modules import each other as `from package import name`, and a test holds them to it.
_IMPORT = re.compile(
    r"^ *from ((?:calibration|pipelines|warehouse)[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE
)
_SQL_FOLDER = re.compile(r"""\bsql\(f?["'](\w+)/""")
# Settings enter fingerprints by value, whatever code read them.
_SETTINGS = "pipelines/workspace/config.py"


def fingerprint(*parts: object) -> str:
    """A hash of the parts' reprs, which must not change from one process to the next."""
    return hashlib.sha256(repr(parts).encode("utf-8", "backslashreplace")).hexdigest()[:20]


def asset_fingerprint(store: Store, asset: str) -> str | None:
    stored: str | None = store.value(_OF_STAGE, [asset])
    return stored


def record_asset(store: Store, asset: str, value: str) -> None:
    store.execute(sql("runs/record_stage"), {"stage": asset, "fingerprint": value})


def source_day_fingerprints(store: Store) -> dict[date | None, str]:
    """Per service day, which file versions speak of it. None stands for undated rows."""
    return {row["service_date"]: row["fingerprint"] for row in store.rows(sql("runs/source_days"))}


def day_fingerprints(store: Store, asset: str) -> dict[date, str]:
    rows = store.rows(sql("runs/day_fingerprints"), [asset])
    return {row["service_date"]: row["fingerprint"] for row in rows}


def claim_stale_days(store: Store, asset: str, wanted: Mapping[date, str]) -> list[date]:
    """The days that are new, changed or gone. The caller rebuilds them in this transaction."""
    built = day_fingerprints(store, asset)
    store.execute(_FORGET_DAYS, [asset])
    store.append(
        FINGERPRINTS,
        ({"stage": asset, "service_date": day, "fingerprint": v} for day, v in wanted.items()),
    )
    return sorted(day for day in built.keys() | wanted.keys() if built.get(day) != wanted.get(day))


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
