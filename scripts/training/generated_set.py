"""Keep generated pictures on disk in shards, so that an interrupted run need not remake them."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from training.pictures.generate import Bytes, Shares, generate

#: Pictures in a file: about half a minute's work.
SHARD_SIZE = 500
#: Training takes its seeds from here upwards, so that lower ones are free for tuning and tests.
FIRST_SEED = 1_000_000


def generated_set(folder: Path, numbers: range, shares: Shares, processes: int) -> list[Bytes]:
    """Return an array for each number, with a picture's three channels and its truth's three."""
    folder.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor(processes) as pool:
        shards = list(pool.map(partial(_shard, folder, shares), numbers[::SHARD_SIZE]))
    examples = [example for shard in shards for example in np.load(shard, mmap_mode="r")]
    return examples[: len(numbers)]


def _shard(folder: Path, shares: Shares, start: int) -> Path:
    path = folder / f"pictures-{start:06}.npy"
    if not path.exists():
        examples = (generate(FIRST_SEED + start + number, shares) for number in range(SHARD_SIZE))
        partial_path = path.with_suffix(".partial.npy")
        np.save(partial_path, [np.dstack([each.picture, each.truth]) for each in examples])
        partial_path.replace(path)
    return path
