"""Local dwell-time models, headways and line capacity: `pipelines.api` under the product's name.

import dwellcap

warehouse = dwellcap.Warehouse("output")
warehouse.query("FROM route_capacity")
"""

from importlib.metadata import version as _version

from dwellcap._shadowing import check_packages as _check_packages

_check_packages()

from pipelines.api import Fit, InputError, UserError, Warehouse, WarehouseError  # noqa: E402

__all__ = ["Fit", "InputError", "UserError", "Warehouse", "WarehouseError", "__version__"]
__version__ = _version("dwellcap")
