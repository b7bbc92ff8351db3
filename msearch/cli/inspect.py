"""The command `inspect` shows how a file is read."""

import os
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

import msearch
from msearch.cli import options
from msearch.cli.terminal import Terminal, prints_report
from msearch.common import defaults as default
from msearch.report import summaries
from msearch.report.figures.dispatch import require_drawable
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
@options.index
@options.window
@options.scale
@options.stored_windows
@options.reading
@options.seed
@prints_report
def inspect(
    _terminal: Terminal,
    file: str,
    plot: Path | None,
    no_plot: bool,
    index_path: str,
    **settings: Any,
) -> Report:
    """Show how a file is read, and draw its boundaries and windows.

    It prints the file's kind, size, pixel size, grain count, grain diameters and number of
    independent windows, which are those that overlap no earlier one. It draws the boundaries and
    windows over the source in ./FILE.inspect.png. Nothing is stored. If something is wrong, correct
    it with options such as --kind and --crop, and give other commands the same ones.

    The window size and scale are the index's. With --window or --scale, or if there is no index,
    they are those that a new index would get.

    \b
      msearch inspect etched.tif
      msearch inspect etched.tif --kind micrograph --crop 0,0,1024,700
      msearch inspect etched.tif --pixel-size 0.4um --no-plot
    """
    if no_plot:
        plot = None
    else:
        plot = plot or Path(os.path.basename(file) + default.INSPECTION_SUFFIX)
        require_drawable(plot)

    settings = {name: value for name, value in settings.items() if value is not None}
    if "window" in settings or "scale" in settings or not _has_index(index_path):
        result = msearch.inspect(file, **settings)
    else:
        with msearch.Index.open(index_path) as index:
            result = index.inspect(file, **settings)
    if plot:
        msearch.plot(result, plot)
    return summaries.inspection_report(result, str(plot) if plot else None)


def _has_index(index_path: str) -> bool:
    """Return whether there is an index to open.

    One that `--index` names always counts, so that it is an error if it is missing.
    """
    from msearch.common.paths import holds_index

    source = click.get_current_context().get_parameter_source("index_path")
    return source is ParameterSource.COMMANDLINE or holds_index(Path(index_path).expanduser())
