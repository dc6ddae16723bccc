"""The user's files as upstream assets. Their data versions tell Dagster what is stale."""

import dagster as dg

from pipelines.orchestration.names import Names
from pipelines.readers.fields import FOLDER_KINDS
from pipelines.workspace.config import NETWORK_FILE
from pipelines.workspace.fingerprints import fingerprint
from pipelines.workspace.folders import Workspace

DATA_VERSION_TAG = "dagster/data_version"

DESCRIPTIONS = {
    "network": f"{NETWORK_FILE}, with the tables and the feed that it points to.",
    **{kind: f"The files in {kind}/." for kind in FOLDER_KINDS},
}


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
