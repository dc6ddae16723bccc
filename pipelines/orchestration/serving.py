"""Starts Dagster's web server and daemon for one workspace."""

import logging
import os
import shutil
import signal
import socket
import subprocess
import sys
import sysconfig
import time
from collections.abc import Sequence
from pathlib import Path

from pipelines.errors import UserError
from pipelines.orchestration import definitions
from pipelines.orchestration.history import open_instance, write_instance_settings
from pipelines.workspace.config import load_config
from warehouse.folder import OutputFolder

STOPPING_S = 60

logger = logging.getLogger("dwellcap")


def serve(raw: Path, out: Path, host: str, port: int) -> int:
    """Returns the exit status: 0 when told to stop, 1 when Dagster stopped by itself."""
    folder = OutputFolder(out.resolve())
    config = load_config(raw)
    definitions.build_definitions(raw, folder)  # a faulty schedule is told here, in plain words
    _require_free(host, port)
    write_instance_settings(folder, config.operations)
    environment = {
        **os.environ,
        "DAGSTER_HOME": str(folder.dagster_home),
        "DAGSTER_DISABLE_TELEMETRY": "1",
        "DWELLCAP_RAW": str(raw.resolve()),
        "DWELLCAP_OUT": str(folder.root),
    }
    code = ["--module-name", definitions.__name__]
    commands = (
        [_program("dagster-daemon"), "run", *code],
        [_program("dagster-webserver"), *code, "--host", host, "--port", str(port)],
    )
    with open_instance(folder):
        pass  # made here once, or the two programs would race to create its databases
    logger.warning(
        "Watching %s. The web interface will be at http://%s:%s; Ctrl-C stops it.", raw, host, port
    )
    # Started with `&`, we inherit a deaf ear for SIGINT, and Dagster would turn it to SIGTERM too.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    processes: list[subprocess.Popen[bytes]] = []
    try:
        for command in commands:
            processes.append(subprocess.Popen(command, env=environment, cwd=folder.dagster_home))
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
