"""The user's files as upstream assets, and the service days in them as partitions."""

from collections.abc import Iterator, Mapping
from datetime import date

import dagster as dg

from pipelines.assets.stop_visits import ASSET
from pipelines.orchestration.names import Names
from pipelines.readers.fields import FOLDER_KINDS
from pipelines.workspace.config import NETWORK_FILE
from pipelines.workspace.fingerprints import day_fingerprints, fingerprint
from pipelines.workspace.folders import Workspace
from warehouse.publishing import begin_edition
from warehouse.store import Store

DATA_VERSION_TAG = "dagster/data_version"

DESCRIPTIONS = {
    "network": f"{NETWORK_FILE}, with the tables and the feed that it points to.",
    **{kind: f"The files in {kind}/." for kind in FOLDER_KINDS},
}

# Of the stage as a whole, and of these days.
_SPOIL_FINGERPRINTS = """
    UPDATE internal.fingerprints SET fingerprint = ''
    WHERE stage = ? AND coalesce(service_date BETWEEN ?::DATE AND ?::DATE, true)
"""
_PER_DAY = """
    SELECT service_date, sum(n_visits)::BIGINT AS n_visits FROM visit_days GROUP BY service_date
"""


def specs(names: Names) -> list[dg.AssetSpec]:
    return [
        dg.AssetSpec(names.key(name), group_name=names("raw_data"), description=description)
        for name, description in DESCRIPTIONS.items()
        if not names.is_guest
    ]


def changes(
    names: Names, workspace: Workspace, instance: dg.DagsterInstance
) -> list[dg.AssetMaterialization]:
    """Those that differ from what Dagster last heard. It judges staleness by no other event."""
    if names.is_guest:
        return []
    config = workspace.config
    described = (config.network, config.visits, config.calibration, config.borrowed)
    found = [_state(names.key("network"), described, routes=len(config.network.routes))]
    for kind in FOLDER_KINDS:
        files = [file for file in workspace.files if file.kind == kind and file.is_settled]
        contents = [(file.path, file.content_hash, file.settings_hash) for file in files]
        size_bytes = sum(file.size_bytes for file in files)
        found.append(_state(names.key(kind), contents, files=len(files), size_bytes=size_bytes))
    return [state for state in found if _is_news(state, instance)]


def _state(key: dg.AssetKey, contents: object, **figures: int) -> dg.AssetMaterialization:
    tags = {DATA_VERSION_TAG: fingerprint(contents)}
    return dg.AssetMaterialization(key, metadata=figures, tags=tags)


def _is_news(state: dg.AssetMaterialization, instance: dg.DagsterInstance) -> bool:
    entry = instance.get_latest_materialization_event(state.asset_key)
    last = entry and entry.asset_materialization
    return not last or last.tags != state.tags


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
