"""Which tables and days an export holds, on which clock, and how its files come into place."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from difflib import get_close_matches
from pathlib import Path

from calibration.time_zones import offsets_of
from pipelines.errors import UserError
from warehouse.declaration import Macro, Table, View, is_public
from warehouse.store import Store
from warehouse.tables import RELATIONS

PUBLIC = {r.name: r for r in RELATIONS if is_public(r) and not isinstance(r, Macro)}
_TIMEZONE = "SELECT coalesce(arg_max(timezone, computation_id), 'UTC') FROM capacity_computations"

_MACROS = """
    CREATE OR REPLACE TEMP MACRO offset_s(at_us) AS {offset_s};
    CREATE OR REPLACE TEMP MACRO local_time(instant) AS
        make_timestamp(epoch_us(instant) + 1000000::BIGINT * offset_s(epoch_us(instant)));
    CREATE OR REPLACE TEMP MACRO offset_text(at_us) AS {offset_text};
    CREATE OR REPLACE TEMP MACRO local_text(instant) AS
        local_time(instant)::VARCHAR || offset_text(epoch_us(instant));
"""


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


def declare_local_times(store: Store) -> None:
    """The macros `local_time`, and `local_text` with the offset."""
    changes_s, offsets_s = (list(map(int, own)) for own in offsets_of(local_zone(store)))
    texts = [
        f"'{'+-'[s < 0]}{abs(s) // 3600:02}{f':{abs(s) // 60 % 60:02}' * bool(s % 3600)}'"
        for s in offsets_s
    ]

    def chosen(values: list[str], changes_s: list[int]) -> str:
        if not changes_s:
            return values[0]
        half = len(changes_s) // 2
        before = chosen(values[: half + 1], changes_s[:half])
        after = chosen(values[half + 1 :], changes_s[half + 1 :])
        return f"CASE WHEN at_us < {changes_s[half]}000000 THEN {before} ELSE {after} END"

    offset_s = chosen(list(map(str, offsets_s)), changes_s)
    store.execute(_MACROS.format(offset_s=offset_s, offset_text=chosen(texts, changes_s)))
