"""Writes a new raw data folder."""

import shutil
from pathlib import Path

from pipelines.errors import UserError
from pipelines.outputs.survey_sheet import write_survey_sheet
from pipelines.readers.fields import FOLDER_KINDS

EXAMPLES = Path(__file__).parents[1] / "examples"


def write_skeleton(raw: Path) -> None:
    _copy(EXAMPLES / "skeleton", raw)
    for kind in FOLDER_KINDS:
        (raw / kind).mkdir(exist_ok=True)
    write_survey_sheet(raw / "counts" / "survey.xlsx")


def write_example(raw: Path) -> None:
    in_wheel, in_checkout = EXAMPLES / "aalrt", Path(__file__).parents[2] / "raw_data"
    _copy(in_wheel if in_wheel.is_dir() else in_checkout, raw)


def _copy(template: Path, raw: Path) -> None:
    if raw.exists() and (not raw.is_dir() or any(raw.iterdir())):
        raise UserError(raw, "it exists already, and nothing was changed", "Choose another folder.")
    # File by file, so that the copy is writable even where the installation is not.
    for source in template.rglob("*"):
        if source.is_file():
            target = raw / source.relative_to(template)
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, target)
