"""Peak memory and time of `msearch add` on large inputs, each beside a smaller one of its kind."""

from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage

import msearch
from benchmarks.common import MSEARCH, in_a_process
from benchmarks.release import Rivals
from msearch.report.tables import Row, table


def run(rivals: Rivals | None) -> None:
    if rivals:
        _race_reading(rivals)
    print("\nOne `msearch add` in a new process, on one thread")
    kinds: list[tuple[str, Callable[[Path, int], None], tuple[int, int], int]] = [
        ("etched.png", _micrograph, (2000, 8000), 2),
        ("map.ctf", _ctf, (1000, 2000), 2),
        ("volume.npy", _volume, (256, 512), 3),
    ]
    rows: list[Row] = []
    with TemporaryDirectory() as folder:
        for name, write, sides, dimensions in kinds:
            for side in sides:
                write(path := Path(folder, name), side)
                options = "--index", Path(folder, f"index-{len(rows)}"), "--threads", 1, "-q"
                used = in_a_process(*MSEARCH, "add", "a", path, *options)
                seconds = used.processor_seconds
                rows.append(
                    {
                        "input": name,
                        "size": " × ".join([str(side)] * dimensions),
                        "CPU time": f"{seconds:.1f} s",
                        "a million pixels": f"{1e6 * seconds / side**dimensions:.3f} s",
                        "peak memory": used.memory,
                    }
                )
    print(table(rows, list(rows[0])[1:]))


def _race_reading(rivals: Rivals) -> None:
    """Finer grains take longer, since a picture is shrunk less."""
    with TemporaryDirectory() as folder:
        for diameter in (15, 30, 60, 120):
            _micrograph(path := Path(folder, "etched.png"), 2000, diameter)
            rivals.run("read", path)
            rivals.race(f"Reading 2,000² px, with {diameter} px grains", "read", [(path,)] * 5)


def _grains(tile: tuple[int, ...], side: int, diameter: float) -> NDArray[Any]:
    """Mirror images of one tile, which is quicker to generate."""
    labels = msearch.synthesize(tile, diameter=diameter)
    return np.pad(labels, (0, side - tile[0]), mode="symmetric")


def _micrograph(path: Path, side: int, diameter: float = 30) -> None:
    lines = msearch.read(_grains((1000, 1000), side, diameter), kind="labels").boundaries
    shade = 200 - 170 * ndimage.gaussian_filter(lines.astype(np.float32), 1)
    shade += np.random.default_rng(0).normal(0, 8, shade.shape)
    Image.fromarray(shade.clip(0, 255).astype(np.uint8)).save(path)


def _ctf(path: Path, side: int) -> None:
    labels, rng = _grains((1000, 1000), side, 15), np.random.default_rng(0)
    angles = rng.random((labels.max() + 1, 3)) * (358, 88, 88) + 1
    header = (
        f"Channel Text File\nJobMode\tGrid\nXCells\t{side}\nYCells\t{side}\nXStep\t1\nYStep\t1\n"
        "Phases\t1\n3.57;3.57;3.57\t90;90;90\tNickel\t11\t225\n"
        "Phase\tX\tY\tBands\tError\tEuler1\tEuler2\tEuler3\tMAD\tBC\tBS\n"
    )
    with path.open("w") as file:
        file.write(header)
        for y, row in enumerate(labels):
            points = np.column_stack([np.arange(side), angles[row] + rng.normal(0, 0.2, (side, 3))])
            np.savetxt(file, points, f"1\t%.4f\t{y}.0000\t8\t0\t%.3f\t%.3f\t%.3f\t0.4\t150\t200")


def _volume(path: Path, side: int) -> None:
    np.save(path, _grains((128, 128, 128), side, 12))
