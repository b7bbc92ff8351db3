"""Tells a stack of windows from a map or a volume, where a call takes either."""

import numpy as np

from msearch.common.errors import InputError
from msearch.windows.packing import pack
from msearch.windows.sample import Sample


def as_stack(given: object) -> Sample | None:
    """Return the windows if `given` is a stack of square pages of only 0 and 1, or else None."""
    if not isinstance(given, np.ndarray | list | tuple):
        return None
    try:
        windows = pack(given)
    except InputError:
        return None
    if not len(windows):
        raise InputError("A stack holds no window. Give at least one.")
    if np.ndim(given[0]) != 2:  # a single square of 0 and 1 is a line drawing
        return None
    return Sample.ready_made(windows)
