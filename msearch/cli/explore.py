"""The commands `similar` and `map` show how the materials of an index relate to each other."""

from pathlib import Path
from typing import Any, get_args

import click

import msearch
from msearch.cli import options
from msearch.cli.terminal import Terminal, prints_report
from msearch.common import defaults as default
from msearch.report.collection_maps import map_report
from msearch.report.figures.dispatch import require_drawable
from msearch.report.rankings import ranking_report
from msearch.report.safe_overwrite import require_replaceable
from msearch.report.tables import Report


@click.command()
@click.argument("name")
@options.indexes
@options.top
@click.option(
    "--windows",
    type=options.COUNT,
    metavar="N",
    default=default.SIMILAR_WINDOWS,
    help="Use this many of the material's stored windows for the knn score.",
)
@click.option(
    "--score",
    type=click.Choice(get_args(default.Score)),
    help="Rank by this score, as in query.  "
    "[default: combined if the index keeps the material's appearance, or else knn]",
)
@options.k
@options.where
@options.predict
@options.effort
@options.exhaustive
@options.plot
@options.report
@options.symmetric
@options.solver
@options.threads
@options.scheduler
@prints_report
def similar(
    terminal: Terminal,
    name: str,
    index_path: tuple[str, ...],
    plot: Path | None,
    report: Path | None,
    **settings: Any,
) -> Report:
    """Rank the other materials by their likeness to a stored one.

    The material's stored windows, and any appearance, are the query. So its files are not needed.
    The output is as for query.

    \b
      msearch similar 316L --top 5
      msearch similar 316L --where route=rolled --report neighbours.html
    """
    if plot:
        require_drawable(plot)
    if report:
        require_replaceable(report)
    with msearch.Index.open(index_path) as index:
        result = index.similar(name, progress=terminal.progress, **settings)
    if plot:
        msearch.plot(result, plot)
    if report:
        msearch.to_html(result, report)
    return ranking_report(result)


@click.command("map")
@options.indexes
@click.option(
    "--colour",
    "--color",
    "colour",
    metavar="KEY",
    help="Colour the materials by this key of the metadata, which may hold numbers or text, or by "
    "a measured figure such as grain_size_number.",
)
@options.where
@options.plot
@prints_report
def map_collection(
    _terminal: Terminal, index_path: tuple[str, ...], plot: Path | None, **settings: Any
) -> Report:
    """Lay the materials out in a plane, so that alike ones lie together.

    It prints each material's x and y, which run from -1 to 1 and have no unit. The picture shows
    the materials as points, and beside that their thumbnails, of which a large collection gets a
    selection. JSON has the lists 'names', 'coordinates', 'metadata' and the colour's 'values'.

    \b
      msearch map --plot collection.png --colour route
      msearch map --where 'yield_mpa>=400' --format csv
    """
    if plot:
        require_drawable(plot)
    with msearch.Index.open(index_path) as index:
        result = index.map(**settings)
    if plot:
        msearch.plot(result, plot)
    return map_report(result)
