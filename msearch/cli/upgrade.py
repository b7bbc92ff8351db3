"""The command `upgrade` reads an older index's sources again."""

from typing import Any

import click

import msearch
from msearch.cli import options
from msearch.cli.terminal import Terminal, prints_report
from msearch.report import summaries
from msearch.report.tables import Report


@click.command()
@options.index
@click.option(
    "--collection",
    metavar="FOLDER_OR_CSV",
    help="Look for the sources in this folder or manifest, as well as where they were. A manifest "
    "also tells how each file is read.",
)
@click.option(
    "--keep-unreadable",
    is_flag=True,
    help="Leave a material as it is if its sources are missing, have changed or cannot be read, "
    "and upgrade the rest.",
)
@options.upgrading
@prints_report
def upgrade(terminal: Terminal, index_path: str, **settings: Any) -> Report:
    """Read an index's sources again, with the learned detector.

    The index gets the newest format, which version 0.1 cannot open. It keeps its names, metadata
    and window settings. All of it changes or nothing does, and it can be searched meanwhile.
    Materials that have no file, such as uploads, are kept as they are, and named.

    Each file must be the one that was indexed. An index of format 1 does not record how its files
    were read. Pixel sizes are worked out, but repeat any other option that was given then, such as
    --crop, --mask or --seed, or give the manifest.

    \b
      msearch upgrade --index alloys
      msearch upgrade --index alloys --collection moved/manifest.csv
    """
    with msearch.Index.open(index_path) as index:
        return summaries.upgrade_report(index.upgrade(progress=terminal.progress, **settings))
