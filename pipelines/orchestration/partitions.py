"""Stop visits by service day. One run builds all the days that need it, however many."""

from collections.abc import Iterator, Mapping
from datetime import date

import dagster as dg

from pipelines.assets.stop_visits import ASSET
from pipelines.orchestration.names import Names
from pipelines.orchestration.raw_assets import DATA_VERSION_TAG
from pipelines.workspace.fingerprints import day_fingerprints
from warehouse.edition import begin_edition
from warehouse.store import Store

# Of the stage as a whole, and of these days.
_SPOIL_FINGERPRINTS = """
    UPDATE internal.fingerprints SET fingerprint = ''
    WHERE stage = ? AND coalesce(service_date BETWEEN ?::DATE AND ?::DATE, true)
"""
_PER_DAY = """
    SELECT service_date, sum(n_visits)::BIGINT AS n_visits FROM visit_days GROUP BY service_date
"""


def service_days(names: Names) -> dg.DynamicPartitionsDefinition:
    return dg.DynamicPartitionsDefinition(name=names("dwellcap_service_days"))


def follow_days(names: Names, instance: dg.DagsterInstance, store: Store) -> None:
    """A partition for each day. Dagster keeps them as added, so a late day moves later ones."""
    name = str(service_days(names).name)
    known = list(instance.get_dynamic_partitions(name))
    days = sorted({*known, *(str(row["service_date"]) for row in store.rows(_PER_DAY))})
    if days != known:
        kept = next((n for n, day in enumerate(known) if day != days[n]), len(known))
        for day in known[kept:]:
            instance.delete_dynamic_partition(name, day)
        instance.add_dynamic_partitions(name, days[kept:])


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
