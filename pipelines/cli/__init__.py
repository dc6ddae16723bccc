"""The command line. Exit status: 0 done, 1 failed, 2 usage, 3 published but a file was refused."""

import gc
import io
import logging
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from pipelines.cli.terminal import say, warn
from pipelines.outputs.error_messages import explain
from pipelines.workspace.workers import GC_THRESHOLDS

# Each is a module in commands/, with an EXAMPLE and either a `command` or an `app` of several.
COMMANDS = {
    "Set up a workspace and bring in data": (
        "init",
        "sheet",
        "survey",
        "check",
        "run",
        "serve",
    ),
    "Read the results": ("report", "query", "export", "models"),
    "Plan a service": ("plan", "predict", "what-if", "simulate", "timetable"),
    "Overrule a run": ("accept", "forget"),
}


def build_app() -> typer.Typer:
    app = typer.Typer(
        callback=_options,
        help="Local dwell-time models, headways and line capacity from field data.",
        epilog="Run `dwellcap COMMAND --help` for the options of a command.",
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode="markdown",
        pretty_exceptions_enable=False,
    )
    for task, names in COMMANDS.items():
        for name in names:
            module = import_module(f"pipelines.cli.commands.{name.replace('-', '_')}")
            epilog = f"Example: {module.EXAMPLE}"
            if hasattr(module, "app"):
                app.add_typer(module.app, name=name, epilog=epilog, rich_help_panel=task)
            else:
                app.command(name, epilog=epilog, rich_help_panel=task)(module.command)
    return app


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        say(f"dwellcap {version('dwellcap')}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Show the version and exit."
        ),
    ] = False,
) -> None:
    """Options that stand before any command."""


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        # Redirected output is UTF-8 everywhere, and a console never fails on a stop's name.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="replace")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # on our small matrices, more only spin
    gc.set_threshold(*GC_THRESHOLDS)
    logging.getLogger("dwellcap").handlers = [_Warnings()]
    logging.getLogger("dwellcap").propagate = False
    try:
        sys.exit(build_app()(arguments, prog_name="dwellcap", standalone_mode=False))
    except typer.TyperException as error:  # on one line, as in a log, and not in a box
        if mistake := error.format_message():
            warn(f"Error: {mistake}\nAdd --help to see how the command is used.")
        sys.exit(error.exit_code)
    except Exception as error:
        if (message := explain(error)) is None or os.environ.get("DWELLCAP_TRACEBACK"):
            raise
        warn(f"Error: {message}")
        sys.exit(1)


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        warn(record.getMessage())
