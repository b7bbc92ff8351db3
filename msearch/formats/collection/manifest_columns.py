"""What each column of a manifest is for, by its heading."""

import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

from msearch.common.defaults import Kind
from msearch.common.errors import InputError
from msearch.common.units import microns_per_unit
from msearch.formats.collection.spreadsheet import Sheet

# Where several headings of a role are present, the earliest here has it.
_HEADINGS = {
    "material": "material materialname materials name sample samplename specimen",
    "path": "path filepath file filename imagepath image paths files folder",
    "kind": "kind",
    "crop": "crop",
    "mask": "mask",
}
_PIXEL_SIZE = re.compile(r"(?:pixel|px)(?:size|width)(?:in)?(.*?)(?:(?:per)?(?:px|pixel))?")
_UNIT_A_PIXEL = re.compile(r"(.+?)(?:per)?(?:px|pixel)")


@dataclass(frozen=True)
class ManifestColumns:
    roles: dict[str, int]
    """The position of "path", and of "material" and each keyword of `Reading` that is there."""
    unit: float
    """Of a bare pixel size, in µm."""
    metadata: dict[str, int]


def merit(header: list[str]) -> int:
    """How many roles a row would fill as the header. Without a path, none."""
    roles = _roles(header)
    return len(roles) if "path" in roles else 0


def columns_of(sheet: Sheet, path: Path) -> ManifestColumns:
    if not sheet.header:
        raise InputError(
            f"{path} has no column headed 'path'. "
            "Give a folder, or a CSV manifest with the columns material and path."
        )
    keys = [" ".join(heading.split()) for heading in sheet.header]
    for position, key in enumerate(keys):
        if key and key.casefold() in (each.casefold() for each in keys[:position]):
            raise InputError(f"{path} has two columns headed {key!r}. Rename one.")
    roles = _roles(sheet.header)
    kinds = {row.cells[roles["kind"]].lower() for row in sheet.rows} if "kind" in roles else set()
    if not kinds & set(get_args(Kind)):  # it is the kind of material
        roles.pop("kind", None)
    unit: float | None = 1.0
    if "pixel_size" in roles:
        heading = keys[roles["pixel_size"]]
        if not (unit := microns_per_unit(_unit_in(heading) or "um")):
            raise InputError(
                f"{path} has the heading {heading!r}. Use µm, nm, mm or m as its unit."
            )
    metadata = {
        key or f"column {position + 1}": position
        for position, key in enumerate(keys)
        if position not in roles.values() and (key or position)  # pandas numbers its rows first
    }
    return ManifestColumns(roles, unit or 1.0, metadata)


def _roles(header: list[str]) -> dict[str, int]:
    keys, roles = [_key(heading) for heading in header], {}
    for role, headings in _HEADINGS.items():
        if present := [each for each in headings.split() if each in keys]:
            roles[role] = keys.index(present[0])
    if sized := [i for i, heading in enumerate(header) if _unit_in(heading) is not None]:
        roles["pixel_size"] = sized[0]
    return roles


def _unit_in(heading: str) -> str | None:
    """Empty for a pixel size with no unit, and None for another heading.

    >>> [_unit_in(each) for each in ("Pixel size [nm/px]", "pixel_size", "um per pixel", "mpa")]
    ['nm', '', 'um', None]
    """
    if match := _PIXEL_SIZE.fullmatch(_key(heading)):
        return match[1]
    match = _UNIT_A_PIXEL.fullmatch(_key(heading))
    return match[1] if match and microns_per_unit(match[1]) else None


def _key(heading: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", heading).casefold()))
