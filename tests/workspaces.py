"""Workspaces for tests, driven through the real command line."""

import contextlib
import io
import json
import os
import shutil
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from pipelines.cli import main
from warehouse.access import read_published


@dataclass(frozen=True)
class Result:
    exit_code: int
    stdout: str
    stderr: str


def run_cli(*arguments):
    stdout, stderr, exit_code = io.StringIO(), io.StringIO(), 0
    with contextlib.redirect_stdout(stdout), contextlib.redirect_stderr(stderr):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            exit_code = stop.code or 0
    return Result(exit_code, stdout.getvalue(), stderr.getvalue())


@dataclass(frozen=True)
class Folders:
    root: Path

    @property
    def raw(self):
        return self.root / "raw_data"

    @property
    def out(self):
        return self.root / "output"

    @property
    def published(self):
        return self.out / "warehouse.duckdb"

    @property
    def first_run(self):
        return Result(**json.loads((self.root / "first_run.json").read_text()))

    def write(self, name, text):
        path = self.raw / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
        return path

    def run(self):
        return run_cli("run", "--raw", self.raw, "--out", self.out, "--verbose")

    def rows(self, query):
        with read_published(self.out) as store:
            return store.connection.execute(query).fetchall()

    def value(self, query):
        ((value,),) = self.rows(query)
        return value

    def copy_to(self, root):
        shutil.copytree(self.root, root, dirs_exist_ok=True)
        return Folders(root)


def run_once(tmp_path_factory, name, build):
    """A workspace that `build` fills and that is then run, once for all test processes."""
    base = tmp_path_factory.getbasetemp()
    base = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    folders = Folders(base / name)
    with FileLock(base / f"{name}.lock"):
        if not folders.root.exists():
            build(folders.root)
            (folders.root / "first_run.json").write_text(json.dumps(vars(folders.run())))
    assert folders.first_run.exit_code == 0, folders.first_run.stderr
    return folders
