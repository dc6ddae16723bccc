"""Lays out --help: commands by task, in whole sentences, each with an example."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from typer.core import TyperCommand, TyperGroup

_EXAMPLE = "\b\nExample: "  # \b keeps a paragraph from being wrapped, so that it can be pasted


def example(command_line: str) -> str:
    """The last paragraph of a command's help."""
    return _EXAMPLE + command_line


class Command(TyperCommand):
    """Shows the value of a default that is looked up late."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        for parameter in self.params:
            if callable(parameter.default):
                parameter.default = parameter.default()
        super().format_help(ctx, formatter)


class Group(TyperGroup):
    """Lists its commands under the headings in `tasks`, or under one if there are none."""

    tasks: ClassVar[Mapping[str, Sequence[str]]] = {}

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands)) + 2
        for task, names in (self.tasks or {"Commands": list(self.commands)}).items():
            with formatter.section(task):
                for name in names:
                    command = self.commands[name]
                    summary = (command.help or "").partition("\n\n")[0]
                    lines = textwrap.wrap(summary, max(formatter.width - width - 2, 20))
                    lines.append("$ " + (command.epilog or "").removeprefix(_EXAMPLE))
                    text = f"\n{'':{width + 2}}".join(lines)
                    formatter.write(f"  {name:{width}}{text}\n")
