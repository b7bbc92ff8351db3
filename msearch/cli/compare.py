"""Commands that measure how far apart windows and microstructures are."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

import click

import msearch
from msearch.cli import options
from msearch.cli.options import COUNT
from msearch.cli.terminal import Terminal, reporting
from msearch.common import defaults as default
from msearch.report import comparisons, summaries
from msearch.report.figures.dispatch import require_drawable
from msearch.report.safe_overwrite import require_replaceable
from msearch.report.tables import Report

_STATUS = {"same": 0, "different": 3, "undecided": 4}
_STORED = "index:"


@click.command()
@click.argument("inputs", metavar="A B [C...]", nargs=-1, required=True)
@click.option(
    "--window",
    type=click.IntRange(default.MIN_WINDOW, default.MAX_WINDOW),
    metavar="PX",
    help=f"Side of a window.  [default: {default.COMPARE_WINDOW}, or a stored material's]",
)
@click.option(
    "--windows",
    type=COUNT,
    metavar="N",
    help=f"Windows a side.  [default: {default.COMPARE_WINDOWS}, or all that are stored]",
)
@options.scale
@options.plot
@options.report
@click.option("--convergence", is_flag=True, help="Also give distance against number of windows.")
@click.option(
    "--fail-if-different",
    is_flag=True,
    help="Exit with 3 on 'different', and with 4 on 'undecided'.",
)
@click.option(
    "--alpha",
    type=click.FloatRange(1e-5, 0.5),
    metavar="LEVEL",
    help=f"How often one material may be called different.  [default: {default.ALPHA}]",
)
@click.option("--no-test", is_flag=True, help="Give only the distance, which is quicker.")
@options.symmetric
@options.p
@click.option(
    "--method",
    type=click.Choice(get_args(default.Method)),
    help="Of the transport between the sets of windows.  [default: exact]",
)
@click.option("--epsilon", type=float, help=f"For entropic.  [default: {default.EPSILON}]")
@click.option(
    "--iterations", type=COUNT, metavar="N", help=f"For entropic.  [default: {default.ITERATIONS}]"
)
@options.index
@options.solving
@reporting
def compare(
    terminal: Terminal,
    inputs: tuple[str, ...],
    path: str,
    plot: Path | None,
    report: Path | None,
    convergence: bool,
    fail_if_different: bool,
    alpha: float | None,
    no_test: bool,
    **settings: Any,
) -> Report:
    """Tell how far apart microstructures are, and whether two agree.

    Each input is a file, a folder of fields, or a material of the index. Write index:NAME if a
    file has that name too. Two get a verdict, and more get a distance matrix.

    \b
      msearch compare measured.ctf simulated.dream3d --plot agreement.png
      msearch compare 316L new-batch/ --fail-if-different
      msearch compare a.png b.png c.png --plot matrix.png
    """
    if len(inputs) < 2:
        raise click.UsageError("Give at least two microstructures.")
    if (fail_if_different or alpha) and (no_test or len(inputs) > 2):
        raise click.UsageError("--fail-if-different and --alpha need the test of two inputs.")
    if plot:
        require_drawable(plot)
    if report:
        require_replaceable(report)
    specimens, settings["progress"] = _specimens(inputs, path), terminal.progress
    result: msearch.Comparison | msearch.Matrix
    if len(specimens) == 2:
        result = msearch.compare(*specimens, alpha=alpha or default.ALPHA, **settings)
        shown = comparisons.comparison(result, test=not no_test)
        if fail_if_different:
            shown = replace(shown, status=_STATUS[result.test.verdict])
    else:
        result = msearch.compare_all(specimens, **settings)
        shown = comparisons.matrix(result)
    if plot:
        msearch.plot(result.convergence if convergence else result, plot)
    if report:
        msearch.to_html(result, report)
    return comparisons.convergence(result.convergence, shown) if convergence else shown


def _specimens(inputs: tuple[str, ...], path: str) -> list[Any]:
    from msearch.common.paths import holds_index

    names = {each for each in inputs if not os.path.lexists(os.path.expanduser(each))}
    is_explicit = any(each.startswith(_STORED) for each in names)
    if not is_explicit and not (names and holds_index(Path(path).expanduser())):
        return list(inputs)
    with msearch.Index.open(path) as index:
        for each in sorted(names):
            if not each.startswith(_STORED) and each not in index:
                raise msearch.InputError(
                    f"{each} is neither a file nor a material of {path}. Check the path, or see "
                    "'msearch list' for the names."
                )
        return [index.stored(e.removeprefix(_STORED)) if e in names else e for e in inputs]


@click.command()
@click.argument("a")
@click.argument("b")
@options.plot
@options.symmetric
@options.p
@options.kind
@options.solver
@reporting
def distance(
    _terminal: Terminal,
    a: str,
    b: str,
    plot: Path | None,
    kind: default.Kind | None,
    solver: default.SolverName | None,
    p: float,
    symmetric: bool,
) -> Report:
    """Give the exact distance between two windows.

    A and B are square files of one size. One with two values is taken as boundary pixels just as
    they are, unless --kind is given; any other is reduced to its boundaries.

    \b
      msearch distance a.png b.png --plot plan.png
    """
    first, second = (msearch.read_window(file, kind=kind) for file in (a, b))
    total = msearch.window_distance(first, second, p=p, symmetric=symmetric, solver=solver)
    if plot:
        msearch.plot(msearch.transport_plan(first, second, p=p, symmetric=symmetric), plot)
    return summaries.distance(total, len(first), p)
