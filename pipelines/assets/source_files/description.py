"""Stops a run whose network.toml has gone, since defaults would replace the line it described."""

from pipelines.errors import UserError
from pipelines.workspace.config import NETWORK_FILE, Config
from pipelines.workspace.fingerprints import asset_fingerprint, record_asset
from pipelines.workspace.folders import Workspace
from warehouse.edition import begin_edition
from warehouse.store import Store

RECORD = "description"
_EXTENTS = ("nothing", "settings", "line")  # what it described, from the least


def require_description(workspace: Workspace) -> None:
    store, path = workspace.store(), workspace.raw / NETWORK_FILE
    before, now = asset_fingerprint(store, RECORD), _extent(workspace.config)
    if is_less_described(store, workspace.config):
        state = (
            "it describes no line any more" if path.exists() else "it was there and is now missing"
        )
        if before == "settings":
            state = "the time zone or the settings of earlier runs are missing"
        raise UserError(
            path,
            f"{state}, so nothing was published",
            "Put it back, or mount its folder. To go on with defaults, run"
            f" `dwellcap accept {NETWORK_FILE}`.",
        )
    if now != before:
        with store.transaction():
            begin_edition(store)
            record_asset(store, RECORD, now)


def is_less_described(store: Store, config: Config) -> bool:
    before = asset_fingerprint(store, RECORD)
    return bool(before) and _EXTENTS.index(_extent(config)) < _EXTENTS.index(before)


def accept_description(store: Store, config: Config) -> None:
    record_asset(store, RECORD, _extent(config))


def _extent(config: Config) -> str:
    if config.network.model_fields_set - {"name", "timezone"}:
        return "line"
    parts = (config.network, config.visits, config.calibration)
    return "settings" if any(part.model_fields_set for part in parts) else "nothing"
