"""The distance between windows."""

from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from msearch.common.defaults import SolverName
from msearch.common.errors import InputError
from msearch.metric.window_distance import WindowMetric, distance_table
from msearch.windows.features import embedding
from msearch.windows.features.embedding import Vectors
from msearch.windows.packing import Packed, pack, unpack

if TYPE_CHECKING:
    from msearch.metric.transport_plan import Plan


@overload
def window_distance(
    a: ArrayLike, b: ArrayLike, *, symmetric: bool = False, solver: SolverName | None = None
) -> int: ...
@overload
def window_distance(
    a: ArrayLike,
    b: ArrayLike,
    *,
    p: float,
    symmetric: bool = False,
    solver: SolverName | None = None,
) -> float: ...
def window_distance(
    a: ArrayLike,
    b: ArrayLike,
    *,
    p: float = 1,
    symmetric: bool = False,
    solver: SolverName | None = None,
) -> float:
    """The exact unbalanced Wasserstein distance between two (w, w) windows of boundary pixels.

    It is the fewest one-pixel steps that turn `a` into `b`, when pixels may also leave and enter
    over the edge: an int. Divide by w² to compare window sizes. With another `p`, it is the p-th
    root of the least sum of p-th powers of the moves. With `symmetric`, `a` may first be turned or
    mirrored.

    >>> a, b = np.zeros((2, 9, 9), bool)
    >>> a[4, 4] = b[4, 6] = True
    >>> window_distance(a, b)
    2
    """
    distance: float = distance_table(
        *_one_each(a, b), WindowMetric.checked(p, symmetric, solver, 1)
    ).item()
    return distance


def window_distances(
    A: ArrayLike,
    B: ArrayLike,
    threads: int | None = None,
    *,
    p: float = 1,
    symmetric: bool = False,
    solver: SolverName | None = None,
) -> NDArray[Any]:
    """The (n, m) table of `window_distance` between an (n, w, w) and an (m, w, w) stack.

    `threads` defaults to every processor.
    """
    return distance_table(*_pack_alike(A, B), WindowMetric.checked(p, symmetric, solver, threads))


def embed(windows: ArrayLike) -> Vectors:
    """A vector for each of an (n, w, w) stack, or for one window, of 64 floats (w² if fewer).

    Euclidean distances between them follow window distances closely, for windows of one size.

    >>> embed(np.eye(60)).shape, embed([np.eye(60)] * 3).shape
    ((64,), (3, 64))
    """
    vectors = embedding.embed(pack(windows))
    return vectors.ravel() if np.ndim(windows) == 2 else vectors


def transport_plan(a: ArrayLike, b: ArrayLike, *, p: float = 1, symmetric: bool = False) -> "Plan":
    """The moves that make up `window_distance`.

    >>> a, b = np.zeros((2, 9, 9), bool)
    >>> a[4, 4] = a[0, 2] = b[4, 6] = True
    >>> plan = transport_plan(a, b)
    >>> plan.distance, plan.matched.tolist(), plan.to_reservoir.tolist()
    (3, [[[4, 4], [4, 6]]], [[[0, 2], [-1, 2]]])
    """
    from msearch.metric.transport_plan import optimal_plan

    (first, second), metric = _one_each(a, b), WindowMetric.checked(p, symmetric, None, 1)
    way = metric.best_symmetry(first, second)
    return optimal_plan(unpack(first[0]), unpack(second[0]), metric.p, way)


def _one_each(a: ArrayLike, b: ArrayLike) -> tuple[Packed, Packed]:
    first, second = _pack_alike(a, b)
    if len(first) != 1 or len(second) != 1:
        raise InputError("Give two single windows. Use window_distances for stacks.")
    return first, second


def _pack_alike(a: ArrayLike, b: ArrayLike) -> tuple[Packed, Packed]:
    first, second = pack(a), pack(b)
    if first.shape[1] != second.shape[1]:
        raise InputError(
            f"The windows are {first.shape[1]} and {second.shape[1]} px wide. Cut them to one size."
        )
    return first, second
