"""The command that searches an index."""

from typing import Any, get_args

import click

import msearch
from msearch import _defaults as default
from msearch.cli import options
from msearch.cli.options import COUNT
from msearch.cli.terminal import Terminal, reporting
from msearch.report import views
from msearch.report.text import Report


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@options.index
@click.option("--top", type=COUNT, metavar="N", default=default.TOP, help="Materials to show.")
@click.option(
    "--windows", type=COUNT, metavar="N", default=default.QUERY_WINDOWS, help="Windows to cut."
)
@click.option("-k", type=COUNT, metavar="N", default=default.K, help="Which neighbour is scored.")
@click.option(
    "--score",
    type=click.Choice(get_args(default.Score)),
    default=default.SCORE,
    help="What to rank by.",
)
@click.option("--exhaustive", is_flag=True, help="Consider every material, not a shortlist.")
@options.symmetric
@options.reading
@options.solver
@options.seed
@options.threads
@reporting
def query(terminal: Terminal, files: list[str], path: str, **settings: Any) -> Report:
    """Rank materials by likeness to a microstructure.

    Several files are taken as fields of one specimen. A higher score is more alike; scores within
    each other's error are not told apart, and more --windows narrow the error.

    \b
      msearch query unknown.png --top 5
      msearch query field1.tif field2.tif --windows 25 --format json
    """
    with msearch.Index.open(path) as index:
        return views.ranking(index.query(files, progress=terminal.progress, **settings))
