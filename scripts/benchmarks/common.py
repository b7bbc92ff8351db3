"""Timing, and windows to time on."""

import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

import msearch

P = ParamSpec("P")
T = TypeVar("T")

Windows = NDArray[np.bool_]

MSEARCH = sys.executable, "-m", "msearch"

_WATCH = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - start, used.ru_utime + used.ru_stime, used.ru_maxrss)
"""


def timed(job: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> tuple[float, T]:
    start = time.perf_counter()
    result = job(*args, **kwargs)
    return time.perf_counter() - start, result


@dataclass(frozen=True)
class Usage:
    seconds: float
    processor_seconds: float
    peak: int
    """Resident bytes, with the pages of mapped files."""

    @property
    def memory(self) -> str:
        return f"{self.peak / 1e9:.2f} GB"


def in_a_process(*command: object) -> Usage:
    """A child's peak starts from its parent's size, so a small process stands in between."""
    watcher = [sys.executable, "-S", "-c", _WATCH, *map(str, command)]
    seconds, processor, peak = subprocess.check_output(watcher).split()
    return Usage(float(seconds), float(processor), int(peak) * (1024, 1)[sys.platform == "darwin"])


def disjoint_windows(side: int, width: int, dimensions: int = 2, **recipe: Any) -> Windows:
    """The side × side tiles of one generated map, or of one section of a volume."""
    shape = (1, side * width, side * width)
    return tiles_of(msearch.synthesize(shape[-dimensions:], **recipe).reshape(shape[1:]), width)


def tiles_of(labels: NDArray[Any], width: int) -> Windows:
    side, boundaries = len(labels) // width, msearch.read(labels, kind="labels").boundaries
    return boundaries.reshape(side, width, side, width).swapaxes(1, 2).reshape(-1, width, width)
