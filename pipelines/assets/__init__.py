"""One package for each asset. To add one, write its package and name it here."""

from collections.abc import Sequence

from pipelines.assets import (
    calibrated_network,
    day_verdicts,
    dwell_models,
    line_capacity,
    observed_headways,
    source_files,
    stop_visits,
)
from pipelines.assets.checks import Check, CheckResult
from pipelines.errors import UserError
from pipelines.workspace.config import NETWORK_FILE, Config
from warehouse.store import Store

# In the order in which they are built.
DERIVED_ASSETS = (
    stop_visits.ASSET,
    day_verdicts.ASSET,
    dwell_models.ASSET,
    observed_headways.ASSET,
    calibrated_network.ASSET,
    line_capacity.ASSET,
)
ASSETS = (source_files.ASSET, *DERIVED_ASSETS)
CHECKS = tuple(check for asset in ASSETS for check in asset.checks)


def run_checks(store: Store, config: Config, checks: Sequence[Check] = CHECKS) -> list[CheckResult]:
    require_known_checks(config)
    return [check.run(store, config) for check in checks]


def require_known_checks(config: Config) -> None:
    names = [check.name for check in CHECKS]
    if unknown := [name for name in config.operations.blocking_checks if name not in names]:
        raise UserError(
            NETWORK_FILE,
            f"there is no check {unknown[0]!r}",
            f"Use one of: {', '.join(names)}.",
            "key `operations.blocking_checks`",
        )
