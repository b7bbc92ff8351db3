"""`Plane`, what a source showed in its middle section, which is kept beside its grains to draw."""

from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import NDArray

from msearch.formats.orientations import Orientations
from msearch.formats.raster import Raster
from msearch.grains.picture import Picture

#: Number of channels of a colour: red, green and blue.
RGB_CHANNELS = 3
#: A plane skips pixels while its longer side keeps this many. Origin: a thumbnail's side for
#: orientations, and three times that for pixels, among which a drawing's thin lines must stay.
_ORIENTATIONS_SIDE = 384
_PIXELS_SIDE = 1152

#: The (row, column, channel) pixels of one section, or its orientations with no z axis.
Content = NDArray[Any] | Orientations


@dataclass(frozen=True, eq=False)
class Plane:
    """The middle z section of a source within its crop, perhaps with fewer pixels."""

    content: Content
    shape: tuple[int, ...]
    """The rows and columns of the source that it covers."""


def keep_plane(
    data: Raster | Orientations, kind: str, box: tuple[slice, slice], picture: Picture | None
) -> Plane | None:
    """Return a copy of the plane in a box of rows and columns, or None if it holds only ids."""
    if isinstance(data, Orientations):
        middle = (len(data.phase) // 2, *box)
        euler, phase = data.euler[middle], data.phase[middle]
        kept = _skipping(phase.shape, _ORIENTATIONS_SIDE)
        content = replace(data, euler=euler[kept].copy(), phase=phase[kept].copy())
        return Plane(content, phase.shape)
    if holds_only_ids(data, kind):
        return None
    values = data.values[len(data.values) // 2][box]
    if picture:
        return Plane(picture.values, values.shape[:2])
    return Plane(values[_skipping(values.shape[:2], _PIXELS_SIDE)].copy(), values.shape[:2])


def holds_only_ids(data: Raster, kind: str) -> bool:
    """Return whether a source is a label map that has no colours of its own."""
    return kind == "labels" and data.values.shape[-1] < RGB_CHANNELS


def _skipping(shape: tuple[int, ...], side: int) -> tuple[slice, ...]:
    """Return the slices that leave a map at least `side` pixels long, or whole."""
    stride = max(max(shape) // side, 1)
    return tuple(slice(min(stride, length) // 2, None, stride) for length in shape)
