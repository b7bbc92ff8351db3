"""Types of the C++ kernel, which is compiled from `kernel/`."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

def instruction_sets() -> list[str]:
    """Return the vector instruction sets that this processor runs, fastest first."""

def solve(
    a: NDArray[np.uint8],
    b: NDArray[np.uint8],
    rows: NDArray[np.int64],
    columns: NDArray[np.int64],
    limits: NDArray[np.int32],
    results: NDArray[np.int32],
    level: int,
    threads: int,
    instructions: str,
    /,
) -> None:
    """Fill `results` as `Solver.solve` describes. Every array must be C-contiguous."""

def prove(
    queries: NDArray[np.uint8],
    symmetries: int,
    materials: list[NDArray[np.uint8]],
    bounds: list[NDArray[np.int32]],
    k: int,
    top: int,
    min_score: float,
    report: Callable[[int], object],
    threads: int,
    instructions: str,
    /,
) -> tuple[list[int], int]:
    """Fill `bounds`, a table for each material, until the best `top` and any ties are exact.

    A table starts with the distances that are known, and -1 for the others.
    Return the positions of the materials that are exact, and how many pairs were worked on.
    `report` is called about ten times a second with the number that are exact so far.
    """

def nearest_flows(
    queries: NDArray[np.uint8],
    symmetries: int,
    materials: list[NDArray[np.uint8]],
    nearest: NDArray[np.int64],
    threads: int,
    instructions: str,
    /,
) -> None:
    """Find each material's flows that are nearest to each query's, by their absolute differences.

    `nearest` has shape (materials, query windows, count), and starts full of a number above every
    key. It receives the keys `distance << 32 | position`, least first.
    """

def certify(a: NDArray[np.uint8], b: NDArray[np.uint8], fields: NDArray[np.int32], /) -> int:
    """Return the distance between two stacks of one window, with its proof.

    `fields` is zeroed and has shape (3, w + 2, w + 2), the ring included. It receives the
    optimal potential, the flow to the right and the flow downwards.
    """
