"""Tells a fault that the user can mend from a defect of ours."""

import errno

from calibration.errors import InputError
from pipelines.errors import UserError
from warehouse.errors import WarehouseError

_DISK_FULL = ("No space left", "not enough space", "File too large", "quota exceeded")


def explain(error: BaseException) -> str | None:
    """Plain words for a fault that the user can mend; None for a defect of ours."""
    if isinstance(error, UserError | InputError | WarehouseError):
        return str(error)
    # DuckDB reports the system's words, under several exception types.
    is_full = isinstance(error, OSError) and error.errno in (
        errno.ENOSPC,
        errno.EDQUOT,
        errno.EFBIG,
    )
    if is_full or any(words in str(error) for words in _DISK_FULL):
        return (
            f"the disk is full ({str(error).splitlines()[0]}). The published warehouse is whole."
            " Free about three times its size, and run again."
        )
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}. Check the path and its rights."
    return None
