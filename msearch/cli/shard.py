"""The command `shard` splits a collection or an index into shards."""

from typing import Any

import click

import msearch
from msearch.cli import options
from msearch.cli.terminal import Terminal, prints_report
from msearch.common import defaults as default
from msearch.report import summaries
from msearch.report.tables import Report


@click.command()
@click.argument("source")
@click.argument("folder")
@click.option(
    "--shards",
    type=click.IntRange(1, default.MAX_SHARDS),
    metavar="N",
    required=True,
    help="Make this many shards. On a cluster, make one for each worker.",
)
@options.cutting
@options.manifest
@options.scheduler
@prints_report
def shard(terminal: Terminal, source: str, folder: str, shards: int, **settings: Any) -> Report:
    """Split a collection or an index into shards.

    SOURCE is a folder or a manifest, which is read as by build, or an index, which is copied as it
    is. FOLDER is new, and appears only once all the shards are whole. Give it to --index to search
    them as one. With --scheduler, each worker builds its own shards.

    Run it again after an interruption. For a folder or a manifest, that also takes in new and
    changed files.

    \b
      msearch shard alloys parts --shards 4
      msearch shard manifest.csv parts --shards 64 --scheduler tcp://head:8786
    """
    built = msearch.shard(source, folder, shards, progress=terminal.progress, **settings)
    terminal.print_line(f"Search the {summaries.count_of(shards, 'shard')} with --index {folder}.")
    return summaries.build_report(built)
