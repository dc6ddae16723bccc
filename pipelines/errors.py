"""A user's mistake, told without a traceback."""

from pathlib import Path


class UserError(Exception):
    """Reads as `file, place: cause. Remedy.`"""

    def __init__(self, file: Path | str, cause: str, remedy: str, place: str | None = None) -> None:
        super().__init__(file, cause, remedy, place)
        self.file, self.cause, self.remedy, self.place = file, cause, remedy, place

    @property
    def message(self) -> str:
        where = f"{self.file}, {self.place}" if self.place else str(self.file)
        return f"{where}: {self.cause.rstrip('.')}."

    def __str__(self) -> str:
        return f"{self.message} {self.remedy}"
