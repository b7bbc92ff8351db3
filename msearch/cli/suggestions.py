"""A misspelt value of an option gets a suggestion, as Click gives for a misspelt option."""

from collections.abc import Iterable

import click

from msearch.common.spelling import did_you_mean


class _Choice(click.Choice[str]):
    """A choice whose error offers the nearest value."""

    def get_invalid_choice_message(self, value: object, ctx: click.Context | None) -> str:
        """Return Click's message, with the suggestion added."""
        return super().get_invalid_choice_message(value, ctx) + did_you_mean(value, self.choices)


def suggest_choices(commands: Iterable[click.Command]) -> None:
    """Make every option of these commands that has choices suggest one."""
    for command in commands:
        for parameter in command.params:
            if isinstance(parameter.type, click.Choice):
                parameter.type = _Choice(parameter.type.choices, parameter.type.case_sensitive)
