"""Take an array of a file of unknown layout for a map only on evidence that it is one.

The evidence is a name, or values that lie in flat regions as grain ids do. A settings matrix or a
diffraction pattern has neither.
"""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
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
from msearch.formats.decoding.named_arrays import LazyArray
from msearch.formats.raster import MAX_CHANNELS, is_coloured

#: The plain names of a picture. MATLAB's manuals call one I, and a thresholded one BW.
_PICTURE_NAMES = r"(.*(image|img|micrograph|picture|photo).*|i|im|bw|rgb|gr[ae]y|sem|bse)\d*"
#: What the path of diffraction patterns holds, and what that of an instrument's other data does.
_PATTERN_WORDS = re.compile("pattern|diffract|kikuchi|ebsp", re.IGNORECASE)
_INSTRUMENT_WORDS = re.compile(
    "background|detector|camera|calibration|setting|header|lattice|stiffness", re.IGNORECASE
)

# Origin of these: chosen to part generated grains of 3 px and more, and their outlines, from
# noise, ramps, spots and the matrices of crystal plasticity.

#: Shortest side of a map that is not named as one. A matrix of the 12 slip systems is smaller.
_MIN_UNNAMED_SIDE = 16
#: Side of the excerpt, in the middle of an array, by which its values are judged.
_EXCERPT_SIDE = 1024
#: Least share of the values that equal their neighbour, beyond those that would by chance. Thin
#: lines have less than grains, so a map of two values has a limit of its own.
_MIN_AGREEMENT = 0.4
_MIN_AGREEMENT_OF_LINES = 0.15
#: A ramp that rounding has cut into bands has at least this many values, and over this share of
#: its edges are steps of exactly 1.
_MIN_RAMP_VALUES = 16
_MIN_RAMP_UNIT_STEP_SHARE = 0.9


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
        if choice.evidence == IdEvidence.NAME or is_picture or _has_flat_regions(values):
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


def _has_flat_regions(values: NDArray[Any]) -> bool:
    """Return whether values lie in regions of one value, along both of the two longest axes."""
    values = values.squeeze()
    excerpt = _excerpt(values)
    has_components = values.ndim > 2 and min(values.shape) <= MAX_CHANNELS
    if values.dtype.kind == "f":
        excerpt = np.nan_to_num(excerpt, nan=-1, posinf=-1, neginf=-1)
        if has_components and (excerpt % 1).any():
            return False  # such as three angles for each point

    distinct, ranks, counts = np.unique(excerpt, return_inverse=True, return_counts=True)
    if len(distinct) < 2 or (len(distinct) >= _MIN_RAMP_VALUES and _is_ramp(excerpt)):
        return False
    # The commonest value is left out, as the zeros of a sparse matrix agree with one another.
    ranks = ranks.reshape(excerpt.shape)
    is_counted = ranks != counts.argmax()
    chance = (counts[ranks[is_counted]] / ranks.size).mean()
    agreement = min(
        ((ids[1:] == ids[:-1]) & counted[1:]).sum() / max(counted[1:].sum(), 1)
        for ids, counted in ((ranks, is_counted), (ranks.T, is_counted.T))
    )
    least = _MIN_AGREEMENT if len(distinct) > 2 else _MIN_AGREEMENT_OF_LINES
    return bool(agreement - chance >= least * (1 - chance))


def _excerpt(values: NDArray[Any]) -> NDArray[Any]:
    """Return the middle of the central section through the two longest axes."""
    longest = np.argsort(values.shape, kind="stable")[-2:]
    index: list[int | slice] = [length // 2 for length in values.shape]
    for axis in longest:
        start = max(values.shape[axis] - _EXCERPT_SIDE, 0) // 2
        index[axis] = slice(start, start + _EXCERPT_SIDE)
    return values[tuple(index)]


def _is_ramp(excerpt: NDArray[Any]) -> bool:
    """Return whether nearly all edges are steps of 1, as in a smooth picture and not in ids."""
    values = excerpt.astype(float)
    steps = np.abs(np.concatenate([np.diff(values, axis=axis).ravel() for axis in (0, 1)]))
    return bool((steps == 1).sum() > _MIN_RAMP_UNIT_STEP_SHARE * (steps > 0).sum())


def _describe(array: LazyArray) -> str:
    """Return an array's shape for a message, such as "3 × 3"."""
    return " × ".join(map(str, array.sides))
