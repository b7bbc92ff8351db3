"""An MkDocs hook that shows the examples in each command's help as code."""

import inspect
import re
import textwrap

from msearch.cli import main

#: Click keeps the line breaks of a paragraph that follows a backspace character. mkdocs-click
#: drops that mark, and Markdown would then run the examples together.
_EXAMPLES = re.compile(r"^\x08\n((?:.+\n?)+)", re.MULTILINE)


def on_config(config):
    """Put code fences around the examples, before mkdocs-click reads the help."""
    for command in [main, *main.commands.values()]:
        command.help = _EXAMPLES.sub(_fenced, inspect.cleandoc(command.help))
    return config


def _fenced(examples: re.Match[str]) -> str:
    return f"```text\n{textwrap.dedent(examples[1]).rstrip()}\n```\n"
