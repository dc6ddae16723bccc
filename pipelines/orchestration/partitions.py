"""Stop visits by service day. One run builds all the days that need it, however many."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import date, timedelta

import dagster as dg

from pipelines.assets.stop_visits import ASSET
from pipelines.orchestration.raw_assets import DATA_VERSION_TAG
from pipelines.workspace.fingerprints import day_fingerprints
from warehouse.access import read_published
from warehouse.edition import begin_edition
from warehouse.errors import WarehouseError
from warehouse.folder import OutputFolder
from warehouse.store import Store

LONGEST = timedelta(days=20 * 365)  # Dagster's interface slows down with more
# Of the stage as a whole, and of these days.
_SPOIL_FINGERPRINTS = """
    UPDATE internal.fingerprints SET fingerprint = ''
    WHERE stage = ? AND coalesce(service_date BETWEEN ?::DATE AND ?::DATE, true)
"""
_FIRST_DAY = "SELECT min(service_date) FROM visit_days WHERE service_date BETWEEN ? AND ?"
_PER_DAY = """
    SELECT service_date, sum(n_visits)::BIGINT AS n_visits FROM visit_days GROUP BY service_date
"""


def service_days(folder: OutputFolder, timezone: str) -> dg.DailyPartitionsDefinition:
    """From the first day in the warehouse to today."""
    today = date.today()
    first = today - timedelta(days=365)
    with suppress(WarehouseError), read_published(folder.root) as store:
        first = store.value(_FIRST_DAY, [today - LONGEST, today]) or first
    return dg.DailyPartitionsDefinition(str(first), timezone=timezone, end_offset=1)


def forget_chosen_days(context: dg.AssetExecutionContext, store: Store) -> None:
    """Those that someone chose in the interface are built again, although nothing changed."""
    if context.has_partition_key or context.has_partition_key_range:
        chosen = context.partition_key_range
        with store.transaction():
            begin_edition(store)
            store.execute(_SPOIL_FINGERPRINTS, [ASSET.name, chosen.start, chosen.end])


def built_days(
    context: dg.AssetExecutionContext, store: Store, before: Mapping[date, str]
) -> Iterator[dg.AssetMaterialization]:
    """The days that this run changed, and those that Dagster has not heard of."""
    known = context.instance.get_materialized_partitions(context.asset_key)
    rows = {row["service_date"]: row["n_visits"] for row in store.rows(_PER_DAY)}
    for day, version in day_fingerprints(store, ASSET.name).items():
        if day in rows and (version != before.get(day) or str(day) not in known):
            yield dg.AssetMaterialization(
                context.asset_key,
                partition=str(day),
                metadata={"dagster/partition_row_count": rows[day]},
                tags={DATA_VERSION_TAG: version},
            )
