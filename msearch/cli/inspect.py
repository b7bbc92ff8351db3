"""The command `inspect` shows how a file, or each file of a collection, is read."""

import os
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

import msearch
from msearch.cli import options
from msearch.cli.terminal import Terminal, prints_report
from msearch.common import defaults as default
from msearch.report import contact_sheets, summaries
from msearch.report.figures.dispatch import require_drawable
from msearch.report.safe_overwrite import require_replaceable
from msearch.report.tables import Report


@click.command()
@click.argument("file")
@click.option(
    "-o",
    "--plot",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Draw in this file, as .png, .svg or .pdf. It overwrites only a picture that msearch "
    f"drew.  [default: ./FILE{default.INSPECTION_SUFFIX}]",
)
@click.option("--no-plot", is_flag=True, help="Print what was found, and draw nothing.")
@options.report
@options.indexes
@options.window
@options.scale
@options.stored_windows
@options.reading
@options.manifest
@options.seed
@options.threads
@prints_report
def inspect(
    terminal: Terminal,
    file: str,
    plot: Path | None,
    no_plot: bool,
    report: Path | None,
    index_path: tuple[str, ...],
    **settings: Any,
) -> Report:
    """Show how a file or a collection is read, and draw its boundaries.

    It prints the file's kind, size, pixel size, grain count, grain diameters and number of
    independent windows, which are those that overlap no earlier one. It draws the boundaries and
    windows over the source in ./FILE.inspect.png. Nothing is stored. If something is wrong, correct
    it with options such as --kind and --crop, and give other commands the same ones.

    FILE may also be a folder or a CSV manifest, as for build. The picture is then a contact sheet,
    which shows each file with its boundaries, grain size, pixel size and doubts. Files that cannot
    be read come first, then those that give no window, and then the doubtful ones.

    The window size and scale are the index's. With --window or --scale, or if there is no index,
    they are those that a new index would get.

    \b
      msearch inspect etched.tif
      msearch inspect etched.tif --kind micrograph --crop 0,0,1024,700
      msearch inspect etched.tif --pixel-size 0.4um --no-plot
      msearch inspect collection/
      msearch inspect manifest.csv --report sheet.html
    """
    from msearch.api.collection_kind import is_collection

    if no_plot:
        plot = None
    else:
        plot = plot or Path(os.path.basename(os.path.abspath(file)) + default.INSPECTION_SUFFIX)
        require_drawable(plot)
    if report:
        require_replaceable(report)
    picture = str(plot) if plot else None

    settings = {name: value for name, value in settings.items() if value is not None}
    result: msearch.Inspection | msearch.ContactSheet
    with _index_to_follow(index_path, settings) as index:
        if is_collection(file, settings.get("encoding"), settings.get("array")):
            inspect_all = msearch.inspect_collection if index is None else index.inspect_collection
            result = inspect_all(file, progress=terminal.progress, **settings)
            printed = contact_sheets.sheet_report(result, picture)
        else:
            _reject_collection_options(file, settings)
            inspect_one = msearch.inspect if index is None else index.inspect
            result = inspect_one(file, **settings)
            printed = summaries.inspection_report(result, picture)
    if plot:
        msearch.plot(result, plot)
    if report:
        msearch.to_html(result, report)
    return printed


def _reject_collection_options(file: str, settings: dict[str, Any]) -> None:
    """Take an option of manifests as wrong usage, and drop the number of threads."""
    for name in ("encoding", "material_column"):
        if name in settings:
            flag = name.replace("_", "-")
            raise click.UsageError(f"{file} is no folder or manifest. Leave out --{flag}.")
    settings.pop("threads", None)  # one file takes one thread


def _index_to_follow(
    index_path: tuple[str, ...], settings: dict[str, Any]
) -> "AbstractContextManager[msearch.Index | None]":
    """Open the index whose window and scale apply, or give None for those of a new one."""
    if "window" in settings or "scale" in settings or not _has_index(index_path):
        return nullcontext()
    return msearch.Index.open(index_path)


def _has_index(index_path: tuple[str, ...]) -> bool:
    """Return whether there is an index to open.

    One that `--index` names always counts, so that it is an error if it is missing.
    """
    from msearch.common.paths import is_searchable

    source = click.get_current_context().get_parameter_source("index_path")
    return source is ParameterSource.COMMANDLINE or is_searchable(index_path)
