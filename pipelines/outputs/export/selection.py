"""Which tables and days an export holds, and how its files come into place."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from difflib import get_close_matches
from pathlib import Path

from pipelines.errors import UserError
from warehouse.declaration import Macro, Table, View, is_public
from warehouse.store import Store
from warehouse.tables import RELATIONS

PUBLIC = {r.name: r for r in RELATIONS if is_public(r) and not isinstance(r, Macro)}
_TIMEZONE = "SELECT coalesce(arg_max(timezone, computation_id), 'UTC') FROM capacity_computations"


@dataclass(frozen=True)
class Selection:
    names: Sequence[str] = ()  # none stands for the format's usual tables
    since: date = date.min
    until: date = date.max

    def __post_init__(self) -> None:
        for name in self.names:
            if name not in PUBLIC:
                near = "".join(f"Did you mean {n}? " for n in get_close_matches(name, PUBLIC, 1))
                remedy = f'{near}`dwellcap query "SHOW TABLES"` lists them.'
                raise UserError("--table", f"there is no table or view {name!r}", remedy)
        if self.since > self.until:
            raise UserError("--since", f"{self.since} is after --until", "Swap the two dates.")

    def relations(self, usual: Sequence[str]) -> list[Table | View]:
        return [PUBLIC[name] for name in dict.fromkeys(self.names or usual)]

    def query(self, relation: Table | View) -> str:
        """The dates narrow only what is kept by service day."""
        is_daily = any(column.name == "service_date" for column in relation.columns)
        is_narrowed = is_daily and (self.since, self.until) != (date.min, date.max)
        days = f" WHERE service_date BETWEEN '{self.since}' AND '{self.until}'"
        return f"FROM {relation.name}{days if is_narrowed else ''}"


def local_zone(store: Store) -> str:
    zone: str = store.value(_TIMEZONE)
    return zone


def simulated_note(store: Store) -> list[str]:
    has_any = store.value("SELECT bool_or(is_simulated) FROM source_files")
    return ["Rows whose is_simulated is true rest on simulated data."] if has_any else []


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """A folder to write in. Its files replace those in `folder` once all are whole."""
    if folder.exists() and not folder.is_dir():
        raise UserError(folder, "this is a file, and the export needs a folder", "Name another.")
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as scratch:
        yield Path(scratch)
        for parent, _, names in os.walk(scratch):
            home = folder / Path(parent).relative_to(scratch)
            home.mkdir(exist_ok=True)
            for name in names:
                Path(parent, name).replace(home / name)
