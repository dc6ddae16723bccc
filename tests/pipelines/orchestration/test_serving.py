"""`dwellcap serve` itself, with Dagster's own web server and daemon."""

import json
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from http.client import HTTPConnection
from pathlib import Path

import psutil
import pytest

from tests.pipelines.small_line import NETWORK, ROWS_PER_DAY, day_of_counts
from tests.workspaces import Folders

ROOT = Path(__file__).parents[3]
PATIENCE_S = 240  # only a failure waits this long
OPERATIONS = """[operations]
watch_interval_s = 1
settle_s = 0
ingestion_schedule = "off"
report_schedule = "off"
"""


class Server:
    def __init__(self, line, *folders):
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.log, self.children = line.root / "serve.log", set()
        options = [*folders, "--port", str(self.port)]
        with self.log.open("w") as log:
            self.process = psutil.Popen(
                [sys.executable, "-m", "pipelines", "serve", *options],
                cwd=ROOT,
                stdout=log,
                stderr=subprocess.STDOUT,
            )

    def wait_until(self, holds):
        deadline = time.monotonic() + PATIENCE_S
        while not holds():
            assert time.monotonic() < deadline, self.log.read_text()
            time.sleep(0.2)

    def while_serving(self, holds):
        def is_reached():
            assert self.process.poll() is None, self.log.read_text()
            self.children |= set(self.process.children(recursive=True))
            return holds()

        self.wait_until(is_reached)

    def answers(self):
        connection = HTTPConnection("127.0.0.1", self.port, timeout=30)
        with suppress(OSError):
            connection.request("GET", "/server_info")
            return "dagster_version" in json.load(connection.getresponse())
        return False

    def living(self):
        found = []
        for process in (self.process, *self.children):
            with suppress(psutil.NoSuchProcess):
                if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                    found.append(process)
        return found


@pytest.fixture
def other(tmp_path_factory):
    folders = Folders(tmp_path_factory.mktemp("other") / "blue line")
    folders.write("network.toml", 'timezone = "Europe/Zurich"\n' + OPERATIONS)
    return folders


@pytest.fixture(params=["one", "several"])
def server(line, other, request):
    line.write("network.toml", NETWORK + OPERATIONS)
    if request.param == "one":
        server = Server(line, "--raw", line.raw, "--out", line.out)
    else:
        server = Server(line, "--workspace", line.root, "--workspace", other.root)
    yield server
    with suppress(psutil.NoSuchProcess):
        server.children |= set(server.process.children(recursive=True))
    for process in server.living():
        with suppress(psutil.NoSuchProcess):
            process.kill()


@pytest.mark.skipif(sys.platform == "win32", reason="it is stopped with a POSIX signal")
def test_a_dropped_file_reaches_the_warehouse_and_stopping_leaves_nothing_running(
    line, other, server
):
    visits = "SELECT count(*) FROM stop_visits"
    server.while_serving(server.answers)
    assert line.value(visits) == 2 * ROWS_PER_DAY

    (line.root / "day_5.csv").write_text(day_of_counts(5))
    (line.root / "day_5.csv").rename(line.raw / "counts" / "day_5.csv")
    server.while_serving(lambda: line.value(visits) == 3 * ROWS_PER_DAY)
    assert line.value("SELECT count(*) FROM dwell_models") == 2
    if "--workspace" in server.process.cmdline():
        assert not other.published.exists() and "RUN_FAILURE" not in server.log.read_text()
        other.write("counts/day.part", day_of_counts(6)).rename(other.raw / "counts" / "day.csv")
        server.while_serving(other.published.exists)
        assert (line.value(visits), other.value(visits)) == (3 * ROWS_PER_DAY, ROWS_PER_DAY)

    server.process.send_signal(signal.SIGTERM)
    assert server.process.wait(PATIENCE_S) == 0, server.log.read_text()
    assert server.children
    server.wait_until(lambda: not server.living())


def test_a_port_in_use_is_named(line, cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        result = cli("serve", "--raw", line.raw, "--out", line.out, "--port", port)
    assert result.exit_code == 1
    assert f"127.0.0.1:{port}: cannot listen here" in result.stderr
