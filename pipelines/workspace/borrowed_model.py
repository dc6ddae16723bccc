"""Reads the file that `borrowed_model` names."""

from pathlib import Path

from pydantic import ValidationError

from calibration.dwell.lent_model import LentModel
from pipelines.errors import UserError

MOST_BYTES = 100_000  # a model takes about 3,000


def read_lent_model(path: Path) -> LentModel:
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
