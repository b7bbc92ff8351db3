"""How every command reports: results on stdout; progress, warnings and errors on stderr."""

import functools
import io
import logging
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, get_args

import click

from msearch.common.errors import MsearchError
from msearch.report.tables import Format, Report, printable


class Terminal(logging.Handler):
    def __init__(self, quiet: bool) -> None:
        super().__init__(logging.WARNING)
        self._quiet = quiet
        self._showing = ExitStack()
        self._advance: Callable[[int], None] | None = None
        self._done = 0

    def progress(self, stage: str, done: int, total: int) -> None:
        if self._quiet or total < 2 or not sys.stderr.isatty():
            return
        with self.lock or ExitStack():
            if self._advance is None:
                steps = max(1, total // 100)
                bar = click.progressbar(
                    length=total, label=f"{stage:18}", file=sys.stderr, update_min_steps=steps
                )
                self._advance, self._done = self._showing.enter_context(bar).update, 0
            self._advance(done - self._done)
            self._done = done
            if done == total:
                self.end_bar()

    def end_bar(self) -> None:
        self._showing.close()
        self._advance = None

    def say(self, message: str) -> None:
        self.end_bar()
        if not self._quiet:
            click.echo(printable(message), err=True)

    def emit(self, record: logging.LogRecord) -> None:
        if record.name == "msearch":
            self.say(f"Warning: {record.getMessage()}")


def reporting(command: Callable[..., Report]) -> Callable[..., None]:
    """Give a command `--format`, `--quiet` and a `Terminal`, and print what it returns."""

    @click.option(
        "--format", type=click.Choice(get_args(Format)), default="table", help="Of the result."
    )
    @click.option("-q", "--quiet", is_flag=True, help="Show no progress or warnings.")
    @functools.wraps(command)
    def run(format: Format, quiet: bool, **options: Any) -> None:
        with _listening(Terminal(quiet)) as terminal, explained():
            report = command(terminal, **options)
        if isinstance(sys.stdout, io.TextIOWrapper):  # a pipe may have a code page that lacks µ
            sys.stdout.reconfigure(errors="backslashreplace")
        click.echo(report.render(format))
        if report.status:
            raise click.exceptions.Exit(report.status)

    return run


@contextmanager
def explained() -> Iterator[None]:
    """Expected failures as one line, with no traceback."""
    try:
        yield
    except MsearchError as error:
        raise click.ClickException(printable(str(error))) from error
    except MemoryError as error:
        raise click.ClickException("Out of memory. Use a smaller input.") from error


@contextmanager
def _listening(terminal: Terminal) -> Iterator[Terminal]:
    """At the root logger, which also keeps decoders from printing complaints of their own."""
    logging.getLogger().addHandler(terminal)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: terminal.say(f"Warning: {message}")
            yield terminal
    finally:
        logging.getLogger().removeHandler(terminal)
        terminal.end_bar()
