"""Convert windows between (n, w, w) booleans, as users pass them, and eight pixels a byte."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from msearch.common.defaults import MAX_WINDOW, MIN_WINDOW
from msearch.common.errors import InputError

#: Windows as bytes with shape (n, w, ceil(w / 8)), in the bit order of `numpy.packbits`.
Packed = NDArray[np.uint8]


def pack(windows: ArrayLike) -> Packed:
    """Check and pack one (w, w) window or an (n, w, w) stack of them."""
    try:
        stack = np.asarray(windows)
    except ValueError:
        raise InputError("The windows differ in size. Cut them all to one size.") from None
    if stack.ndim not in (2, 3) or stack.shape[-1] != stack.shape[-2]:
        raise InputError(f"Windows must have shape (w, w) or (n, w, w), not {stack.shape}.")
    width = stack.shape[-1]
    if not MIN_WINDOW <= width <= MAX_WINDOW:
        raise InputError(f"A window must be {MIN_WINDOW} to {MAX_WINDOW} px wide, not {width}.")
    if stack.dtype != bool:
        is_numeric = stack.dtype.kind in "iuf"
        if not is_numeric or not ((stack == 0) | (stack == 1)).all():
            raise InputError(
                "A window holds only True and False, or 1 and 0. "
                "For a label map or a drawing, use msearch.read(...).boundaries."
            )
        stack = stack.astype(bool)
    return np.ascontiguousarray(np.packbits(stack.reshape(-1, width, width), axis=-1))


def unpack(packed: Packed) -> NDArray[np.bool_]:
    """Return the pixels of one packed window, or of a stack of them."""
    return np.unpackbits(packed, axis=-1, count=packed.shape[-2]).view(bool)
