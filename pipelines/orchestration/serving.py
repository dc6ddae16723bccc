"""Starts Dagster's web server and daemon for one workspace."""

import logging
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

from pipelines.errors import UserError
from pipelines.orchestration import definitions
from pipelines.orchestration.history import write_instance_settings
from pipelines.workspace.config import load_config
from warehouse.folder import OutputFolder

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
    arguments = ["-m", definitions.__name__, "--host", host, "--port", str(port)]
    logger.warning(
        "Watching %s. The web interface will be at http://%s:%s; Ctrl-C stops it.", raw, host, port
    )
    # Started with `&`, we inherit a deaf ear for SIGINT, and Dagster would turn it to SIGTERM too.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    dagster = subprocess.Popen(
        [sys.executable, "-W", "ignore:Function `dev_command`", "-m", "dagster", "dev", *arguments],
        env=environment,
        cwd=folder.dagster_home,
    )
    try:
        dagster.wait()
    except KeyboardInterrupt:
        dagster.terminate()
        dagster.wait()
        return 0
    return 1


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
