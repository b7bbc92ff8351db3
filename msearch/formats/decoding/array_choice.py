"""Pick the array of grain ids in a file that holds several arrays."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, Protocol

import numpy as np

from msearch.common.errors import UnusableData
from msearch.formats.raster import COLOUR_CHANNEL_COUNTS, Raster

# Patterns for the `plain_name` of an array.
_ID_NAMES = "(feature|grain)(id|map|label|number|index)s?|grains|label(s|map)?|segmentation"
_SHORT_ID_NAMES = "ids?|seg|spins?|grain|material(id)?s?|microstructure"
_OTHER_DATA_NAMES = (
    "phase|mask|euler|quat|orientation|ipf|colou?r|quality|confidence|contrast|distance"
    "|boundary|goodvoxel|ghost|neighbo|error|bands"
)

#: Most columns in an array that is taken for a table: a rotation matrix for each grain has nine.
_MAX_TABLE_COLUMNS = 9
#: A table has more than this many rows for each column. Origin: not recorded.
_MIN_TABLE_ROWS_PER_COLUMN = 2
#: Most names that a message lists. Origin: not recorded.
_MAX_NAMES_LISTED = 8


class StoredArray(Protocol):
    """A stored array tells its shape and type before its values are read."""

    @property
    def shape(self) -> tuple[int, ...]:
        """Return the length of each axis."""

    @property
    def dtype(self) -> np.dtype[Any]:
        """Return the type of the values."""


class IdEvidence(IntEnum):
    """The levels rank how strongly an array's name, shape and type say that it holds grain ids."""

    AGAINST = 0  # named as other data, such as "Phases", or shaped like a table
    NONE = 1
    WHOLE_NUMBERS = 2
    PART_OF_NAME = 3  # such as "FeatureIds_stat"
    SHORT_NAME = 4  # such as "Spin"
    NAME = 5  # such as "FeatureIds"


@dataclass(frozen=True)
class ArrayChoice:
    """A choice names an array, with the evidence for it and any warnings about it."""

    name: str
    evidence: IdEvidence
    warnings: tuple[str, ...] = ()

    @property
    def is_named_as_ids(self) -> bool:
        """Return whether the array's name says that it holds grain ids."""
        return self.evidence >= IdEvidence.PART_OF_NAME

    def annotate(self, raster: Raster) -> Raster:
        """Return the raster with a note of which array it is, and with this choice's warnings."""
        return replace(
            raster,
            notes=(f"array {self.name}", *raster.notes),
            warnings=self.warnings + raster.warnings,
        )


def choose_array(arrays: Mapping[str, StoredArray], wanted: str | None) -> ArrayChoice:
    """Choose the map that `wanted` names, or else the one that is likeliest to hold grain ids."""
    maps = {name: array for name, array in arrays.items() if is_map_shaped(array)}
    if not maps:
        raise UnusableData("holds no 2-D or 3-D array of numbers. Save the grain ids as one.")
    evidence = {name: id_evidence(name, array) for name, array in maps.items()}
    if wanted is None:
        strongest = max(evidence.values())
        best = [name for name in maps if evidence[name] == strongest]
    else:
        best = matching_paths(wanted, maps)
        if not best:
            raise UnusableData(
                f"holds no map named {wanted!r}. Give --array one of {list_names(maps)}."
            )
    if len(best) > 1:
        raise UnusableData(
            f"holds several arrays that could be the grain map ({list_names(best)}). "
            "Choose one with --array."
        )
    choice = ArrayChoice(best[0], evidence[best[0]])
    if wanted is not None or choice.is_named_as_ids:
        return choice
    return replace(choice, warnings=_warnings_about_guess(choice.name, maps))


def id_evidence(path: str, array: StoredArray) -> IdEvidence:
    """Return how strongly an array seems to hold grain ids, given its path within the file."""
    name = plain_name(path)
    if _is_table(array) or re.search(_OTHER_DATA_NAMES, name):
        return IdEvidence.AGAINST
    if re.fullmatch(_ID_NAMES, name):
        return IdEvidence.NAME
    if re.fullmatch(_SHORT_ID_NAMES, name):
        return IdEvidence.SHORT_NAME
    if re.search(_ID_NAMES, name):
        return IdEvidence.PART_OF_NAME
    return IdEvidence.WHOLE_NUMBERS if array.dtype.kind in "iu" else IdEvidence.NONE


def plain_name(path: str) -> str:
    """Return the last part of a path in lower case, with only its letters and digits.

    >>> plain_name("Cell Data/Feature_Ids")
    'featureids'
    """
    return re.sub(r"[\W_]", "", path.rpartition("/")[2].lower())


def list_names(names: Collection[str]) -> str:
    """Return the first few names on one line, sorted, for a message."""
    shown = ", ".join(" ".join(name.split()) for name in sorted(names)[:_MAX_NAMES_LISTED])
    more = len(names) - _MAX_NAMES_LISTED
    return f"{shown} and {more} more" if more > 0 else shown


def _warnings_about_guess(chosen: str, maps: Mapping[str, StoredArray]) -> tuple[str, ...]:
    """Return the warnings about an array that was chosen though it is not named as grain ids."""
    others = [name for name, array in maps.items() if name != chosen and not _is_table(array)]
    if others:
        return (
            f"names no array as grain ids, so {chosen} is read and not {list_names(others)}. "
            "Choose with --array.",
        )
    if "phase" in plain_name(chosen):
        return (f"holds only {chosen}, in which touching grains of one phase count as one.",)
    return ()


def is_map_shaped(array: StoredArray) -> bool:
    """Return whether an array holds numbers in the shape of a map, a volume or a colour stack."""
    lengths = [length for length in array.shape or () if length != 1]
    is_colour_stack = (
        len(lengths) == 4 and lengths[-1] in COLOUR_CHANNEL_COUNTS and array.dtype == np.uint8
    )
    holds_numbers = array.dtype.kind in "biuf" and all(lengths)
    return holds_numbers and (len(lengths) in (2, 3) or is_colour_stack)


def _is_table(array: StoredArray) -> bool:
    """Return whether an array has a row for each grain or point, as orientations and centres do."""
    *_, columns, rows = sorted(array.shape)
    return columns <= _MAX_TABLE_COLUMNS and rows > _MIN_TABLE_ROWS_PER_COLUMN * columns


def matching_paths(wanted: str, paths: Collection[str]) -> list[str]:
    """Return the path that is exactly `wanted`, or else those that end in it.

    In an ending, letter case does not matter, and a dot may stand for a slash, as in MATLAB.
    """
    exact = wanted.lstrip("/")
    if exact in paths:
        return [exact]

    def normalised(path: str) -> str:
        return "/" + path.strip("/").replace(".", "/").casefold()

    return [path for path in paths if normalised(path).endswith(normalised(wanted))]
