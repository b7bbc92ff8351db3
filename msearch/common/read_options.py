"""What a user can say about how a file is to be read."""

import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, TypedDict, cast, get_args

import numpy as np
from numpy.typing import NDArray

from msearch.common.defaults import Kind
from msearch.common.errors import InputError
from msearch.common.limits import Limits
from msearch.common.paths import PathLike
from msearch.common.units import length_doubts, parse_length
from msearch.common.validation import reject_unknown, require_choice, whole_number


class Reading(TypedDict, total=False):
    """The keywords of every call that reads files. None is the same as leaving one out."""

    kind: Kind | None
    """How to take a picture or an array: "labels", "lines" or "micrograph"."""
    pixel_size: float | str | None
    """A pixel's width, in µm or as text such as "50nm".

    It overrules a file's own, except in a `build` or beside files that have none.
    """
    crop: Sequence[int] | None
    """The part to use: left, top, width and height, in pixels."""
    mask: PathLike | NDArray[Any] | None
    """A picture or array of the same size, in which black or False excludes a pixel."""
    array: str | None
    """Which array to read, in a file that holds several."""
    background: int | Literal["none"] | None
    """The label that means "no grain", or "none" if every label is a grain."""
    misorientation: float | None
    """The least angle between two grains of an EBSD map, in degrees."""
    limits: Limits | None
    """The most that a file may hold."""


def check_reading(reading: Mapping[str, Any]) -> Reading:
    """Without the Nones, and in plain types."""
    reject_unknown(reading, Reading)
    given = {name: value for name, value in reading.items() if value is not None}
    if "kind" in given:
        require_choice("kind", given["kind"], get_args(Kind))
    if not isinstance(given.get("limits"), Limits | None):
        raise InputError(f"limits must be a msearch.Limits, not {given['limits']!r}.")
    for name, convert in _CONVERTERS.items():
        if name in given:
            given[name] = convert(given[name])
    return cast(Reading, given)


def _pixel_size(length: object) -> object:
    """Return a length in µm. Doubtful text stays, so that whatever applies it can warn."""
    microns = parse_length(length)
    return length if length_doubts(length) else microns


def _box(crop: object) -> tuple[int, ...]:
    if not isinstance(crop, Sequence | np.ndarray) or isinstance(crop, str) or len(crop) != 4:
        raise InputError(f"crop must be four numbers: left, top, width and height, not {crop!r}.")
    parts = zip(("left", "top", "width", "height"), crop, (0, 0, 1, 1), strict=True)
    return tuple(whole_number(f"A crop's {name}", value, least) for name, value, least in parts)


def _label(background: object) -> object:
    if isinstance(background, numbers.Integral) and not isinstance(background, bool):
        return int(background)
    if isinstance(background, str) and background == "none":
        return background
    raise InputError(f"background must be a label or 'none', not {background!r}.")


def _angle(degrees: object) -> float:
    if isinstance(degrees, numbers.Real) and 0 < float(degrees) < 180:
        return float(degrees)
    raise InputError(f"misorientation must be an angle in degrees, such as 5, not {degrees!r}.")


_CONVERTERS: dict[str, Callable[[object], object]] = {
    "pixel_size": _pixel_size,
    "crop": _box,
    "background": _label,
    "misorientation": _angle,
}
