"""The command `screen` marks where a map departs from accepted material."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

import msearch
from msearch.cli import options
from msearch.cli.compare import resolve_inputs
from msearch.cli.terminal import Terminal, prints_report
from msearch.common import defaults as default
from msearch.report.figures.dispatch import require_drawable
from msearch.report.masks import require_mask_path, save_mask
from msearch.report.safe_overwrite import require_replaceable
from msearch.report.screenings import screening_report
from msearch.report.tables import Report

#: The exit statuses of `--fail-if-different`, which are those of `compare`.
_STATUS_OF_VERDICT = {"conforms": 0, "departs": 3, "undecided": 4}


@click.command()
@click.argument("source")
@click.argument("reference", metavar="REFERENCE...", nargs=-1, required=True)
@click.option(
    "--false-alarms",
    type=click.FloatRange(default.MIN_ALPHA, default.MAX_ALPHA),
    metavar="SHARE",
    default=default.FALSE_ALARMS,
    help="Set the share of sound maps in which anything at all may be marked.",
)
@click.option(
    "--tolerance",
    type=click.FloatRange(0, default.MAX_TOLERANCE),
    metavar="SHARE",
    default=default.TOLERANCE,
    help="Set the difference in grain size or shape that never counts, such as 0.2 for 20%.",
)
@click.option(
    "--fail-if-different",
    is_flag=True,
    help="Exit with 3 if the verdict is 'departs', and with 4 if it is 'undecided'.",
)
@click.option(
    "--save-mask",
    "mask_path",
    metavar="FILE",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Also write the mask, as a .png of the source's size that is white where it does not "
    "conform. It overwrites only a picture that msearch drew.",
)
@options.plot
@options.report
@options.indexes
@options.reading
@options.threads
@prints_report
def screen(
    terminal: Terminal,
    source: str,
    reference: tuple[str, ...],
    fail_if_different: bool,
    mask_path: Path | None,
    plot: Path | None,
    report: Path | None,
    index_path: tuple[str, ...],
    **settings: Any,
) -> Report:
    """Mark where a map departs from accepted material.

    SOURCE is one large map or micrograph. The files and folders after it are fields of accepted
    material. In their place, name one material of the index; write index:NAME if a file has that
    name too. --crop and --mask apply to SOURCE alone.

    It prints a verdict, the limits that the reference's own variation sets, and each region with
    its reason: an abnormal grain; grains that are fine, coarse or of another shape; a heat-affected
    zone; no grains; or another appearance. CSV has a row for each region.

    \b
      msearch screen weld.tif accepted/ --plot heat.png
      msearch screen scan.ctf 316L --fail-if-different --save-mask regions.png
    """
    # Refuse a path before the work is done, and not after.
    if mask_path:
        require_mask_path(mask_path.expanduser())
    if plot:
        require_drawable(plot)
    if report:
        require_replaceable(report)
    if mask_path and plot and mask_path.expanduser().resolve() == plot.resolve():
        raise click.UsageError("Give --save-mask and --plot different files.")

    fields = resolve_inputs(reference, index_path)
    if len(fields) > 1 and any(isinstance(field, msearch.Stored) for field in fields):
        raise click.UsageError("Give either one stored material, or files, as the reference.")
    accepted = fields[0] if len(fields) == 1 else fields
    result = msearch.screen(source, accepted, progress=terminal.progress, **settings)
    if mask_path:
        save_mask(mask_path.expanduser(), result.mask)
    if plot:
        msearch.plot(result, plot)
    if report:
        msearch.to_html(result, report)
    status = _STATUS_OF_VERDICT[result.verdict] if fail_if_different else 0
    return replace(screening_report(result), status=status)
