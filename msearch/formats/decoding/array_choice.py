"""Picks the label array of a file that holds several arrays."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, Protocol

import numpy as np

from msearch.common.errors import UnusableData
from msearch.formats.raster import Raster

_IDS = "(feature|grain)(id|map|label|number|index)s?|grains|label(s|map)?|segmentation"
_SHORT_IDS = "ids?|seg|spins?|grain|material(id)?s?|microstructure"
_OTHER_DATA = (
    "phase|mask|euler|quat|orientation|ipf|colou?r|quality|confidence|contrast|distance"
    "|boundary|goodvoxel|ghost|neighbo|error|bands"
)
_WIDEST_TABLE = 9  # columns, as for a rotation matrix a grain
_NAMES_LISTED = 8


class Array(Protocol):
    """What is known of an array before it is read."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def dtype(self) -> np.dtype[Any]: ...


class Evidence(IntEnum):
    """How strongly an array's name and type say that it holds grain ids."""

    AGAINST = 0
    NONE = 1
    WHOLE_NUMBERS = 2
    PART_OF_NAME = 3
    SHORT_NAME = 4
    NAME = 5


@dataclass(frozen=True)
class Choice:
    name: str
    evidence: Evidence
    warnings: tuple[str, ...] = ()

    @property
    def is_named_as_ids(self) -> bool:
        return self.evidence >= Evidence.PART_OF_NAME

    def noted_in(self, raster: Raster) -> Raster:
        notes, warnings = (f"array {self.name}", *raster.notes), self.warnings + raster.warnings
        return replace(raster, notes=notes, warnings=warnings)


def choose(arrays: Mapping[str, Array], wanted: str | None) -> Choice:
    """The map that `wanted` names, or else the one likeliest to hold grain ids."""
    maps = {name: evidence(name, each) for name, each in arrays.items() if _is_map(each)}
    if not maps:
        raise UnusableData("holds no 2-D or 3-D array of numbers. Save the grain ids as one.")
    if wanted is None:
        strongest = max(maps.values())
        best = [name for name in maps if maps[name] == strongest]
    elif not (best := _matching(wanted, maps)):
        raise UnusableData(f"holds no map named {wanted!r}. Give --array one of {listed(maps)}.")
    if len(best) > 1:
        raise UnusableData(
            f"holds several arrays that could be the grain map ({listed(best)}). "
            "Choose one with --array."
        )
    choice = Choice(best[0], maps[best[0]])
    if wanted is not None or choice.is_named_as_ids:
        return choice
    return replace(choice, warnings=_doubts(choice.name, {name: arrays[name] for name in maps}))


def evidence(path: str, array: Array) -> Evidence:
    name = plain_name(path)
    if _is_table(array) or re.search(_OTHER_DATA, name):
        return Evidence.AGAINST
    if re.fullmatch(_IDS, name):
        return Evidence.NAME
    if re.fullmatch(_SHORT_IDS, name):
        return Evidence.SHORT_NAME
    if re.search(_IDS, name):
        return Evidence.PART_OF_NAME
    return Evidence.WHOLE_NUMBERS if array.dtype.kind in "iu" else Evidence.NONE


def plain_name(path: str) -> str:
    """
    >>> plain_name("Cell Data/Feature_Ids")
    'featureids'
    """
    return re.sub(r"[\W_]", "", path.rpartition("/")[2].lower())


def listed(names: Collection[str]) -> str:
    shown = ", ".join(" ".join(name.split()) for name in sorted(names)[:_NAMES_LISTED])
    more = len(names) - _NAMES_LISTED
    return f"{shown} and {more} more" if more > 0 else shown


def _doubts(chosen: str, maps: Mapping[str, Array]) -> tuple[str, ...]:
    """About an array that was chosen though its name does not speak for it."""
    if rivals := [name for name, each in maps.items() if name != chosen and not _is_table(each)]:
        return (
            f"names no array as grain ids, so {chosen} is read and not {listed(rivals)}. "
            "Choose with --array.",
        )
    if "phase" in plain_name(chosen):
        return (f"holds only {chosen}, in which touching grains of one phase count as one.",)
    return ()


def _is_map(array: Array) -> bool:
    long = [length for length in array.shape or () if length != 1]
    is_colour_stack = len(long) == 4 and long[-1] in (3, 4) and array.dtype == np.uint8
    return array.dtype.kind in "biuf" and all(long) and (len(long) in (2, 3) or is_colour_stack)


def _is_table(array: Array) -> bool:
    """A row for each grain or point, as orientations and centres are stored."""
    *_, width, length = sorted(array.shape)
    return width <= _WIDEST_TABLE and length > 2 * width


def _matching(wanted: str, names: Collection[str]) -> list[str]:
    """By the whole path or by its end, in any case. A dot may stand for a slash, as in MATLAB."""
    if wanted.lstrip("/") in names:
        return [wanted.lstrip("/")]

    def folded(path: str) -> str:
        return "/" + path.strip("/").replace(".", "/").casefold()

    return [name for name in names if folded(name).endswith(folded(wanted))]
