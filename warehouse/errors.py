"""The errors that the warehouse raises for a state that the user can mend."""


class WarehouseError(Exception):
    """The message names the file, the cause and the remedy."""


class CannotOpenError(WarehouseError):
    """A database file is damaged, or somebody has it open for writing."""


class DamagedError(WarehouseError):
    """Bytes of a database file have gone bad."""


class LockedError(CannotOpenError):
    """Another program has the file open for writing."""
