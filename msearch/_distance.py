"""The distance between windows."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from msearch._defaults import SolverName
from msearch._errors import InputError
from msearch._work import thread_count
from msearch.metric.solver import Solver
from msearch.windows.packing import Packed, pack


def window_distance(a: ArrayLike, b: ArrayLike, *, solver: SolverName | None = None) -> int:
    """The exact unbalanced Wasserstein distance between two (w, w) windows of boundary pixels.

    It is the fewest one-pixel steps that turn `a` into `b`, when pixels may also leave and enter
    over the edge. Divide by w² to compare window sizes.

    >>> a, b = np.zeros((2, 9, 9), bool)
    >>> a[4, 4] = b[4, 6] = True
    >>> window_distance(a, b)
    2
    """
    first, second = _pack_alike(a, b)
    if len(first) != 1 or len(second) != 1:
        raise InputError("window_distance takes two windows. Use window_distances for stacks.")
    return int(Solver.choose(solver).table(first, second)[0, 0])


def window_distances(
    A: ArrayLike, B: ArrayLike, threads: int | None = None, *, solver: SolverName | None = None
) -> NDArray[np.int64]:
    """The (n, m) table of `window_distance` between an (n, w, w) and an (m, w, w) stack.

    `threads` defaults to every processor.
    """
    return Solver.choose(solver, thread_count(threads)).table(*_pack_alike(A, B)).astype(np.int64)


def _pack_alike(a: ArrayLike, b: ArrayLike) -> tuple[Packed, Packed]:
    first, second = pack(a), pack(b)
    if first.shape[1] != second.shape[1]:
        raise InputError(
            f"The windows are {first.shape[1]} and {second.shape[1]} px wide. Cut them to one size."
        )
    return first, second
