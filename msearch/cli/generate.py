"""Commands that make their own microstructures."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

import msearch
from msearch.cli import options
from msearch.cli.terminal import Terminal, reporting
from msearch.common import defaults as default
from msearch.grains.synthetic.recipe import PRESETS, Recipe
from msearch.report import rankings, summaries
from msearch.report.tables import Report


def _numbers(convert: type, counts: tuple[int, ...], example: str) -> Callable[..., object]:
    def parse(_context: click.Context, _option: click.Parameter, text: str | None) -> object:
        if text is None:
            return None
        parts = re.split("[x×:,]", text.lower())
        try:
            if len(parts) in counts:
                return tuple(map(convert, parts))
        except ValueError:
            pass
        raise click.BadParameter(f"write it as {example}, not {text!r}.")

    return parse


@click.command()
@click.argument("output", type=click.Path(path_type=Path))
@click.option("--preset", type=click.Choice(list(PRESETS)), help="One of the paper's materials.")
@click.option(
    "--size",
    metavar="XxY[xZ]",
    default="x".join(map(str, reversed(default.SYNTH_SHAPE))),
    callback=_numbers(int, (2, 3), "800x600 or 256x256x256"),
    help="Of the map or volume.",
)
@click.option(
    "--diameter", type=float, metavar="PX", help=f"Mean grain size.  [default: {Recipe.diameter}]"
)
@click.option("--spread", type=float, help=f"Deviation of log size.  [default: {Recipe.spread}]")
@click.option(
    "--elongation",
    metavar="X[:Y[:Z]]",
    callback=_numbers(float, (1, 2, 3), "2 or 4:2:1"),
    help="Ratio of the grains' axes.",
)
@click.option("--second-diameter", type=float, metavar="PX", help="Add grains of this mean size.")
@click.option(
    "--second-fraction",
    type=float,
    help=f"The share they fill.  [default: {Recipe.second_fraction}]",
)
@click.option("--replace", is_flag=True, help="Overwrite OUTPUT.")
@options.seed
@reporting
def synth(
    terminal: Terminal, output: Path, size: tuple[int, ...], replace: bool, **recipe: Any
) -> Report:
    """Generate a polycrystal, as a .npy, .tif or .png label map.

    \b
      msearch synth fine.png --diameter 15 --elongation 2
      msearch synth rolled.npy --preset RI --size 256x256x256
    """
    from msearch.formats.write_labels import require_savable, save_labels

    require_savable(output, len(size))
    if os.path.lexists(output) and not replace:
        raise msearch.InputError(f"{output} exists. Use --replace, or another name.")
    labels = msearch.synthesize(size[::-1], progress=terminal.progress, **recipe)
    save_labels(output, labels)
    row = {"file": str(output), "grains": int(labels.max())}
    return summaries.notice(f"Wrote {row['grains']} grains to {output}.", row)


@click.command()
@options.index
@options.seed
@options.threads
@reporting
def demo(terminal: Terminal, path: str, seed: int, threads: int | None) -> Report:
    """Index ten generated materials, and run a query."""
    from msearch.api.demo import MATERIALS, UNKNOWN, run_demo

    result = run_demo(path, seed, threads, terminal.progress)
    terminal.say(f"Indexed {len(MATERIALS)} generated materials in {path}.")
    terminal.say(f"The query is a new field of {UNKNOWN}. A higher score is more alike.")
    terminal.say("")
    return rankings.ranking(result)
