"""Every command prints its result to stdout, and its progress, warnings and errors to stderr."""

import functools
import io
import logging
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from typing import Any, get_args

import click

from msearch.common.errors import MsearchError
from msearch.report.tables import OutputFormat, Report, printable

# The origin of these numbers is not recorded.

#: Fewest steps that get a progress bar.
_MIN_BAR_STEPS = 2
#: About how many times a long bar is redrawn.
_BAR_REDRAWS = 100
#: Width of a bar's label, in characters, so that successive bars line up.
_BAR_LABEL_WIDTH = 18


class Terminal(logging.Handler):
    """A terminal shows progress bars, messages and logged warnings on stderr, unless quiet."""

    def __init__(self, quiet: bool) -> None:
        super().__init__(logging.WARNING)
        self._quiet = quiet
        self._open_bar = ExitStack()
        self._advance_bar: Callable[[int], None] | None = None
        self._steps_shown = 0

    def progress(self, stage: str, done: int, total: int) -> None:
        """Show that `done` of a stage's `total` steps are finished. This is a `Progress`."""
        if self._quiet or total < _MIN_BAR_STEPS or not sys.stderr.isatty():
            return
        with self.lock or nullcontext():  # the handler's own, which `emit` runs under too
            if self._advance_bar is None:
                bar = click.progressbar(
                    length=total,
                    label=stage.ljust(_BAR_LABEL_WIDTH),
                    file=sys.stderr,
                    update_min_steps=max(1, total // _BAR_REDRAWS),
                )
                self._advance_bar = self._open_bar.enter_context(bar).update
                self._steps_shown = 0
            self._advance_bar(done - self._steps_shown)
            self._steps_shown = done
            if done == total:
                self.end_bar()

    def end_bar(self) -> None:
        """Close the progress bar, if one is open."""
        self._open_bar.close()
        self._advance_bar = None

    def print_line(self, message: str) -> None:
        """Print a message on a line of its own, with any control characters escaped."""
        self.end_bar()
        if not self._quiet:
            click.echo(printable(message), err=True)

    def emit(self, record: logging.LogRecord) -> None:
        """Print a warning that msearch logged, and drop those of other libraries."""
        if record.name == "msearch":
            self.print_line(f"Warning: {record.getMessage()}")


def prints_report(command: Callable[..., Report]) -> Callable[..., None]:
    """Give a command `--format`, `--quiet` and a `Terminal`, and print the report it returns."""

    @click.option(
        "--format",
        type=click.Choice(get_args(OutputFormat)),
        default="table",
        help="Print the result as a rounded table for people, or with every digit as JSON or CSV. "
        "Tables and CSV show control characters as escapes. In CSV, text that starts with =, +, - "
        "or @ and is no number gets a leading apostrophe. JSON keeps text as it is.",
    )
    @click.option("-q", "--quiet", is_flag=True, help="Hide progress bars and warnings.")
    @functools.wraps(command)
    def run(format: OutputFormat, quiet: bool, **options: Any) -> None:
        terminal = Terminal(quiet)
        with _warnings_shown_on(terminal), one_line_errors():
            report = command(terminal, **options)
        if isinstance(sys.stdout, io.TextIOWrapper):  # a pipe may have a code page that lacks µ
            sys.stdout.reconfigure(errors="backslashreplace")
        click.echo(report.render(format))
        if report.status:
            raise click.exceptions.Exit(report.status)

    return run


@contextmanager
def one_line_errors() -> Iterator[None]:
    """Turn an expected failure into one line and the exit status 1, with no traceback."""
    try:
        yield
    except MsearchError as error:
        raise click.ClickException(printable(str(error))) from error
    except MemoryError as error:
        raise click.ClickException("Out of memory. Use a smaller input.") from error


@contextmanager
def _warnings_shown_on(terminal: Terminal) -> Iterator[None]:
    """Send logged warnings, and those of Python's `warnings`, to a terminal.

    It listens at the root logger, which also keeps decoders from printing complaints of their own.
    """

    def show_warning(message: Warning | str, *_details: object, **_keywords: object) -> None:
        terminal.print_line(f"Warning: {message}")

    logging.getLogger().addHandler(terminal)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = show_warning
            yield
    finally:
        logging.getLogger().removeHandler(terminal)
        terminal.end_bar()
