"""Tells whether a file may still be growing, without waiting for it."""

import sys
from contextlib import suppress
from pathlib import Path

import psutil

_SCHEDULERS = {"cron", "crond", "anacron", "atd"}
_SERVICE_MANAGERS = {"systemd", "launchd", "svchost.exe"}  # as the parent; all descend from them


def has_terminal() -> bool:
    return any(stream and stream.isatty() for stream in (sys.stdin, sys.stdout, sys.stderr))


def is_started_by_scheduler() -> bool:
    with suppress(psutil.Error):
        names = [parent.name().lower() for parent in psutil.Process().parents()]
        return bool(_SCHEDULERS & set(names) or _SERVICE_MANAGERS & set(names[:1]))
    return False


def files_open_for_writing() -> set[Path]:
    """By the programs that this user may look into. Only Linux tells how a file was opened."""
    if sys.platform != "linux":
        return set()
    opened = (process.info["open_files"] or () for process in psutil.process_iter(["open_files"]))
    return {Path(file.path) for files in opened for file in files if file.mode != "r"}
