"""Starts Dagster's web server and daemon for some workspaces."""

import json
import logging
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import sysconfig
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import dagster as dg

from pipelines.errors import UserError
from pipelines.orchestration import definitions
from pipelines.orchestration.instance import SHARED_HOME, write_instance_settings
from pipelines.orchestration.names import Names
from pipelines.workspace import default_folders
from pipelines.workspace.config import load_config
from warehouse.folder import OutputFolder

STOPPING_S = 60

logger = logging.getLogger("dwellcap")


class Served(NamedTuple):
    raw: Path
    out: Path
    prefix: str | None = None


def named_workspaces(folders: Sequence[Path]) -> list[Served]:
    """Each under its folder's name."""
    served: dict[str, Served] = {}
    for folder in (own.resolve() for own in folders):
        prefix = re.sub(r"\W", "_", folder.name, flags=re.ASCII)
        if prefix in served:
            raise UserError(
                folder,
                f"another workspace would also be called {prefix}",
                "Give the folders names that differ in the letters a to z or in digits.",
            )
        served[prefix] = Served(folder / default_folders.RAW, folder / default_folders.OUT, prefix)
    return list(served.values())


def serve(workspaces: Sequence[Served], host: str, port: int) -> int:
    """Returns the exit status: 0 when told to stop, 1 when Dagster stopped by itself."""
    served = [Served(raw.resolve(), out.resolve(), prefix) for raw, out, prefix in workspaces]
    settings = [load_config(own.raw).operations for own in workspaces]
    for raw, out, prefix in served:  # a faulty schedule is told here, in plain words
        definitions.build_definitions(raw, OutputFolder(out), Names(prefix))
    _require_free(host, port)
    first = served[0]
    home = first.out / SHARED_HOME if first.prefix else OutputFolder(first.out).dagster_home
    write_instance_settings(home, max(settings, key=lambda own: own.keep_history_days))
    environment = {
        **os.environ,
        "DAGSTER_HOME": str(home),
        "DAGSTER_DISABLE_TELEMETRY": "1",
        definitions.SERVED: json.dumps(served, default=str),
    }
    code = ["--module-name", definitions.__name__]
    commands = (
        [_program("dagster-daemon"), "run", *code],
        [_program("dagster-webserver"), *code, "--host", host, "--port", str(port)],
    )
    with dg.DagsterInstance.from_config(str(home)):
        pass  # made here once, or the two programs would race to create its databases
    logger.warning(
        "Watching %s. The web interface will be at http://%s:%s; Ctrl-C stops it.",
        ", ".join(str(own.raw) for own in workspaces),
        host,
        port,
    )
    # Started with `&`, we inherit a deaf ear for SIGINT, and Dagster would turn it to SIGTERM too.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    processes: list[subprocess.Popen[bytes]] = []
    try:
        for command in commands:
            processes.append(subprocess.Popen(command, env=environment, cwd=home))
        while all(process.poll() is None for process in processes):
            time.sleep(0.5)
    except KeyboardInterrupt:
        return 0
    finally:
        _stop(processes)
    return 1


def _program(name: str) -> str:
    """Beside this Python, as a service's environment is seldom activated."""
    folders = (sysconfig.get_path("scripts"), str(Path(sys.argv[0]).parent), *os.get_exec_path())
    if found := shutil.which(name, path=os.pathsep.join(folders)):
        return str(Path(found).absolute())
    raise UserError(name, "there is no such program", "Install dwellcap again.")


def _stop(processes: Sequence[subprocess.Popen[bytes]]) -> None:
    for process in processes:
        process.terminate()
    for process in processes:
        try:
            process.wait(STOPPING_S)
        except (subprocess.TimeoutExpired, KeyboardInterrupt):
            process.kill()


def _require_free(host: str, port: int) -> None:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        socket.create_server((host, port), family=family).close()
    except OSError as error:
        raise UserError(
            f"{host}:{port}",
            f"cannot listen here ({str(error.strerror).partition(' (')[0]})",
            "Stop the program that uses it, or choose another --port.",
        ) from error
