"""The command line. Exit status: 0 done, 1 failed, 2 usage, 3 published but a file was refused."""

import atexit
import gc
import io
import logging
import os
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from pipelines.cli.commands import models, planning, results, running, setting_up, simulate
from pipelines.cli.terminal import say, warn
from pipelines.outputs.error_messages import explain
from pipelines.workspace.workers import GC_THRESHOLDS

# By task, and then by an example, whose second word is the command's name.
COMMANDS: dict[str, dict[str, Callable[..., None]]] = {
    "Set up a workspace and bring in data": {
        "dwellcap init addis --example aalrt": setting_up.init,
        "dwellcap sheet survey.xlsx": setting_up.sheet,
        "dwellcap survey phone-page": setting_up.survey,
        "dwellcap check raw_data/counts/survey.xlsx": setting_up.check,
        "dwellcap run --raw raw_data --out output": running.run,
        "dwellcap serve --port 3001": running.serve,
    },
    "Read the results": {
        "dwellcap report --out output": results.report,
        'dwellcap query "FROM route_capacity"': results.query,
        "dwellcap export --format csv --table stop_visits": results.export,
        "dwellcap models compare v1": models.app,
    },
    "Plan a service": {
        "dwellcap plan --growth 3 --year 2035": planning.plan,
        "dwellcap predict flows.csv": planning.predict,
        "dwellcap what-if --cars 2 --speed 20,40,70": planning.what_if,
        "dwellcap simulate --headway 6min --replications 20": simulate.simulate,
        "dwellcap timetable --headway 10min --hours 06:00-21:00": planning.timetable,
    },
    "Overrule a run": {
        "dwellcap accept 2025-03-10 counts/march.csv": running.accept,
        "dwellcap forget counts/survey.xlsx": running.forget,
    },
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
    for task, commands in COMMANDS.items():
        for example, command in commands.items():
            name, epilog = example.split()[1], f"Example: {example}"
            if isinstance(command, typer.Typer):
                app.add_typer(command, name=name, epilog=epilog, rich_help_panel=task)
            else:
                app.command(name, epilog=epilog, rich_help_panel=task)(command)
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
    atexit.register(gc.freeze)  # or Python spends a second on garbage as it ends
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
