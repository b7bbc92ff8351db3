"""Tell what each column of a manifest is for, by its heading.

A column either has a role, which is "path", "material" or a keyword of `Reading`, or it is
metadata. A column of magnifications or of scale bars is both.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, get_args

from msearch.common.defaults import Kind
from msearch.common.errors import InputError
from msearch.common.magnification import KILO
from msearch.common.parsing import is_missing
from msearch.common.quantities import parse_quantity
from msearch.common.units import microns_per_unit
from msearch.formats.collection.manifest_pixel_sizes import (
    PixelSizeUnit,
    heading_rank,
    is_scale_heading,
    normalise,
    states_pixel_size,
    unit_of_heading,
)
from msearch.formats.collection.spreadsheet import Sheet, SheetRow

#: The headings of each role, as `normalise` gives them. Where a manifest has several headings of
#: one role, the earliest here gets it.
_ROLE_HEADINGS = {
    "material": "material materialname materials name sample samplename specimen",
    "path": "path filepath file filename imagepath image paths files folder",
    "kind": "kind",
    "crop": "crop",
    "mask": "mask",
}
#: Normalised headings such as "Magnification (kx)" and "Scale bar [µm]". The group is the unit.
_MAGNIFICATION_HEADING = re.compile(r"magnifications?(?:in)?(k?)x?")
_SCALE_BAR_HEADING = re.compile(r"scalebars?(?:length|size)?(?:in)?(.*)")

#: The headings of a column of specimens, in lower case and without spaces or marks. The first that
#: a manifest has is used, unless it names the materials.
_SPECIMEN_HEADINGS = ("specimen", "specimenid", "specimenname", "sample", "sampleid", "samplename")


class ScaleColumn(NamedTuple):
    """A column of magnifications or of scale bars."""

    position: int
    #: What a bare number in it is multiplied by.
    unit: float


@dataclass(frozen=True)
class ManifestColumns:
    """What the columns of one manifest are for."""

    roles: dict[str, int]
    """The position of the column of each role that is present. "path" always is."""
    pixel_size_unit: PixelSizeUnit
    """The unit of a pixel size that is a bare number."""
    metadata: dict[str, int]
    """The position of the column of each metadata key."""
    scaling: dict[str, ScaleColumn]
    """The columns of metadata that also give "magnification" or "scale_bar", by that keyword."""
    units_row: SheetRow | None
    """The row below the header, if it holds the columns' units."""


def identify_columns(sheet: Sheet, path: Path, material_column: str | None) -> ManifestColumns:
    """Return what the columns of a sheet are for. `path` names the manifest in errors.

    `material_column` is the heading of the materials' names, if it is not one of the usual.
    """
    if not sheet.header:
        raise InputError(
            f"{path} has no column headed 'path'. "
            "Give a folder, or a manifest with the columns material and path."
        )
    headings = [" ".join(heading.split()) for heading in sheet.header]
    _require_distinct(headings, path)
    roles = _find_roles(sheet.header)
    if "kind" in roles and not _names_a_picture_kind(sheet, roles["kind"]):
        del roles["kind"]  # it is the kind of material, and so metadata
    if material_column is not None:
        roles["material"] = _position_of(material_column, headings, path)
    if "pixel_size" not in roles and (position := _find_scale_column(sheet)) is not None:
        roles["pixel_size"] = position
    unit = PixelSizeUnit()
    units_row = _units_row(sheet, roles["path"])
    if "pixel_size" in roles:
        own_unit = units_row.cells[roles["pixel_size"]] if units_row else ""
        heading = f"pixel size {own_unit}" if own_unit else headings[roles["pixel_size"]]
        unit = unit_of_heading(heading, path)
    metadata = _metadata_columns(headings, roles)
    return ManifestColumns(roles, unit, metadata, _scaling_columns(metadata), units_row)


def header_score(cells: list[str]) -> int:
    """Return how many roles a row would fill as the header, or 0 if "path" is not among them."""
    roles = _find_roles(cells)
    return len(roles) if "path" in roles else 0


def _require_distinct(headings: list[str], path: Path) -> None:
    """Raise if two headings are the same but for letter case. Blank ones may repeat."""
    seen = set()
    for heading in filter(None, headings):
        if heading.casefold() in seen:
            raise InputError(f"{path} has two columns headed {heading!r}. Rename one.")
        seen.add(heading.casefold())


def _find_roles(header: list[str]) -> dict[str, int]:
    """Return the position of the column of each role that a header names."""
    normalised = [normalise(heading) for heading in header]
    roles = {}
    for role, headings in _ROLE_HEADINGS.items():
        present = [heading for heading in headings.split() if heading in normalised]
        if present:
            roles[role] = normalised.index(present[0])
    ranks = [heading_rank(heading) for heading in header]
    if any(ranks):
        roles["pixel_size"] = ranks.index(max(ranks))
    return roles


def _position_of(wanted: str, headings: list[str], path: Path) -> int:
    """Return the position of the column with a heading, in any letter case and spacing."""
    if wanted and wanted in headings:
        return headings.index(wanted)
    for position, heading in enumerate(headings):
        if normalise(heading) and normalise(heading) == normalise(str(wanted)):
            return position
    raise InputError(
        f"{path} has no column headed {wanted!r}. "
        f"Give --material-column one of {', '.join(map(repr, filter(None, headings)))}."
    )


def _scaling_columns(metadata: dict[str, int]) -> dict[str, ScaleColumn]:
    """Return the first column of magnifications and the first of scale bars, if there are any."""
    columns: dict[str, ScaleColumn] = {}
    for heading, position in metadata.items():
        if match := _MAGNIFICATION_HEADING.fullmatch(normalise(heading)):
            columns.setdefault("magnification", ScaleColumn(position, KILO if match[1] else 1))
        match = _SCALE_BAR_HEADING.fullmatch(normalise(heading))
        if match and (unit := microns_per_unit(match[1] or "um")):
            columns.setdefault("scale_bar", ScaleColumn(position, unit))
    return columns


def _names_a_picture_kind(sheet: Sheet, position: int) -> bool:
    """Return whether any cell of a column is a value of the `kind` keyword."""
    return any(row.cells[position].lower() in get_args(Kind) for row in sheet.rows)


def _units_row(sheet: Sheet, path_position: int) -> SheetRow | None:
    """Return the first row if it names no file, has no number, and has a unit."""
    if not sheet.rows or not is_missing(sheet.rows[0].cells[path_position].strip("()[]")):
        return None
    cells = [cell.strip("()[]") for cell in sheet.rows[0].cells if cell]
    has_unit = any(parse_quantity(f"1 {cell}") or heading_rank(cell) for cell in cells if cell)
    return sheet.rows[0] if has_unit and not any(map(parse_quantity, cells)) else None


def _find_scale_column(sheet: Sheet) -> int | None:
    """Return the position of a column headed "Scale" or the like, if its cells give pixel sizes."""
    for position, heading in enumerate(sheet.header):
        cells = [row.cells[position] for row in sheet.rows if not is_missing(row.cells[position])]
        if is_scale_heading(heading) and cells and all(map(states_pixel_size, cells)):
            return position
    return None


def _metadata_columns(headings: list[str], roles: dict[str, int]) -> dict[str, int]:
    """Return the position of each column that has no role, by its metadata key."""
    columns = {}
    for position, heading in enumerate(headings):
        is_row_number = position == 0 and not heading  # as pandas writes it
        if position not in roles.values() and not is_row_number:
            columns[heading or f"column {position + 1}"] = position
    return columns


def specimen_heading(keys: Iterable[str]) -> str | None:
    """Return the heading of the column of specimens, if one of these metadata keys is that."""
    by_heading = {"".join(filter(str.isalnum, key.casefold())): key for key in sorted(keys)}
    return next((by_heading[each] for each in _SPECIMEN_HEADINGS if each in by_heading), None)
