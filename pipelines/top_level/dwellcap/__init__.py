"""Local dwell-time models, headways and line capacity: `pipelines.api` under the product's name.

import dwellcap

warehouse = dwellcap.Warehouse("output")
warehouse.query("FROM route_capacity")
"""

from collections.abc import Sequence as _Sequence
from importlib.metadata import version as _version
from pathlib import Path as _Path
from typing import TYPE_CHECKING

from dwellcap._shadowing import check_packages as _check_packages

if TYPE_CHECKING:
    import dagster

_check_packages()

from pipelines.api import Fit, InputError, UserError, Warehouse, WarehouseError  # noqa: E402

__all__ = [
    "Fit",
    "InputError",
    "UserError",
    "Warehouse",
    "WarehouseError",
    "__version__",
    "definitions",
]
__version__ = _version("dwellcap")


def definitions(
    raw: str | _Path, out: str | _Path, prefix: str | None = None, *, deps: _Sequence[object] = ()
) -> "dagster.Definitions":
    """One workspace's assets, checks, jobs, schedules and sensors, to merge with your own.

    With the prefix `red`, asset keys begin with `red`, and other names with `red_`.
    `deps` are assets of yours, or their keys, that come before the files are read.
    """
    from pipelines.orchestration.definitions import among_others

    return among_others(_Path(raw), _Path(out), prefix, deps)
