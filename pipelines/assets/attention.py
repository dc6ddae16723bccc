"""Renews the findings that follow from the tables as they now stand."""

from collections.abc import Sequence

from calibration.finding import Finding
from pipelines.assets import ASSETS, CHECKS
from pipelines.assets.checks import CheckResult
from pipelines.assets.findings import replace_findings
from pipelines.readers.fields import FOLDER_KINDS
from pipelines.workspace.config import Config
from pipelines.workspace.folders import Workspace
from pipelines.workspace.inputs import unread_folders
from warehouse.store import Store


def renew_findings(store: Store, config: Config) -> None:
    for asset in ASSETS:
        replace_findings(store, asset.name, asset.findings(store, config))


def findings_of_run(workspace: Workspace, checks: Sequence[CheckResult]) -> list[Finding]:
    """These can change while no file or setting does."""
    remedy = f"Rename it to one of: {', '.join(FOLDER_KINDS)}."
    restating = {check.name for check in CHECKS if check.is_of_gate}
    return [
        *(
            Finding("warning", "unread_folder", str(path), f"{path} is not read.", remedy)
            for path in unread_folders(workspace.raw)
        ),
        *(check.finding for check in checks if not (check.passed or check.name in restating)),
    ]
