"""Timing, and windows to time on."""

import time
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

import msearch

P = ParamSpec("P")
T = TypeVar("T")

Windows = NDArray[np.bool_]


def timed(job: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> tuple[float, T]:
    start = time.perf_counter()
    result = job(*args, **kwargs)
    return time.perf_counter() - start, result


def disjoint_windows(side: int, width: int, **recipe: Any) -> Windows:
    """The side × side tiles of one generated map."""
    boundaries = msearch.read(msearch.synthesize((side * width,) * 2, **recipe)).boundaries
    return boundaries.reshape(side, width, side, width).swapaxes(1, 2).reshape(-1, width, width)
