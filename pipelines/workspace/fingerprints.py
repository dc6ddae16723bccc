"""Fingerprints say what a result was built from, so that only stale work is done again."""

import hashlib
from collections.abc import Mapping
from datetime import date

from warehouse.queries import sql
from warehouse.store import Store
from warehouse.tables.runs import FINGERPRINTS

_FORGET_DAYS = "DELETE FROM internal.fingerprints WHERE stage = ? AND service_date IS NOT NULL"
_OF_STAGE = "SELECT fingerprint FROM internal.fingerprints WHERE stage = ? AND service_date IS NULL"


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
