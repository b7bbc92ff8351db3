"""The commands `identify`, `query` and `evaluate` search an index."""

from pathlib import Path
from typing import Any, get_args

import click

import msearch
from msearch.cli import options
from msearch.cli.options import COUNT
from msearch.cli.terminal import Terminal, prints_report
from msearch.common import defaults as default
from msearch.report import evaluations, rankings
from msearch.report.figures.dispatch import require_drawable
from msearch.report.safe_overwrite import require_replaceable
from msearch.report.tables import Report, printable

#: The arguments and options that `identify` and `query` share.
_searching = options.combined(
    click.argument("files", metavar="FILE...", nargs=-1, required=True),
    options.indexes,
    options.top,
    click.option(
        "--windows",
        type=COUNT,
        metavar="N",
        default=default.QUERY_WINDOWS,
        help="Cut this many windows from the query for the knn score. More narrow its error.",
    ),
    options.k,
    options.where,
    options.predict,
    options.effort,
    options.exhaustive,
    click.option(
        "--each",
        is_flag=True,
        help="Take each file or folder as a query of its own, and open the index only once. A "
        "query that fails is named, the others are answered, and the exit status is 1. This cannot "
        "be used with --report or --plot.",
    ),
    click.option(
        "--stages",
        is_flag=True,
        help="Show the counts and time of each stage of the search under the table. JSON always "
        "has them, and the times are all that differs between runs.",
    ),
    options.report,
    options.plot,
    options.symmetric,
    options.solving,
)


@click.command()
@_searching
@prints_report
def identify(terminal: Terminal, **settings: Any) -> Report:
    """Tell which material a microstructure is, and how sure that is.

    Each FILE is a field of view, or a folder of them, and together they count as one specimen. The
    probability weighs the geometry of the grains and, in an index made with --appearance, the look
    of a raw micrograph. Beside it is the probability that each of those gives alone. The index
    learns from its own fields of view how far to trust each, so store several for a material.

    The output of --format json and --each is as for query.

    \b
      msearch identify unknown.png
      msearch identify unknown.jpg --magnification 500x --report unknown.html
      msearch identify --each unknowns/*.png --top 1 --format csv
    """
    return _search(terminal, score="combined", **settings)


@click.command()
@_searching
@click.option(
    "--score",
    type=click.Choice(get_args(default.Score)),
    default=default.SCORE,
    help="Rank by knn to find what looks alike, by the likelihood of the windows' statistics, or "
    "by the combined score of identify.",
)
@prints_report
def query(terminal: Terminal, **settings: Any) -> Report:
    """Rank materials by their likeness to a microstructure.

    Each FILE is a field of view, or a folder of them, and together they count as one specimen. A
    higher score is more alike. The probability is that of the query being that very material. With
    knn too, it comes from the likelihood, which uses up to 500 independent windows. To ask which
    material it is, use identify.

    With --format json, it prints the fields of Python's Result without the pixels, and the
    'window' size. Its 'matches' is the ranked list, with each neighbour's distance and origin.
    With --each it prints 'queries', a list in which each item names its 'query', and is such a
    result or has an 'error'.

    \b
      msearch query unknown.png --top 5
      msearch query field1.tif field2.tif --score likelihood --format json
      msearch query unknown.png --where route=rolled --predict yield_mpa
      msearch query --each unknowns/*.png --top 1 --format csv
    """
    return _search(terminal, **settings)


def _search(
    terminal: Terminal,
    files: list[str],
    index_path: tuple[str, ...],
    each: bool,
    stages: bool,
    report: Path | None,
    plot: Path | None,
    **settings: Any,
) -> Report:
    """Run one query, or one for each file, and write any report."""
    if each and (report or plot):
        option = "--report" if report else "--plot"
        raise click.UsageError(f"{option} shows one query. Leave out --each.")
    if report:
        require_replaceable(report)
    if plot:
        require_drawable(plot)
    settings["progress"] = terminal.progress
    with msearch.Index.open(index_path) as index:
        if each:
            return _query_each(index, files, stages, settings)
        result = index.query(files, preview=bool(report or plot), **settings)
        if report:
            msearch.to_html(result, report)
        if plot:
            msearch.plot(result, plot)
        return rankings.ranking_report(result, stages)


def _query_each(
    index: "msearch.Index", files: list[str], stages: bool, settings: dict[str, Any]
) -> Report:
    """Run a query for each file, name on stderr those that fail, and return the report of all."""
    errors: dict[int, msearch.InputError] = {}

    def keep_error(position: int, error: msearch.InputError) -> None:
        errors[position] = error

    results = index.query_many(files, on_error=keep_error, **settings)
    for error in errors.values():
        click.echo(printable(f"Error: {error}"), err=True)
    return rankings.batch_report(files, results, errors, stages)


@click.command()
@options.indexes
@click.option(
    "--queries",
    type=COUNT,
    metavar="N",
    default=default.EVALUATED_QUERIES,
    help="Run at most this many queries for each row of the table, spread evenly over the "
    "materials.",
)
@click.option(
    "--predict",
    metavar="PROPERTY",
    help="Also give the error in predicting this numeric property of the metadata for each "
    "material from the others.",
)
@options.seed
@options.threads
@prints_report
def evaluate(terminal: Terminal, index_path: tuple[str, ...], **settings: Any) -> Report:
    """Measure how well an index identifies its own materials.

    If materials have several fields of view, each is held out and given to identify. Fields that a
    manifest gives one 'specimen' are held out together. The report shows how often identify is
    right, whether its probabilities hold, and its confusion matrix.

    Then the windows of whole files, or of regions of a file, are held out. A table shows how often
    knn and likelihood put the right material first, with a row for each number of query windows.
    The materials that they most often confuse follow. The index is not changed.

    \b
      msearch evaluate --index alloys
      msearch evaluate --predict yield_mpa
    """
    with msearch.Index.open(index_path) as index:
        result = index.evaluate(progress=terminal.progress, **settings)
        return evaluations.evaluation_report(result)
