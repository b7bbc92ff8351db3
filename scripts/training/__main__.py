"""Generate the pictures, fit the network and export it. Each stage can be resumed."""

import hashlib
from functools import partial
from pathlib import Path

import click
import torch

from training.batches import batch
from training.export import export
from training.fit import fit
from training.generated_set import generated_set
from training.pictures.dice import SIDE
from training.pictures.generate import HARD_STYLES, STYLES
from training.traced_set import traced_set

#: Pictures of the hard styles.
HARD_PICTURES = 1500
#: Batches that show how large the network's activations get.
CALIBRATION_BATCHES = 24


@click.command(context_settings={"show_default": True})
@click.option(
    "--folder",
    type=click.Path(file_okay=False, path_type=Path),
    default="build/training",
    help="Where the pictures, the checkpoint and the model go. Use a new one for a new run.",
)
@click.option(
    "--traced",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="The TBM data set, with its folders images and masks. Without it, no picture is real.",
)
@click.option("--pictures", type=click.IntRange(1), default=12_000, help="Pictures to generate.")
@click.option("--steps", type=click.IntRange(1), default=13_000, help="Batches to learn from.")
@click.option("--threads", type=click.IntRange(1), default=2, help="Processors to use.")
def main(folder: Path, traced: Path | None, pictures: int, steps: int, threads: int) -> None:
    """Train the learned detector. Run the same command again to go on after an interruption."""
    real = traced_set(traced, SIDE) if traced else []
    generated = generated_set(folder, range(pictures), STYLES, threads)
    hard = generated_set(
        folder / "hard", range(pictures, pictures + HARD_PICTURES), HARD_STYLES, threads
    )
    torch.set_num_threads(threads)
    checkpoint, model = folder / "checkpoint.pt", folder / "boundaries.onnx"
    batch_at = partial(batch, generated, real, hard)
    fit(batch_at, steps, checkpoint)
    export(checkpoint, (batch_at(step)[0] for step in range(CALIBRATION_BATCHES)), model)
    click.echo(f"Wrote {model}, with the SHA-256 {hashlib.sha256(model.read_bytes()).hexdigest()}")


if __name__ == "__main__":
    main()
