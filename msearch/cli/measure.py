"""The command `measure` gives the grain size and shape of a specimen."""

from pathlib import Path
from typing import Any

import click

import msearch
from msearch.cli import options
from msearch.cli.compare import resolve_inputs
from msearch.cli.terminal import Terminal, prints_report
from msearch.report.figures.dispatch import require_drawable
from msearch.report.measurements import measurement_report
from msearch.report.safe_overwrite import require_replaceable
from msearch.report.tables import Report


@click.command()
@click.argument("sources", metavar="FIELD...", nargs=-1, required=True)
@options.plot
@options.report
@options.indexes
@options.reading
@options.threads
@prints_report
def measure(
    terminal: Terminal,
    sources: tuple[str, ...],
    plot: Path | None,
    report: Path | None,
    index_path: tuple[str, ...],
    **settings: Any,
) -> Report:
    """Give the ASTM grain size of a specimen, and measure each grain.

    The files and folders are fields of view of one specimen. It prints the grain size number G of
    ASTM E112, by the planimetric procedure and by intercepts, and with two fields or more their 95%
    intervals. Then come the size distribution, the aspect ratio and the elongation. With no pixel
    size, lengths are in pixels and there is no G. CSV has a row for each grain.

    In place of files, name one material of the index for the figures that it keeps, with the
    grains of its windows; write index:NAME if a file has that name too.

    \b
      msearch measure etched.tif --pixel-size 0.4um
      msearch measure fields/ --plot sizes.png
      msearch measure scan.ctf --format csv > grains.csv
    """
    # Refuse a path before the work is done, and not after.
    if plot:
        require_drawable(plot)
    if report:
        require_replaceable(report)

    fields = resolve_inputs(sources, index_path)
    if len(fields) > 1 and any(isinstance(field, msearch.Stored) for field in fields):
        raise click.UsageError("Give either one stored material, or files.")
    specimen = fields[0] if len(fields) == 1 else fields
    result = msearch.measure(specimen, progress=terminal.progress, **settings)
    if plot:
        msearch.plot(result, plot)
    if report:
        msearch.to_html(result, report)
    return measurement_report(result)
