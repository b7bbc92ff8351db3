"""Keeps freed memory in a process, where Dask would have it handed back after every array."""

import ctypes
import os
import sys
from functools import cache

#: For each of glibc's variables, its number in `mallopt` and the bytes that it is set to. Origin:
#: with these, reading label maps on Dask's workers takes half the time.
_SETTINGS = {
    "MALLOC_TRIM_THRESHOLD_": (-1, 256_000_000),
    "MALLOC_MMAP_THRESHOLD_": (-3, 32_000_000),
}
#: What Dask gives a worker whose user has set nothing.
_SET_BY_DASK = {"MALLOC_TRIM_THRESHOLD_": "65536"}


@cache
def keep_freed_memory() -> None:
    """Set glibc's thresholds, but for any that the user has. With another C library, do nothing."""
    mallopt = getattr(ctypes.CDLL(None), "mallopt", None) if sys.platform == "linux" else None
    for variable, (parameter, size) in _SETTINGS.items():
        if mallopt and os.environ.get(variable) in (None, _SET_BY_DASK.get(variable)):
            mallopt(parameter, size)
