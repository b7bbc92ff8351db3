import os
import platform
from collections.abc import Callable
from functools import partial
from pathlib import Path

import click

from benchmarks import (
    accuracy,
    cluster,
    collection_map,
    compare,
    crystallography,
    footprint,
    gallery,
    grain_size,
    inputs,
    kernel,
    query,
    reasons,
    release,
    sameness,
    scale,
    scale_bars,
    screening,
    segmentation,
    service,
    thumbnails,
    verdicts,
)
from msearch.common.workers import thread_count
from msearch.metric.solver import INSTRUCTIONS

PARTS = [
    "kernel",
    "query",
    "accuracy",
    "compare",
    "sameness",
    "verdicts",
    "reasons",
    "screening",
    "crystallography",
    "grain_size",
    "segmentation",
    "scale_bars",
    "inputs",
    "thumbnails",
    "service",
]
SLOW_PARTS = ["footprint", "command", "scale", "map", "gallery", "ten-million", "cluster"]


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(PARTS + SLOW_PARTS))
@click.option(
    "--collection",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="An .npz of bit-packed windows, 'stored' and 'queries'. Defaults to "
    "synthetic/collection-100.npz in MSEARCH_SAMPLES, or else to generated materials.",
)
@click.option(
    "--cache",
    type=click.Path(file_okay=False, path_type=Path),
    default=Path.home() / ".cache" / "msearch-benchmark",
    help="Of the slow parts' windows and indexes.  [default: ~/.cache/msearch-benchmark]",
)
@click.option("--queries", type=click.IntRange(min=1), help="[default: 100, or 30 for scale]")
@click.option("--seed", type=click.IntRange(min=0), default=0, help="Of generated materials.")
@click.option(
    "--against",
    metavar="COMMIT",
    help="Also race the parts that measure speed against this commit or tag.",
)
def main(
    parts: tuple[str, ...],
    collection: Path | None,
    cache: Path,
    queries: int | None,
    seed: int,
    against: str | None,
) -> None:
    """Run the named benchmarks, or all but the last seven, which take an hour or two."""
    if not INSTRUCTIONS:
        raise click.ClickException("The kernel is not compiled. Install a C++17 compiler.")
    print(f"{platform.machine()}, {thread_count(None)} processors, {INSTRUCTIONS} kernel")
    samples = Path(folder) if (folder := os.environ.get("MSEARCH_SAMPLES")) else None
    if samples and not collection:
        collection = samples / "synthetic" / "collection-100.npz"
    rivals = None
    if against:
        rivals = click.get_current_context().with_resource(release.rivals(against))
    runs: dict[str, Callable[[], None]] = {
        "kernel": partial(kernel.run, rivals),
        "query": partial(query.run, collection, queries or 100, rivals),
        "footprint": partial(footprint.run, cache),
        "command": partial(footprint.run_command, cache, rivals),
        "scale": partial(scale.run, cache, queries or 30, rivals),
        "map": partial(collection_map.run, cache, samples),
        "ten-million": partial(scale.run_ten_million, cache, queries or 20),
        "accuracy": partial(accuracy.run, collection, samples, seed, cache),
        "compare": partial(compare.run, rivals),
        "sameness": sameness.run,
        "verdicts": partial(verdicts.run, samples),
        "reasons": reasons.run,
        "screening": partial(screening.run, samples, seed),
        "crystallography": partial(crystallography.run, samples, seed),
        "grain_size": partial(grain_size.run, samples),
        "segmentation": partial(segmentation.run, samples),
        "scale_bars": partial(scale_bars.run, samples, seed),
        "inputs": partial(inputs.run, rivals),
        "thumbnails": thumbnails.run,
        "service": partial(service.run, rivals),
        "gallery": partial(gallery.run, cache),
        "cluster": partial(cluster.run, cache),
    }
    for part in parts or PARTS:
        runs[part]()


if __name__ == "__main__":
    main(prog_name="scripts/benchmark")
