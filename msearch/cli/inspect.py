"""The command that shows how a file is read."""

import os
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

import msearch
from msearch.cli import options
from msearch.cli.terminal import Terminal, reporting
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
    help=f"Where to draw, as .png, .svg or .pdf.  [default: ./FILE{default.INSPECTION_SUFFIX}]",
)
@click.option("--no-plot", is_flag=True, help="Draw nothing.")
@options.index
@options.window
@options.scale
@options.stored_windows
@options.reading
@options.seed
@reporting
def inspect(
    _terminal: Terminal, file: str, plot: Path | None, no_plot: bool, path: str, **settings: Any
) -> Report:
    """Show how a file is read, and draw its boundaries and windows.

    The window and scale are the index's. With --window or --scale, or if there is no index, they
    are those that a new index would get.

    \b
      msearch inspect etched.tif
      msearch inspect etched.tif --kind micrograph --crop 0,0,1024,700 --pixel-size 0.4um
    """
    plot = None if no_plot else plot or Path(os.path.basename(file) + default.INSPECTION_SUFFIX)
    if plot:
        require_drawable(plot)
    settings = {name: value for name, value in settings.items() if value is not None}
    if settings.keys() & {"window", "scale"} or not _means_an_index(path):
        result = msearch.inspect(file, **settings)
    else:
        with msearch.Index.open(path) as index:
            result = index.inspect(file, **settings)
    if plot:
        msearch.plot(result, plot)
    return summaries.inspection(result, str(plot) if plot else None)


def _means_an_index(path: str) -> bool:
    """One that was named on the command line must exist."""
    from msearch.common.paths import holds_index

    source = click.get_current_context().get_parameter_source("path")
    return source is ParameterSource.COMMANDLINE or holds_index(Path(path).expanduser())
