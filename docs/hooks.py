"""Adjusts the generated references. mkdocs.yml loads this file, and leaves it out of the site."""

import inspect
import re
import textwrap

import griffe

from msearch.cli import main
from msearch.common import defaults

#: Click keeps the line breaks of a paragraph that follows a backspace character. mkdocs-click
#: drops that mark, and Markdown would then run the examples together.
_EXAMPLES = re.compile(r"^\x08\n((?:.+\n?)+)", re.MULTILINE)


def on_config(config):
    """Put code fences around the examples in each command's help, before mkdocs-click reads it."""
    for command in [main, *main.commands.values()]:
        command.help = _EXAMPLES.sub(_fenced, inspect.cleandoc(command.help))
    return config


def _fenced(examples: re.Match[str]) -> str:
    return f"```text\n{textwrap.dedent(examples[1]).rstrip()}\n```\n"


class ReadableEntries(griffe.Extension):
    """Changes what mkdocstrings knows of each public name, before it writes the entry."""

    def on_function_instance(self, *, func: griffe.Function, **_: object) -> None:
        """Show ``window=60`` in a signature whose source says ``window=default.WINDOW``."""
        for parameter in func.parameters:
            if named := re.fullmatch(r"defaults?\.(\w+)", str(parameter.default)):
                parameter.default = repr(getattr(defaults, named[1]))

    def on_class(self, *, cls: griffe.Class, **_: object) -> None:
        """Give no empty entry to a field that the class's "Attributes" section describes."""
        if cls.docstring and "Attributes\n---" in cls.docstring.value:
            for name, member in list(cls.members.items()):
                if member.is_attribute and not member.docstring:
                    cls.del_member(name)
