"""Everything that network.toml says, checked."""

from dataclasses import dataclass
from pathlib import Path

from pydantic import ValidationError

from calibration.description.network import Network
from calibration.description.scenarios import routes_planned, scenario_changes
from calibration.dwell.lent_model import LentModel
from calibration.dwell.settings import CalibrationSettings
from pipelines.errors import UserError
from pipelines.readers.source_settings import LineSettings
from pipelines.workspace.network.loading import load_network
from pipelines.workspace.settings import OperationsSettings, VisitSettings
from pipelines.workspace.toml_files import only_timezone, parse_settings, read_toml
from pipelines.workspace.workers import Cluster

NETWORK_FILE = "network.toml"

MOST_BYTES = 100_000  # a model takes about 3,000


@dataclass(frozen=True)
class Config:
    network: Network
    visits: VisitSettings
    calibration: CalibrationSettings
    operations: OperationsSettings
    cluster: Cluster | None = None  # known once there is an output folder; it changes no result
    borrowed: LentModel | None = None

    @property
    def base_network(self) -> object:
        """What bears on the base, so that other scenarios can change freely."""
        network = self.network
        described = network.model_dump(exclude_unset=True, exclude={"scenarios"})
        return described, scenario_changes(network, network.base_scenario), routes_planned(network)

    def for_reading(self, kind: str) -> LineSettings:
        covariates = self.calibration.covariates if kind == "counts" else ()
        return LineSettings("timezone" in self.network.model_fields_set, covariates)


def load_config(raw: Path) -> Config:
    """The workspace's configuration; all defaults when it has no network.toml."""
    if not raw.is_dir():
        raise UserError(
            raw,
            "there is no such folder",
            "Name your raw data folder with --raw, or make one with `dwellcap init DIR`.",
        )
    path = raw / NETWORK_FILE
    document = read_toml(path) if path.exists() else {}
    visits = parse_settings(VisitSettings, document.pop("visits", {}), path, ("visits",))
    calibration = parse_settings(
        CalibrationSettings, document.pop("calibration", {}), path, ("calibration",)
    )
    operations = parse_settings(
        OperationsSettings, document.pop("operations", {}), path, ("operations",)
    )
    network = load_network(document, path)
    if "timezone" not in network.model_fields_set and (zone := only_timezone(raw)):
        network = network.model_copy(update={"timezone": zone})
    name = calibration.borrowed_model
    borrowed = read_lent_model(raw / name) if name else None
    return Config(network, visits, calibration, operations, borrowed=borrowed)


def load_operations(raw: Path, fallback: OperationsSettings | None = None) -> OperationsSettings:
    """`[operations]` alone, so that the service runs on, and tells of a fault elsewhere."""
    path = raw / NETWORK_FILE
    try:
        return parse_settings(OperationsSettings, read_toml(path).get("operations", {}), path)
    except UserError:
        return fallback or OperationsSettings()


def read_lent_model(path: Path) -> LentModel:
    """Reads the file that `borrowed_model` names."""
    remedy = "Write it with `dwellcap models export`, or correct `borrowed_model` in network.toml."
    if not path.is_file() or path.stat().st_size > MOST_BYTES:
        cause = "it is too large for a model" if path.is_file() else "there is no such file"
        raise UserError(path, cause, remedy)
    try:
        return LentModel.model_validate_json(path.read_text("utf-8-sig", "replace"))
    except OSError as error:
        raise UserError(path, f"cannot read it ({error.strerror})", "Check its rights.") from error
    except ValidationError as error:
        fault = error.errors()[0]
        cause = f"it is no dwell model ({fault['msg'].removeprefix('Value error, ')})"
        raise UserError(path, cause, remedy, ".".join(map(str, fault["loc"])) or None) from error
