"""Options that mean the same in every command."""

from collections.abc import Callable
from typing import get_args

import click

from msearch import _defaults as default

COUNT = click.IntRange(min=1)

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
    help="Read inputs as label maps or as line drawings.  [default: detected]",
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
replace = click.option("--replace", is_flag=True, help="Overwrite a material of the same name.")


def storing(command: Callable[..., None]) -> Callable[..., None]:
    """The options of every command that puts materials into an index."""
    for option in reversed([index, window, stored_windows, kind, replace, seed, threads]):
        command = option(command)
    return command
