"""What a user can say about how a file is to be read, and the checks on it."""

import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, TypedDict, cast, get_args

import numpy as np
from numpy.typing import NDArray

from msearch.common.defaults import Detector, Kind
from msearch.common.errors import InputError
from msearch.common.limits import Limits
from msearch.common.magnification import parse_magnification
from msearch.common.paths import PathLike
from msearch.common.twins import check_twins
from msearch.common.units import length_warnings, parse_length, parse_scale_bar
from msearch.common.validation import reject_unknown, require_choice, whole_number

#: No rotation turns by more than this, in degrees.
HALF_TURN = 180

#: The parts of a crop, in order, each with its smallest value in pixels.
_CROP_MINIMA = {"left": 0, "top": 0, "width": 1, "height": 1}


class Reading(TypedDict, total=False):
    """The keywords that say how to read files and arrays.

    The calls that read microstructures take them, such as `read`, `inspect`, `compare`,
    `Index.add`, `Index.build` and `Index.query`, and apply them to all their sources. All are
    optional, and None is the same as leaving one out. A value that cannot be used raises
    `InputError`.

    A `Microstructure` is already read, so with one as a source only `pixel_size`,
    `magnification` and `limits` may be given. In a build, the columns of a manifest overrule these
    keywords for their row.

    Attributes
    ----------
    kind : {"labels", "lines", "micrograph"}
        What a picture or an array shows: a value or colour for each grain, a drawing of the
        boundaries, or a raw micrograph that is to be segmented. By default it is detected. It has
        no effect on an EBSD map.
    pixel_size : float or str
        Width of a pixel, in µm or as text with a unit, such as `"50nm"`. By default it is what
        the file records, if anything. It overrules the files' own sizes only if every source of
        the call has one, and never in `Index.build`. Otherwise it is for the sources that have
        none. Either way, a disagreement of over 1% gets a warning.
    crop : sequence of 4 int
        The part to use, as `(left, top, width, height)` in pixels. It may reach past the right
        and bottom edges. In a volume it applies to every z section. By default all is used.
    mask : path or ndarray
        A picture or 2-D array of the size of the source before any crop. No window covers a pixel
        that is False, transparent or dark in it, where dark is at most half of its brightest
        value. In a volume it applies to every z section.
    array : str
        Which array, EBSD scan or column to read, in a file that holds several. An array is named
        by its path in the file, or the end of that, in any letter case. By default the one that
        holds the grains is looked for.
    background : int or "none"
        The label that means "no grain" in a label map, or `"none"` if every label is a grain. By
        default it is the file format's own, or is guessed from the map.
    misorientation : float, default 5
        Angle in degrees, above 0 and below 180. Neighbouring points of an EBSD map are in
        different grains if their orientations differ by more. It has no effect on other sources.
    twins : "keep", "merge", str or (axis, angle), default "keep"
        With `"merge"`, twins are joined to their parents: Σ3 in cubic phases, and the extension
        twins in hexagonal ones. Give another rotation as `"38.9@1,1,0"` or `((1, 1, 0), 38.9)`, in
        degrees. It needs orientations, and has no effect on a micrograph.
    detector : {"learned", "classic"}
        How the grains of a raw micrograph are found: by a neural network, or by ridge and edge
        filters. By default it is the index's, or else `"learned"`. An index stores only what its
        own detector found, and a query with the other gets a warning.
    scale_bar : "auto", "none", float or str
        With `"auto"`, a scale bar in a picture gives the pixel size, and is masked. A length, in
        µm or as text such as `"50um"`, is that of a bar whose label cannot be read. With `"none"`,
        no bar is looked for. By default it is `"auto"`, but `"none"` in an index of format 1.
    magnification : float or str
        The microscope's magnification, such as `500`, `"500x"` or `"5kx"`. It puts pictures from
        one microscope and camera on a common scale, where they have no pixel size.
    limits : Limits, default `Limits()`
        The most that a file, or a material's metadata, may hold.

    Examples
    --------
    >>> import msearch
    >>> labels = msearch.synthesize((96, 96), diameter=12)
    >>> structure = msearch.read(labels, kind="labels", pixel_size="50nm", crop=(0, 0, 64, 48))
    >>> structure.labels.shape, structure.pixel_size
    ((48, 64), 0.05)
    """

    kind: Kind | None
    pixel_size: float | str | None
    crop: Sequence[int] | None
    mask: PathLike | NDArray[Any] | None
    array: str | None
    background: int | Literal["none"] | None
    misorientation: float | None
    twins: str | tuple[Sequence[float], float] | None
    detector: Detector | None
    scale_bar: float | str | None
    magnification: float | str | None
    limits: Limits | None


def check_reading(reading: Mapping[str, Any]) -> Reading:
    """Check reading keywords, and return them in plain types and without those that are None."""
    reject_unknown(reading, Reading)
    given = {name: value for name, value in reading.items() if value is not None}
    if "kind" in given:
        require_choice("kind", given["kind"], get_args(Kind))
    if "detector" in given:
        require_choice("detector", given["detector"], get_args(Detector))
    if not isinstance(given.get("limits"), Limits | None):
        raise InputError(f"limits must be a msearch.Limits, not {given['limits']!r}.")
    for name, check in _CHECKS.items():
        if name in given:
            given[name] = check(given[name])
    return cast(Reading, given)


def _check_pixel_size(length: object) -> object:
    """Return a length in µm. Doubtful text stays, so that whatever applies it can warn."""
    microns = parse_length(length)
    return length if length_warnings(length) else microns


def _check_crop(crop: object) -> tuple[int, ...]:
    """Return a crop as whole numbers: left, top, width and height."""
    if (
        not isinstance(crop, Sequence | np.ndarray)
        or isinstance(crop, str)
        or len(crop) != len(_CROP_MINIMA)
    ):
        raise InputError(f"crop must be four numbers: left, top, width and height, not {crop!r}.")
    return tuple(
        whole_number(f"A crop's {name}", value, least)
        for (name, least), value in zip(_CROP_MINIMA.items(), crop, strict=True)
    )


def _check_background(background: object) -> object:
    """Return a background label as an int, or "none"."""
    if isinstance(background, numbers.Integral) and not isinstance(background, bool):
        return int(background)
    if isinstance(background, str) and background == "none":
        return background
    raise InputError(f"background must be a label or 'none', not {background!r}.")


def _check_misorientation(degrees: object) -> float:
    """Return an angle in degrees as a float."""
    if isinstance(degrees, numbers.Real) and 0 < float(degrees) < HALF_TURN:
        return float(degrees)
    raise InputError(f"misorientation must be an angle in degrees, such as 5, not {degrees!r}.")


_CHECKS: dict[str, Callable[[object], object]] = {
    "pixel_size": _check_pixel_size,
    "crop": _check_crop,
    "background": _check_background,
    "misorientation": _check_misorientation,
    "twins": check_twins,
    "scale_bar": parse_scale_bar,
    "magnification": parse_magnification,
}
