"""The commands `compare` and `distance` measure how far apart microstructures and windows are."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

import click

import msearch
from msearch.cli import options
from msearch.cli.options import COUNT, WINDOW_SIDE
from msearch.cli.terminal import Terminal, prints_report
from msearch.common import defaults as default
from msearch.common.spelling import did_you_mean
from msearch.report import comparisons, summaries
from msearch.report.figures.dispatch import require_drawable
from msearch.report.safe_overwrite import require_replaceable
from msearch.report.tables import Report

#: The exit statuses of `--fail-if-different`. A failure has 1, and wrong usage 2.
_STATUS_OF_VERDICT = {"same": 0, "different": 3, "undecided": 4}
#: An input that starts with this names a stored material.
_STORED_PREFIX = "index:"
#: Number of inputs that get a verdict. Fewer are wrong usage, and more get a matrix.
_PAIR = 2


@click.command()
@click.argument("inputs", metavar="A B [C...]", nargs=-1, required=True)
@click.option(
    "--window",
    type=WINDOW_SIDE,
    metavar="PX",
    help="Set the side of a window, in pixels.  "
    f"[default: {default.COMPARE_WINDOW}, or a stored material's]",
)
@click.option(
    "--windows",
    type=COUNT,
    metavar="N",
    help="Use this many windows of each microstructure. Distances can be compared only at equal "
    f"numbers.  [default: {default.COMPARE_WINDOWS}, or all that are stored]",
)
@options.scale
@options.plot
@options.report
@click.option(
    "--convergence",
    is_flag=True,
    help="Also give the distance against the number of windows, to show whether there are enough. "
    "It is then what --plot draws, and what CSV holds.",
)
@click.option(
    "--fail-if-different",
    is_flag=True,
    help="Exit with 3 if the verdict is 'different', and with 4 if it is 'undecided'. This needs "
    "the test of two inputs.",
)
@click.option(
    "--alpha",
    type=click.FloatRange(default.MIN_ALPHA, default.MAX_ALPHA),
    metavar="LEVEL",
    help="Set the level of the test of two inputs: how often 'same' or 'different' may be "
    f"wrong.  [default: {default.ALPHA}]",
)
@click.option(
    "--tolerance",
    type=click.FloatRange(0, default.MAX_TOLERANCE),
    metavar="SHARE",
    help="Set the difference in grain size or shape that does not count, such as 0.2 for 20%. "
    "With one field a side, it is all that allows for the variation between fields.  "
    f"[default: {default.TOLERANCE}]",
)
@click.option(
    "--no-test",
    is_flag=True,
    help="Give only the distance, with no floor or verdict, which is several times quicker.",
)
@click.option(
    "--crystallography",
    is_flag=True,
    help="Also compare the textures, phases and kinds of boundary of two inputs that have "
    "orientations. They then count in the verdict.",
)
@options.symmetric
@options.exponent
@click.option(
    "--method",
    type=click.Choice(get_args(default.Method)),
    help="Choose how the two sets of windows are matched. The entropic method is the paper's "
    "Sinkhorn approximation, which is slower and a little too high. The test is always exact.  "
    "[default: exact]",
)
@click.option(
    "--epsilon",
    type=float,
    help="Set the regularisation of the entropic method, in units of the distance.  "
    f"[default: {default.EPSILON}]",
)
@click.option(
    "--iterations",
    type=COUNT,
    metavar="N",
    help="Allow the entropic method this many iterations. Failing to converge is an error.  "
    f"[default: {default.ITERATIONS}]",
)
@options.indexes
@options.solving
@prints_report
def compare(
    terminal: Terminal,
    inputs: tuple[str, ...],
    index_path: tuple[str, ...],
    plot: Path | None,
    report: Path | None,
    convergence: bool,
    fail_if_different: bool,
    alpha: float | None,
    tolerance: float | None,
    no_test: bool,
    crystallography: bool,
    **settings: Any,
) -> Report:
    """Tell how far apart microstructures are, and if two agree.

    Each input is a file, or a folder of fields of view. An input that is neither names a material
    of the index; write index:NAME if a file has that name too. A stored material brings its
    index's window size and scale to all the inputs.

    Two inputs get their distance, its floor and a verdict. The floor is the distance to expect if
    both were one material. The verdict is 'same' if the grains are shown to agree within the
    tolerance, and 'different' if they are shown to differ by more. Otherwise it is 'undecided',
    with the area that would decide it. Then come the ways in which A's grains differ from B's. More
    inputs get a matrix of distances, with the floors on its diagonal.

    \b
      msearch compare measured.ctf simulated.dream3d --plot agreement.png
      msearch compare 316L new-batch/ --fail-if-different
      msearch compare a.png b.png c.png --plot matrix.png
    """
    if len(inputs) < _PAIR:
        raise click.UsageError("Give at least two microstructures.")
    is_pair = len(inputs) == _PAIR
    is_tested = is_pair and not no_test
    criteria = {"alpha": alpha, "tolerance": tolerance}
    given: dict[str, Any] = {name: value for name, value in criteria.items() if value is not None}
    if (fail_if_different or given) and not is_tested:
        raise click.UsageError(
            "--fail-if-different, --alpha and --tolerance need the test of two inputs."
        )
    if crystallography and not is_pair:
        raise click.UsageError("--crystallography compares two inputs.")
    # Refuse a path before the work is done, and not after.
    if plot:
        require_drawable(plot)
    if report:
        require_replaceable(report)

    specimens = resolve_inputs(inputs, index_path)
    settings["progress"] = terminal.progress
    result: msearch.Comparison | msearch.Matrix
    if is_pair:
        result = msearch.compare(
            specimens[0], specimens[1], crystallography=crystallography, **settings, **given
        )
        printed = comparisons.comparison_report(result, test=is_tested)
        if fail_if_different:
            printed = replace(printed, status=_STATUS_OF_VERDICT[result.test.verdict])
    else:
        result = msearch.compare_all(specimens, **settings)
        printed = comparisons.matrix_report(result)

    if plot:
        msearch.plot(result.convergence if convergence else result, plot, test=is_tested)
    if report:
        msearch.to_html(result, report, test=is_tested)
    if convergence:
        printed = comparisons.with_convergence(printed, result.convergence)
    return printed


def resolve_inputs(inputs: tuple[str, ...], index_path: tuple[str, ...]) -> list[Any]:
    """Return the inputs, with each that is no file or folder replaced by its stored material."""
    from msearch.common.paths import is_searchable

    names = {text for text in inputs if not os.path.lexists(os.path.expanduser(text))}
    if not names:
        return list(inputs)
    asks_for_index = any(name.startswith(_STORED_PREFIX) for name in names)
    if not asks_for_index and not is_searchable(index_path):
        return list(inputs)  # the library will say which file is missing

    with msearch.Index.open(index_path) as index:
        for name in sorted(names):
            if not name.startswith(_STORED_PREFIX) and name not in index:
                usual = "Check the path, or see 'msearch list' for the names."
                raise msearch.InputError(
                    f"{name} is neither a file nor a material of {', '.join(index_path)}."
                    + did_you_mean(name, index, usual)
                )
        return [
            index.stored(text.removeprefix(_STORED_PREFIX)) if text in names else text
            for text in inputs
        ]


@click.command()
@click.argument("a")
@click.argument("b")
@options.plot
@options.symmetric
@options.exponent
@options.kind
@options.solver
@prints_report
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

    A and B are square files of one size. A file with two values is taken as a window as it stands:
    its boundary pixels are the ones of a 0/1 array, or the rarer colour of a picture. Other files,
    and all files under --kind, are first reduced to their boundaries.

    The distance is the fewest one-pixel steps that turn the boundary pixels of A into those of B,
    where pixels may also leave or enter at the edge. It is shown divided by the window's area, and
    then in full. With --plot, the moves are drawn as arrows.

    \b
      msearch distance a.png b.png --plot plan.png
    """
    first = msearch.read_window(a, kind=kind)
    second = msearch.read_window(b, kind=kind)
    total = msearch.window_distance(first, second, p=p, symmetric=symmetric, solver=solver)
    if plot:
        msearch.plot(msearch.transport_plan(first, second, p=p, symmetric=symmetric), plot)
    return summaries.distance_report(total, len(first), p)
