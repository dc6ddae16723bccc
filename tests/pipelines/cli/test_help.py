import inspect
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from typer.main import get_command

from calibration.simulation_settings import SimulationSettings
from pipelines.cli import COMMANDS, build_app
from pipelines.cli.commands import planning, results, running, setting_up, simulate
from pipelines.cli.options import service_hours_s

ROOT = Path(__file__).parents[3]
APP = get_command(build_app())


def commands_below(group, path=()):
    for name, command in getattr(group, "commands", {}).items():
        yield (*path, name), command
        yield from commands_below(command, (*path, name))


EVERY_COMMAND = dict(commands_below(APP))


def parsed(command, arguments):
    """The values that the command would be called with. Nothing is run."""
    context = command.make_context(command.name, list(arguments))
    if arguments and arguments[0] in getattr(command, "commands", {}):
        return parsed(command.commands[arguments[0]], arguments[1:])
    assert not hasattr(command, "commands"), f"{arguments} names no command"
    return context.params


def test_version_is_that_of_the_project(cli):
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    result = cli("--version")
    assert (result.exit_code, result.stdout) == (0, f"dwellcap {version}\n")


def test_every_command_is_listed_under_its_task(cli):
    listed = {command for own in COMMANDS.values() for command in own.values()}
    for module in (planning, results, running, setting_up, simulate):
        written = inspect.getmembers(module, inspect.isfunction)
        own = {f for name, f in written if f.__module__ == module.__name__ and name[0] != "_"}
        assert own and own <= listed
    sections = re.split(r"^\W─ ", cli("--help").stdout, flags=re.MULTILINE)
    for task, examples in COMMANDS.items():
        names = tuple(example.split()[1] for example in examples)
        (section,) = (text for text in sections if text.startswith(task))
        assert tuple(re.findall(r"^│ (\S+)", section, re.MULTILINE)) == names


def words_of(result):
    return " ".join(result.stdout.replace("│", " ").split())


@pytest.mark.parametrize("path", EVERY_COMMAND, ids=" ".join)
def test_a_command_has_a_whole_sentence_and_an_example_that_parses(cli, path):
    listing = words_of(cli(*path[:-1], "--help"))
    summary = " ".join(EVERY_COMMAND[path].help.partition("\n\n")[0].split())
    example = words_of(cli(*path, "--help")).partition("Example: ")[2]
    assert summary.endswith(".")
    assert f"{path[-1]} {summary}" in listing
    program, *arguments = shlex.split(example)
    assert (program, *arguments[: len(path)]) == ("dwellcap", *path)
    assert parsed(APP, arguments)


def test_help_waits_for_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "pipelines", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True, cwd=ROOT)
    imported = set(re.findall(r"\| +(\w+)", done.stderr))
    assert "typer" in imported
    assert not imported & {"dagster", "duckdb", "numpy", "pandas", "polars", "pydantic", "scipy"}


def test_simulate_takes_its_defaults_from_the_settings_and_shows_them(cli):
    given, settings = parsed(APP, ["simulate"]), SimulationSettings()
    for name in ("replications", "seed", "running_cv", "recovery_s", "reliability"):
        assert given[name] == getattr(settings, name)
    assert service_hours_s(given["hours"]) == (settings.start_s, settings.end_s)
    text = words_of(cli("simulate", "--help"))
    assert f"[default: {settings.replications}]" in text
    assert "dynamic" not in text
