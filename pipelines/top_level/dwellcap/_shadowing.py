"""Our packages have common names, and Python prefers a file in the user's own folder."""

from importlib.util import find_spec
from pathlib import Path

# Each package, with a part of it that nobody else's would have.
_LANDMARKS = {
    "calibration": "dwell/tcrp.py",
    "pipelines": "assets/line_capacity",
    "warehouse": "sql/macros/predict_dwell.sql",
}


def check_packages() -> None:
    """Names the file or folder that would be imported in place of ours, without running it."""
    for name, landmark in _LANDMARKS.items():
        if (spec := find_spec(name)) is None:
            continue  # the import itself will say that it is missing
        folders = spec.submodule_search_locations or []
        if not any(Path(folder, landmark).exists() for folder in folders):
            found = next(iter(folders), spec.origin)
            raise ImportError(
                f"{found} is in the way of dwellcap's own package `{name}`."
                " Rename it, or start Python in another folder."
            )
