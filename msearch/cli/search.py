"""Commands that measure likeness."""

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


@click.command()
@click.argument("a")
@click.argument("b")
@options.kind
@options.solver
@reporting
def distance(
    _terminal: Terminal,
    a: str,
    b: str,
    kind: default.Kind | None,
    solver: default.SolverName | None,
) -> Report:
    """Give the exact distance between two windows.

    A and B are square files of one size. One with two values is taken as boundary pixels just as
    they are, unless --kind is given; any other is reduced to its boundaries.

    \b
      msearch distance a.png b.png
    """
    first, second = (msearch.read_window(file, kind=kind) for file in (a, b))
    return views.distance(msearch.window_distance(first, second, solver=solver), len(first))
