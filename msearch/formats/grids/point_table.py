"""A table with a line for each point: its coordinates and the id of its grain."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from msearch.common.errors import UnusableData
from msearch.common.units import microns_per_unit
from msearch.formats.decoding import text_numbers
from msearch.formats.decoding.point_grid import NO_POINT, place
from msearch.formats.decoding.text_numbers import Numbers
from msearch.formats.raster import Raster

_COLUMN_NOTE = re.compile(r"#\s*Columns?\s+(\d+)(?:\s*-\s*(\d+))?\s*:(.*)", re.IGNORECASE)
_OF_POSITION = "(?:pos|position|coord|coordinate|centre|center|index)?"
_AXES = [
    f"{_OF_POSITION}{axis}{_OF_POSITION}|points{index}|{other}"
    for index, (axis, other) in enumerate(zip("xyz", ("col|column", "row", "slice"), strict=True))
]
_ID = "(?:s|ids?|index|number|no|nr|label)?"
_GRAINS = (f"grain{_ID}", f"feature{_ID}", f"(?:label|spin|region){_ID}", "id")  # best first
_EULER = "phi1|euler.*"


@dataclass(frozen=True)
class Table:
    names: tuple[str, ...]
    """Each column's heading, as written."""
    skip: int
    """How many lines come before the first point."""
    delimiter: text_numbers.Delimiter
    void: int | None = None

    def find(self, pattern: str) -> int | None:
        return next((i for i, x in enumerate(self.names) if re.fullmatch(pattern, _key(x))), None)

    def grain_column(self, array: str | None) -> int | None:
        found = map(self.find, [_key(array)] if array else _GRAINS)
        return next((each for each in found if each is not None), None)


def describe(
    header: list[str], first: list[str], delimiter: text_numbers.Delimiter
) -> Table | None:
    """From the lines before the first point, and the cells of that. None if they head no table."""
    if names := _noted_names(header):
        return Table(names, len(header), delimiter, void=0)  # OIM's 0 is in no grain
    # A remark above a wide grid may mention x and y too, but has too few words to head it.
    tables = [
        Table(names, len(header), delimiter)
        for names in _headings(header, delimiter)
        if len(names) >= text_numbers.count_numbers(first) - 1
    ]
    for table in tables:
        if all(table.find(axis) is not None for axis in _AXES[:2]):
            # R writes no heading over its row names.
            unnamed = len(first) == len(table.names) + 1 and first[0] == "1" and first[-1].strip()
            return replace(table, names=("", *table.names)) if unnamed else table
    return next((each for each in tables[:1] if each.find(_EULER) is not None), None)


def read(path: Path, table: Table, array: str | None) -> Raster:
    grain = table.grain_column(array)
    x, y, z = map(table.find, _AXES)
    if grain is None or x is None or y is None:
        raise UnusableData(_what_is_missing(table, array, grain is not None))
    axes = [x, y] if z is None else [x, y, z]
    found = text_numbers.read_columns(path, table.skip, table.delimiter, [grain, *axes])
    units = [_unit(table.names[each]) for each in axes]
    position = found.values[:, 1:] * [each or units[0] or 1 for each in units]
    raster = from_points(found.values[:, 0], position, table.void, units[0] is not None)
    return replace(
        raster,
        notes=(f"grain ids from column {_title(table.names[grain])!r}", *raster.notes),
        warnings=(*found.warnings, *raster.warnings),
    )


def from_points(
    ids: Numbers, position: Numbers, void: int | None = None, in_microns: bool = False
) -> Raster:
    """`position` has columns x, y and perhaps z. A negative id or NaN is in no grain."""
    placement = place(*position.T)
    known = ids >= 0
    if (ids[known] % 1).any() or ids[known].max(initial=0) >= 2**53:
        raise UnusableData(
            "has grain ids that are not whole numbers. Name another column with --array."
        )
    if len(np.unique(ids)) == len(ids):
        raise UnusableData("gives each point an id of its own. Name the grain column with --array.")
    if void is None and (not known.all() or (placement.points == NO_POINT).any()):
        void = -1
    blank = void or 0
    labels = np.where(known, ids, blank).astype(
        np.int32 if ids[known].max(initial=0) < 2**31 else int
    )
    omitted = f"omits {placement.omitted:,} points of its grid; they are in no grain."
    return Raster(
        placement.paint(labels, blank)[..., None],
        "labels",
        void,
        replace(placement.spacing, calibrated=in_microns),
        (placement.note,),
        (*placement.warnings, *([omitted] if placement.omitted else [])),
    )


def _noted_names(header: list[str]) -> tuple[str, ...]:
    """From lines such as "# Column 4-5: x, y (coordinates of point in microns)"."""
    names: dict[int, str] = {}
    for match in filter(None, map(_COLUMN_NOTE.search, header)):
        listed, bracket, remark = match[3].partition("(")
        columns = range(int(match[1]) - 1, int(match[2] or match[1]))
        for column, name in zip(columns, listed.split(","), strict=False):
            names[column] = f"{name.strip()} {bracket}{remark}".strip()
    return tuple(names.get(column, "") for column in range(max(names, default=-1) + 1))


def _headings(header: list[str], delimiter: text_numbers.Delimiter) -> Iterator[tuple[str, ...]]:
    """Lines that may name the columns, nearest first. In a comment, commas may part them."""
    for line in reversed(header):
        if not text_numbers.is_blank(line):
            text = re.sub(r"^\s*(?:[#%/]+ *|ITEM: ATOMS)", "", line)
            for each in (delimiter, ",", None):
                spaced = re.sub(r" +(?=[(\[])|(?<=[Gg]rain) (?=I[Dd]|id)", "", text)
                names = text_numbers.split(text if each else spaced, each)
                if len(names) > 1:
                    yield tuple(name.strip() for name in names)
                    break


def _title(name: str) -> str:
    return re.split(r"[(\[]", name)[0].strip()


def _key(name: str) -> str:
    """
    >>> _key("Grain ID (integer)"), _key("X_um"), _key("y / mm")
    ('grainid', 'x', 'y')
    """
    words = re.findall(r"[^\W_]+", _title(name).lower())
    return "".join(words[:1] + [word for word in words[1:] if not microns_per_unit(word)])


def _unit(name: str) -> float | None:
    """In µm. A code page's µ is lost on reading, and must not leave metres behind."""
    words = re.findall(r"[^\W_]+", name.replace("\ufffd", "µ"))
    return next(filter(None, map(microns_per_unit, words[1:])), None)


def _what_is_missing(table: Table, array: str | None, has_grains: bool) -> str:
    names = ", ".join(filter(None, map(_title, table.names)))
    if has_grains:
        return f"is not a map: it has no x and y among its columns ({names}). Export every point."
    if array:
        return f"has no column {array!r}. Name one of {names} with --array."
    if table.find(_EULER) is not None:
        return (
            "holds Euler angles, but neither grain ids nor a crystal symmetry to find grains with. "
            "Export it as .ang or .ctf, or name a column of grain ids with --array."
        )
    return f"has no column of grain ids. Name one of {names} with --array."
