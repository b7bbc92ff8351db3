"""Commands that search an index."""

from pathlib import Path
from typing import Any, get_args

import click

import msearch
from msearch.cli import options
from msearch.cli.options import COUNT
from msearch.cli.terminal import Terminal, reporting
from msearch.common import defaults as default
from msearch.report import evaluations, rankings
from msearch.report.safe_overwrite import require_replaceable
from msearch.report.tables import Report, printable
from msearch.search.metadata_filter import parse_where


def _checked_conditions(
    _context: click.Context, _option: click.Parameter, texts: tuple[str, ...]
) -> tuple[str, ...]:
    try:
        parse_where(texts)
    except msearch.InputError as error:
        raise click.BadParameter(str(error)) from None
    return texts


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@options.index
@click.option("--top", type=COUNT, metavar="N", default=default.TOP, help="Materials to show.")
@click.option(
    "--windows", type=COUNT, metavar="N", default=default.QUERY_WINDOWS, help="Windows for knn."
)
@click.option("-k", type=COUNT, metavar="N", default=default.K, help="Which neighbour is scored.")
@click.option(
    "--score",
    type=click.Choice(get_args(default.Score)),
    default=default.SCORE,
    help="knn for what looks alike, likelihood for which material it is.",
)
@click.option(
    "--where",
    metavar="CONDITION",
    multiple=True,
    callback=_checked_conditions,
    help="On metadata: route=rolled, 'mpa>=400' or mpa=400..600. Repeatable.",
)
@click.option("--predict", metavar="PROPERTY", help="Estimate a numeric field of the metadata.")
@click.option(
    "--effort",
    type=click.FloatRange(default.MIN_EFFORT, default.MAX_EFFORT),
    metavar="X",
    default=default.EFFORT,
    help="Length of the shortlists. More is slower, and misses fewer materials.",
)
@click.option("--exhaustive", is_flag=True, help="Consider every material, not a shortlist.")
@click.option("--each", is_flag=True, help="Take each file or folder as a query of its own.")
@click.option("--stages", is_flag=True, help="Show each stage's counts and time under the table.")
@options.report
@options.symmetric
@options.solving
@reporting
def query(
    terminal: Terminal,
    files: list[str],
    path: str,
    each: bool,
    stages: bool,
    report: Path | None,
    **settings: Any,
) -> Report:
    """Rank materials by likeness to a microstructure.

    Several files are taken as fields of one specimen. A higher score is more alike. The
    probability is that of being the very material, and uses every independent window.

    \b
      msearch query unknown.png --top 5
      msearch query field1.tif field2.tif --score likelihood --format json
      msearch query unknown.png --where route=rolled --predict yield_mpa
      msearch query --each unknowns/*.png --top 1 --format csv
    """
    if report:
        if each:
            raise click.UsageError("--report shows one query. Leave out --each.")
        require_replaceable(report)
    settings["progress"] = terminal.progress
    with msearch.Index.open(path) as index:
        if not each:
            result = index.query(files, preview=bool(report), **settings)
            if report:
                msearch.to_html(result, report)
            return rankings.ranking(result, stages)
        errors: dict[int, msearch.InputError] = {}
        results = index.query_many(files, on_error=errors.__setitem__, **settings)
    for error in errors.values():
        click.echo(printable(f"Error: {error}"), err=True)
    return rankings.batch(files, results, errors, stages)


@click.command()
@options.index
@click.option(
    "--queries",
    type=COUNT,
    metavar="N",
    default=default.EVALUATED_QUERIES,
    help="The most for each number of windows.",
)
@click.option("--predict", metavar="PROPERTY", help="Also test estimates of this metadata.")
@options.seed
@options.threads
@reporting
def evaluate(terminal: Terminal, path: str, **settings: Any) -> Report:
    """Measure how often each score finds the right material in this index.

    Whole files, or regions of a file, are held out and searched for among the rest. The index
    is not changed.

    \b
      msearch evaluate --predict yield_mpa
    """
    with msearch.Index.open(path) as index:
        return evaluations.evaluation(index.evaluate(progress=terminal.progress, **settings))
