"""Take an array of a file of unknown layout for a map only on evidence that it is one.

The evidence is a name, or values that lie in flat regions as grain ids do. A settings matrix or a
diffraction pattern has neither.
"""

import re
from collections.abc import Mapping
from typing import Any

from numpy.typing import NDArray

from msearch.common.defaults import MIN_WINDOW
from msearch.common.errors import UnusableData
from msearch.formats.decoding.array_choice import (
    ArrayChoice,
    IdEvidence,
    choose_array,
    id_evidence,
    is_map_shaped,
    list_names,
    plain_name,
)
from msearch.formats.decoding.flat_regions import has_flat_regions
from msearch.formats.decoding.named_arrays import LazyArray
from msearch.formats.raster import is_coloured

#: The plain names of a picture. MATLAB's manuals call one I, and a thresholded one BW.
_PICTURE_NAMES = r"(.*(image|img|micrograph|picture|photo).*|i|im|bw|rgb|gr[ae]y|sem|bse)\d*"
#: What the path of diffraction patterns holds, and what that of an instrument's other data does.
_PATTERN_WORDS = re.compile("pattern|diffract|kikuchi|ebsp", re.IGNORECASE)
_INSTRUMENT_WORDS = re.compile(
    "background|detector|camera|calibration|setting|header|lattice|stiffness", re.IGNORECASE
)

#: Shortest side of a map that is not named as one. Origin: above a matrix of 12 slip systems.
_MIN_UNNAMED_SIDE = 16


class NoEvidence(UnusableData):
    """Nothing shows any of a file's arrays to be a map."""


def names_a_map(arrays: Mapping[str, LazyArray]) -> bool:
    """Return whether any array is both named and shaped as a map of grain ids."""
    return any(
        id_evidence(path, array) >= IdEvidence.PART_OF_NAME
        for path, array in arrays.items()
        if may_be_map(path, array)
    )


def read_evident_map(
    arrays: Mapping[str, LazyArray], wanted: str | None
) -> tuple[ArrayChoice, NDArray[Any]]:
    """Read the array that `wanted` names, or else the one that is evidently a map."""
    shaped = {path: array for path, array in arrays.items() if is_map_shaped(array)}
    if wanted is not None or not shaped:
        choice = choose_array(shaped, wanted)
        return choice, arrays[choice.name].read()

    has_patterns = any(map(_PATTERN_WORDS.search, shaped))
    candidates = {path: array for path, array in shaped.items() if may_be_map(path, array)}
    if candidates:
        choice = choose_array(candidates, None)
        values = arrays[choice.name].read()
        # Beside patterns, a picture is only an overview of where they were taken.
        is_picture = not has_patterns and (_is_named_as_picture(choice.name) or is_coloured(values))
        if choice.evidence == IdEvidence.NAME or is_picture or has_flat_regions(values):
            return choice, values

    listed = list_names([f"{path} ({_describe(array)})" for path, array in shaped.items()])
    if has_patterns:
        raise NoEvidence(
            "holds diffraction patterns, but no orientations that msearch reads. "
            f"Export .ang or .ctf, or give --array one of {listed}."
        )
    raise NoEvidence(
        f"holds no array whose name or values show it to be a map. If one of {listed} is, "
        "name it with --array."
    )


def may_be_map(path: str, array: LazyArray) -> bool:
    """Return whether an array's name and shape leave it open that it is a map."""
    if not is_map_shaped(array):
        return False
    shorter_side = sorted(array.sides)[-2]
    if id_evidence(path, array) >= IdEvidence.PART_OF_NAME:
        return shorter_side >= MIN_WINDOW
    if _PATTERN_WORDS.search(path) or _INSTRUMENT_WORDS.search(path):
        return False
    return shorter_side >= (MIN_WINDOW if _is_named_as_picture(path) else _MIN_UNNAMED_SIDE)


def _is_named_as_picture(path: str) -> bool:
    """Return whether an array's name says that it is a picture."""
    name = plain_name(path)
    return bool(re.fullmatch(_PICTURE_NAMES, name)) and "quality" not in name


def _describe(array: LazyArray) -> str:
    """Return an array's shape for a message, such as "3 × 3"."""
    return " × ".join(map(str, array.sides))
