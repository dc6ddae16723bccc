"""What the manual shows of the interface, one fact on a line. Run this to record a release."""

import dataclasses
import inspect
import re
from pathlib import Path
from tempfile import TemporaryDirectory

from typer.main import get_command

from pipelines import api
from pipelines.cli import build_app
from pipelines.orchestration import definitions
from warehouse.folder import OutputFolder


def signature_facts(name, function):
    parameters = list(inspect.signature(function).parameters.values())[1:]
    yield f"{name} needs {[p.name for p in parameters if p.default is p.empty]}"
    for at, p in enumerate(parameters):
        place = "by name" if p.kind is p.KEYWORD_ONLY else f"at {at}"
        yield f"{name} takes {p.name} {place}" + f", default {p.default!r}" * (
            p.default is not p.empty
        )


def python_facts():
    for name in api.__all__:
        thing = getattr(api, name)
        yield f"pipelines.api has {name}"
        if issubclass(thing, Exception):
            continue
        if dataclasses.is_dataclass(thing):
            fields = (field.name for field in dataclasses.fields(thing))
            yield from (f"{name} has {field}" for field in fields if not field.startswith("_"))
            continue
        for key, method in inspect.getmembers(thing, inspect.isfunction):
            if key == "__init__" or not key.startswith("_"):
                yield from signature_facts(f"{name}.{key}", method)


def dagster_facts():
    with TemporaryDirectory() as folder:
        built = definitions.build_definitions(Path(folder), OutputFolder(Path(folder)))
    graph = built.resolve_asset_graph()
    yield from (f"Dagster has asset {key.to_user_string()}" for key in graph.get_all_asset_keys())
    yield from (f"Dagster has check {key.to_user_string()}" for key in graph.asset_check_keys)
    for kind in ("jobs", "schedules", "sensors"):
        yield from (f"Dagster has {kind[:-1]} {each.name}" for each in getattr(built, kind))


def command_facts(name, command):
    yield f"{name} needs {[p.name for p in command.params if p.required]}"
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    for p in command.params:
        flags = [f"argument {arguments.index(p)}"] if p in arguments else p.opts + p.secondary_opts
        default = p.default() if callable(p.default) else p.default
        default = float(default) if type(default) is int else default
        form = "flag" if getattr(p, "is_flag", False) else "value"
        form += "s" * (p.multiple or p.nargs != 1)
        yield from (f"{name} {flag}: {form}, default {default}" for flag in flags)
        yield from (f"{name} {flags[0]} accepts {choice}" for choice in choices_of(p))
    for key, below in getattr(command, "commands", {}).items():
        yield from command_facts(f"{name} {key}", below)


def choices_of(parameter):
    return [choice.value for choice in parameter.type_descriptor.choices or ()]


def facts():
    commands = command_facts("dwellcap", get_command(build_app()))
    return sorted({*python_facts(), *dagster_facts(), *commands})


def is_in_manual(fact):
    """The command line's help is part of it."""
    name = re.search(r" has .*?(\w+)$", fact)
    pages = [Path("README.md"), *Path("docs").glob("*.md")]
    return not name or any(re.search(rf"`{name[1]}\b", page.read_text("utf-8")) for page in pages)


if __name__ == "__main__":
    print("\n".join(filter(is_in_manual, facts())))
