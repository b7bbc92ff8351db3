"""The commands `synth` and `demo` make their own microstructures."""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

import msearch
from msearch.cli import options
from msearch.cli.terminal import Terminal, prints_report
from msearch.common import defaults as default
from msearch.grains.synthetic.recipe import PRESETS, Recipe
from msearch.report import rankings, summaries
from msearch.report.tables import Report


def _number_list(number_type: type, counts: tuple[int, ...], example: str) -> Callable[..., object]:
    """Return a callback that parses text such as 800x600 or 4:2:1 into a tuple.

    `counts` says how many numbers are allowed, and `example` is shown if the text is wrong.
    """

    def parse(_context: click.Context, _option: click.Parameter, text: str | None) -> object:
        if text is None:
            return None
        parts = re.split("[x×:,]", text.lower())
        if len(parts) in counts:
            with suppress(ValueError):
                return tuple(map(number_type, parts))
        raise click.BadParameter(f"write it as {example}, not {text!r}.")

    return parse


@click.command()
@click.argument("output", type=click.Path(path_type=Path))
@click.option(
    "--preset",
    type=click.Choice(list(PRESETS)),
    help="Start from one of the paper's materials, listed above. Other options override it.",
)
@click.option(
    "--size",
    metavar="XxY[xZ]",
    default="x".join(map(str, reversed(default.SYNTH_SHAPE))),
    callback=_number_list(int, counts=(2, 3), example="800x600 or 256x256x256"),
    help="Set the number of pixels along each axis. Two numbers give a map, and three a volume.",
)
@click.option(
    "--diameter",
    type=float,
    metavar="PX",
    help="Set the mean equivalent diameter of the grains, in pixels.  "
    f"[default: {Recipe.diameter}]",
)
@click.option(
    "--spread",
    type=float,
    help="Set the standard deviation of the logarithm of the diameter, from 0 to 1.  "
    f"[default: {Recipe.spread}]",
)
@click.option(
    "--elongation",
    metavar="X[:Y[:Z]]",
    callback=_number_list(float, counts=(1, 2, 3), example="2 or 4:2:1"),
    help="Set the ratio of the grains' axes, at unchanged volume. One number stretches them along "
    f"x.  [default: {Recipe.elongation}]",
)
@click.option(
    "--second-diameter",
    type=float,
    metavar="PX",
    help="Add a second population of grains with this mean diameter, in pixels.  [default: none]",
)
@click.option(
    "--second-fraction",
    type=float,
    help="Set the share of space that the second population fills, from 0 to 1.  "
    f"[default: {Recipe.second_fraction}]",
)
@click.option("--replace", is_flag=True, help="Overwrite OUTPUT if it exists.")
@options.seed
@prints_report
def synth(
    terminal: Terminal, output: Path, size: tuple[int, ...], replace: bool, **recipe: Any
) -> Report:
    """Generate a polycrystal, and write it as a label map.

    OUTPUT is a .npy or .tif file, or for a 2-D map also a .png. A file that exists is overwritten
    only under --replace.

    The presets are the paper's materials, and all have a spread of 0.1. The paper gives no
    fraction for a second population, so they use the default.

    \b
      Preset  Diameter  Grains
      EI      10 px     equiaxed
      EII     20 px     equiaxed
      BI      10 px     with a second population of diameter 5 px
      BII     10 px     with a second population of diameter 20 px
      RI      10 px     elongated 4:2:1

    \b
      msearch synth fine.png --diameter 15 --elongation 2
      msearch synth rolled.npy --preset RI --size 256x256x256
    """
    from msearch.formats.write_labels import require_savable, save_labels

    require_savable(output, len(size))
    if os.path.lexists(output) and not replace:
        raise msearch.InputError(f"{output} exists. Use --replace, or another name.")
    shape = size[::-1]  # people give x first, and an array has it last
    labels = msearch.synthesize(shape, progress=terminal.progress, **recipe)
    save_labels(output, labels)
    grain_count = int(labels.max())
    return summaries.notice_report(
        f"Wrote {grain_count} grains to {output}.", {"file": str(output), "grains": grain_count}
    )


@click.command()
@options.index
@options.seed
@options.threads
@prints_report
def demo(terminal: Terminal, index_path: str, seed: int, threads: int | None) -> Report:
    """Index ten generated materials, and run a query.

    The query is a new field of view of one of the ten, so no files are needed. The index is made
    if it is missing, and stays for you to try other commands on. An index that holds other
    materials is refused.

    \b
      msearch demo --index demo
    """
    from msearch.api.demo import MATERIALS, UNKNOWN, run_demo

    result = run_demo(index_path, seed, threads, terminal.progress)
    terminal.print_line(f"Indexed {len(MATERIALS)} generated materials in {index_path}.")
    terminal.print_line(f"The query is a new field of {UNKNOWN}. A higher score is more alike.")
    terminal.print_line("")
    return rankings.ranking_report(result)
