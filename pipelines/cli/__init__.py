"""The command line. Exit status: 0 done, 1 failed, 2 usage, 3 published but a file was refused."""

import io
import logging
import os
import sys
from importlib import import_module

import typer

from pipelines.cli.terminal import warn
from pipelines.outputs.error_messages import explain

COMMANDS = (
    "init",
    "run",
    "check",
    "query",
    "predict",
    "report",
    "export",
    "what_if",
    "simulate",
    "timetable",
    "models",
    "forget",
    "serve",
)


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Local dwell-time models, headways and line capacity from field data.",
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    for name in COMMANDS:
        module = import_module(f"pipelines.cli.commands.{name}")
        if hasattr(module, "app"):
            app.add_typer(module.app, name=name)
        else:
            app.command(name.replace("_", "-"))(module.command)
    return app


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        # Redirected output is UTF-8 everywhere, and a console never fails on a stop's name.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="replace")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # on our small matrices, more only spin
    logging.getLogger("dwellcap").handlers = [_Warnings()]
    logging.getLogger("dwellcap").propagate = False
    try:
        build_app()(arguments, prog_name="dwellcap")
    except Exception as error:
        if (message := explain(error)) is None or os.environ.get("DWELLCAP_TRACEBACK"):
            raise
        warn(f"Error: {message}")
        sys.exit(1)


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        warn(record.getMessage())
