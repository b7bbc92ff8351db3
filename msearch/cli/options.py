"""Options that mean the same in every command."""

from collections.abc import Callable
from pathlib import Path
from typing import get_args

import click

from msearch.common import defaults as default
from msearch.common.errors import InputError
from msearch.common.parsing import parse_box, parse_label
from msearch.common.units import parse_length, parse_scale

COUNT = click.IntRange(min=1)

Command = Callable[..., None]


def _parsed_by(parse: Callable[[str], object]) -> Callable[..., object]:
    def callback(_context: click.Context, _option: click.Parameter, text: str | None) -> object:
        try:
            return None if text is None else parse(text)
        except InputError as error:
            raise click.BadParameter(str(error)) from None

    return callback


def _checked_by(parse: Callable[[str], object]) -> Callable[..., object]:
    """Return a callback that passes valid text on as typed, for the library to warn of doubts."""

    def check(text: str) -> str:
        parse(text)
        return text

    return _parsed_by(check)


def _together(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


index = click.option(
    "--index",
    "path",
    metavar="DIR",
    envvar="MSEARCH_INDEX",
    show_envvar=True,
    default=default.INDEX_PATH,
    help="The index's folder.",
)
threads = click.option(
    "--threads", type=COUNT, metavar="N", help="Threads to use.  [default: every processor]"
)
scheduler = click.option(
    "--scheduler", metavar="ADDRESS", help="Work on a Dask cluster, such as tcp://head:8786."
)
seed = click.option(
    "--seed",
    type=click.IntRange(min=0),
    metavar="N",
    default=default.SEED,
    help="Of every random choice.",
)
kind = click.option(
    "--kind",
    type=click.Choice(get_args(default.Kind)),
    help="How to take a picture or an array.  [default: detected]",
)
solver = click.option(
    "--solver",
    type=click.Choice(get_args(default.SolverName)),
    help="All give the same distances.  [default: kernel, if it was compiled]",
)
window = click.option(
    "--window",
    type=click.IntRange(default.MIN_WINDOW, default.MAX_WINDOW),
    metavar="PX",
    help=f"Side of a window, fixed when the index is made.  [default: {default.WINDOW}]",
)
stored_windows = click.option(
    "--windows",
    type=click.IntRange(min=default.K),
    metavar="N",
    help=f"Windows a material.  [default: the index's, or {default.STORED_WINDOWS} if it is new]",
)
symmetric = click.option(
    "--symmetric", is_flag=True, help="Let windows turn and mirror. This hides anisotropy."
)
p = click.option(
    "-p",
    "--p",
    type=click.FloatRange(1, default.MAX_P),
    metavar="P",
    default=1,
    help="The window distance's exponent. Any other is far slower.",
)
plot = click.option(
    "--plot",
    metavar="FILE",
    callback=_parsed_by(lambda text: Path(text).expanduser()),
    help="Draw the result, as .png, .svg or .pdf.",
)
report = click.option(
    "--report",
    metavar="FILE",
    callback=_parsed_by(lambda text: Path(text).expanduser()),
    help="Also write a self-contained HTML report.",
)
replace = click.option("--replace", is_flag=True, help="Overwrite a material of the same name.")
scale = click.option(
    "--scale",
    metavar="SCALE",
    callback=_checked_by(parse_scale),
    help="native, grain, or what a window's pixel spans, such as 0.5um or 2px. An index keeps "
    "its first.  [default: auto, for 2 to 3 grains a window]",
)

reading = _together(
    kind,
    click.option(
        "--pixel-size",
        metavar="LENGTH",
        callback=_checked_by(parse_length),
        help="For files that record none, such as 0.5um or 50nm.",
    ),
    click.option(
        "--crop",
        metavar="X,Y,W,H",
        callback=_parsed_by(parse_box),
        help="Use only this box: left, top, width and height in pixels.",
    ),
    click.option("--mask", metavar="FILE", help="A picture that is black where to exclude."),
    click.option("--array", metavar="NAME", help="Which to read, if a file holds several."),
    click.option(
        "--background",
        metavar="LABEL",
        callback=_parsed_by(parse_label),
        help="The label that is no grain, or none.  [default: by format]",
    ),
    click.option(
        "--misorientation",
        type=click.FloatRange(0, 180, min_open=True, max_open=True),
        metavar="DEGREES",
        help=f"Least angle between EBSD grains.  [default: {default.MISORIENTATION:g}]",
    ),
)
"""The options of every command that reads microstructures."""

solving = _together(reading, solver, seed, threads, scheduler)
"""The options of every command that measures distances between microstructures."""

storing = _together(index, window, scale, stored_windows, replace, reading, seed, threads)
"""The options of every command that puts materials into an index."""
