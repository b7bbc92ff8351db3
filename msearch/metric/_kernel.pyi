"""Types of the C++ kernel, which is compiled from `kernel/`."""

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

def certify(a: NDArray[np.uint8], b: NDArray[np.uint8], fields: NDArray[np.int32], /) -> int:
    """Return the distance between two stacks of one window, with its proof.

    `fields` is zeroed and has shape (3, w + 2, w + 2), the ring included. It receives the
    optimal potential, the flow to the right and the flow downwards.
    """
