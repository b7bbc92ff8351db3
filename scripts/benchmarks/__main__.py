import os
import platform
from collections.abc import Callable
from functools import partial
from pathlib import Path

import click

from benchmarks import accuracy, compare, inputs, kernel, query, sameness, segmentation
from msearch._work import thread_count
from msearch.metric.solver import INSTRUCTIONS

PARTS = ["kernel", "query", "accuracy", "compare", "sameness", "segmentation", "inputs"]


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(PARTS))
@click.option(
    "--collection",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="An .npz of bit-packed windows, 'stored' and 'queries'. Defaults to "
    "synthetic/collection-100.npz in MSEARCH_SAMPLES, or else to generated materials.",
)
@click.option("--queries", type=click.IntRange(min=1), default=100, show_default=True)
@click.option("--seed", type=click.IntRange(min=0), default=0, help="Of generated materials.")
def main(parts: tuple[str, ...], collection: Path | None, queries: int, seed: int) -> None:
    """Run the named benchmarks, or all of them."""
    if not INSTRUCTIONS:
        raise click.ClickException("The kernel is not compiled. Install a C++17 compiler.")
    print(f"{platform.machine()}, {thread_count(None)} processors, {INSTRUCTIONS} kernel")
    samples = Path(folder) if (folder := os.environ.get("MSEARCH_SAMPLES")) else None
    if samples and not collection:
        collection = samples / "synthetic" / "collection-100.npz"
    runs: dict[str, Callable[[], None]] = {
        "kernel": kernel.run,
        "query": partial(query.run, collection, queries),
        "accuracy": partial(accuracy.run, collection, samples, seed),
        "compare": compare.run,
        "sameness": sameness.run,
        "segmentation": partial(segmentation.run, samples),
        "inputs": inputs.run,
    }
    for part in parts or PARTS:
        runs[part]()


if __name__ == "__main__":
    main(prog_name="scripts/benchmark")
