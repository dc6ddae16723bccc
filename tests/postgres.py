"""A real PostgreSQL server on loopback, from Debian's package, in a temporary folder."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import psycopg
import pytest

PASSWORD = "s3cret-Tram/9"


@dataclass
class Server:
    programs: Path
    home: Path
    port: int

    @property
    def url(self):
        return f"postgresql://apc:{PASSWORD.replace('/', '%2F')}@127.0.0.1:{self.port}/postgres"

    def connect(self):
        return psycopg.connect(self.url, autocommit=True)

    def call(self, program, *arguments):
        user = "postgres" if os.geteuid() == 0 else None  # it refuses to run as root
        command = [self.programs / program, "-D", self.home / "data", *arguments]
        subprocess.run(command, user=user, cwd=self.home, check=True, stdout=subprocess.DEVNULL)

    def start(self):
        options = f"-p {self.port} -h 127.0.0.1 -k '' -F -c log_statement=all"
        self.call("pg_ctl", "start", "-w", "-l", self.home / "log", "-o", options)

    def stop(self):
        self.call("pg_ctl", "stop", "-m", "fast")


@contextmanager
def postgres():
    found = max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=shutil.which("initdb"))
    if not found:
        pytest.skip("PostgreSQL is not installed")
    with tempfile.TemporaryDirectory() as home, socket.create_server(("127.0.0.1", 0)) as free:
        server = Server(Path(found).parent, Path(home), free.getsockname()[1])
        free.close()
        (server.home / "password").write_text(PASSWORD)
        if os.geteuid() == 0:
            shutil.chown(home, "postgres")
        server.call("initdb", "-N", "-Uapc", "-EUTF8", "-Ascram-sha-256", "--pwfile=password")
        server.start()
        try:
            yield server
        finally:
            server.stop()
