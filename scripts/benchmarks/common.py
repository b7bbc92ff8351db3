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


def disjoint_windows(side: int, width: int, dimensions: int = 2, **recipe: Any) -> Windows:
    """The side × side tiles of one generated map, or of one section of a volume."""
    shape = (1, side * width, side * width)
    return tiles_of(msearch.synthesize(shape[-dimensions:], **recipe).reshape(shape[1:]), width)


def tiles_of(labels: NDArray[Any], width: int) -> Windows:
    side, boundaries = len(labels) // width, msearch.read(labels, kind="labels").boundaries
    return boundaries.reshape(side, width, side, width).swapaxes(1, 2).reshape(-1, width, width)
