"""The distance between single windows, its transport plan, and its embedding."""

from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from msearch.common.defaults import SolverName
from msearch.common.errors import InputError
from msearch.common.spelling import suggests_keywords
from msearch.metric.window_distance import WindowMetric, distance_table
from msearch.windows.features import embedding
from msearch.windows.features.embedding import Vectors
from msearch.windows.packing import Packed, pack, unpack

if TYPE_CHECKING:
    from msearch.metric.transport_plan import Plan


@overload
@suggests_keywords
def window_distance(
    a: ArrayLike, b: ArrayLike, *, symmetric: bool = False, solver: SolverName | None = None
) -> int: ...
@overload
@suggests_keywords
def window_distance(
    a: ArrayLike,
    b: ArrayLike,
    *,
    p: float,
    symmetric: bool = False,
    solver: SolverName | None = None,
) -> float: ...
@suggests_keywords
def window_distance(
    a: ArrayLike,
    b: ArrayLike,
    *,
    p: float = 1,
    symmetric: bool = False,
    solver: SolverName | None = None,
) -> float:
    """Return the exact unbalanced Wasserstein distance between two windows.

    It is the fewest one-pixel steps that turn the boundary pixels of `a` into those of `b`, when
    pixels may also leave and enter over the window's edge.

    Parameters
    ----------
    a, b : array_like of bool, shape (w, w)
        Windows of one size, from 4 to 256 px, that are True or 1 on grain boundaries. Cut them
        from ``read(source).boundaries``, or take them from `Index.windows` or `read_window`.
    p : float, default 1
        Exponent, from 1 to 8. The distance is the p-th root of the least sum of p-th powers of
        the moves' lengths. Any but 1 is about a thousand times as slow.
    symmetric : bool, default False
        Whether `a` may first be turned by right angles and mirrored.
    solver : {"kernel", "scipy", "dense"}, optional
        All give the same distance. By default it is the C++ kernel, if that was compiled. Only
        ``"dense"`` takes a `p` other than 1.

    Returns
    -------
    int or float
        An int if `p` is 1. Divide that by w² to compare windows of different sizes.

    Raises
    ------
    InputError
        If the windows are not square, differ in size, or hold values other than 0 and 1.

    See Also
    --------
    window_distances : Many pairs at once.
    transport_plan : The moves themselves.

    Examples
    --------
    >>> import numpy as np
    >>> import msearch
    >>> a, b = np.zeros((2, 9, 9), bool)
    >>> a[4, 4] = b[4, 6] = True
    >>> msearch.window_distance(a, b)
    2
    """
    first, second = _pack_one_each(a, b)
    metric = WindowMetric.from_options(p, symmetric, solver, 1)
    distance: float = distance_table(first, second, metric).item()
    return distance


@suggests_keywords
def window_distances(
    A: ArrayLike,
    B: ArrayLike,
    threads: int | None = None,
    *,
    p: float = 1,
    symmetric: bool = False,
    solver: SolverName | None = None,
) -> NDArray[Any]:
    """Return the `window_distance` from each window of one stack to each of another.

    Parameters
    ----------
    A : array_like of bool, shape (n, w, w)
        Windows that are True or 1 on grain boundaries.
    B : array_like of bool, shape (m, w, w)
        More windows of the same size.
    threads : int, optional
        Number of threads. By default, one for each processor.
    p : float, default 1
        Exponent, as for `window_distance`.
    symmetric : bool, default False
        Whether the windows of `A` may first be turned by right angles and mirrored.
    solver : {"kernel", "scipy", "dense"}, optional
        As for `window_distance`.

    Returns
    -------
    ndarray, shape (n, m)
        Integers if `p` is 1, and otherwise floats.

    Raises
    ------
    InputError
        If the windows are not square, differ in size, or hold values other than 0 and 1.

    Examples
    --------
    >>> import numpy as np
    >>> import msearch
    >>> windows = np.zeros((2, 9, 9), bool)
    >>> windows[0, 4, 4] = windows[1, 4, 6] = True
    >>> msearch.window_distances(windows, windows).tolist()
    [[0, 2], [2, 0]]
    """
    first, second = _pack_alike(A, B)
    return distance_table(first, second, WindowMetric.from_options(p, symmetric, solver, threads))


@suggests_keywords
def transport_plan(a: ArrayLike, b: ArrayLike, *, p: float = 1, symmetric: bool = False) -> "Plan":
    """Return the moves of boundary pixels that make up the `window_distance`.

    Parameters
    ----------
    a, b : array_like of bool, shape (w, w)
        Windows of one size that are True or 1 on grain boundaries.
    p : float, default 1
        Exponent, as for `window_distance`.
    symmetric : bool, default False
        Whether `a` may first be turned by right angles and mirrored.

    Returns
    -------
    Plan
        The distance, and where each pixel goes. Draw it with `plot`.

    Raises
    ------
    InputError
        If the windows are not square, differ in size, or hold values other than 0 and 1.

    Examples
    --------
    One pixel moves two steps to the right, and another leaves over the top edge:

    >>> import numpy as np
    >>> import msearch
    >>> a, b = np.zeros((2, 9, 9), bool)
    >>> a[4, 4] = a[0, 2] = b[4, 6] = True
    >>> plan = msearch.transport_plan(a, b)
    >>> plan.distance, plan.matched.tolist(), plan.to_reservoir.tolist()
    (3, [[[4, 4], [4, 6]]], [[[0, 2], [-1, 2]]])
    """
    from msearch.metric.transport_plan import optimal_plan  # importing SciPy's optimisers is slow

    first, second = _pack_one_each(a, b)
    metric = WindowMetric.from_options(p, symmetric, None, 1)
    symmetry = metric.best_symmetry(first, second)
    return optimal_plan(unpack(first[0]), unpack(second[0]), metric.p, symmetry)


@suggests_keywords
def embed(windows: ArrayLike) -> Vectors:
    """Turn windows into short vectors whose Euclidean distances follow their window distances.

    These are what an index shortlists by. To use a vector store of your own, search it by
    Euclidean distance and rerank with `window_distances`. The vectors stay the same from release
    to release, to within rounding, and are comparable only between windows of one size.

    Parameters
    ----------
    windows : array_like of bool, shape (n, w, w) or (w, w)
        True or 1 on grain boundaries.

    Returns
    -------
    ndarray of float32, shape (n, 64) or (64,)
        Windows of under 8 px give only w² numbers each.

    Raises
    ------
    InputError
        If the windows are not square, or hold values other than 0 and 1.

    Examples
    --------
    >>> import numpy as np
    >>> import msearch
    >>> msearch.embed(np.eye(60)).shape, msearch.embed([np.eye(60)] * 3).shape
    ((64,), (3, 64))
    """
    vectors = embedding.embed(pack(windows))
    return vectors.ravel() if np.ndim(windows) == 2 else vectors


def _pack_one_each(a: ArrayLike, b: ArrayLike) -> tuple[Packed, Packed]:
    """Pack two single windows of one size, each as a stack of one."""
    first, second = _pack_alike(a, b)
    if len(first) != 1 or len(second) != 1:
        raise InputError("Give two single windows. Use window_distances for stacks.")
    return first, second


def _pack_alike(a: ArrayLike, b: ArrayLike) -> tuple[Packed, Packed]:
    """Pack two stacks of windows, which must be of one size."""
    first, second = pack(a), pack(b)
    if first.shape[1] != second.shape[1]:
        raise InputError(
            f"The windows are {first.shape[1]} and {second.shape[1]} px wide. Cut them to one size."
        )
    return first, second
