import os
import platform
from pathlib import Path

import click

from benchmarks import kernel, query
from msearch._work import thread_count
from msearch.metric.solver import INSTRUCTIONS


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(["kernel", "query"]))
@click.option(
    "--collection",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="An .npz of bit-packed windows, 'stored' and 'queries'. Defaults to "
    "synthetic/collection-100.npz in MSEARCH_SAMPLES, or else to generated materials.",
)
@click.option("--queries", type=click.IntRange(min=1), default=100, show_default=True)
def main(parts: tuple[str, ...], collection: Path | None, queries: int) -> None:
    """Run the named benchmarks, or all of them."""
    if not INSTRUCTIONS:
        raise click.ClickException("The kernel is not compiled. Install a C++17 compiler.")
    print(f"{platform.machine()}, {thread_count(None)} processors, {INSTRUCTIONS} kernel")
    if not parts or "kernel" in parts:
        kernel.run()
    if not parts or "query" in parts:
        if not collection and (samples := os.environ.get("MSEARCH_SAMPLES")):
            collection = Path(samples, "synthetic", "collection-100.npz")
        query.run(collection, queries)


main(prog_name="scripts/benchmark")
