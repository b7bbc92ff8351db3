"""Tells a collection from one map, since a manifest and a map may both be delimited text."""

import os
from pathlib import Path

from msearch.api.build_reader import list_collection
from msearch.common.errors import InputError, UnusableData
from msearch.common.paths import PathLike
from msearch.formats.collection.manifest_columns import header_score
from msearch.formats.collection.spreadsheet import candidate_sheets
from msearch.formats.collection.workbook import WORKBOOK_SUFFIXES
from msearch.formats.registry import is_delimited, load_file

#: Larger text is taken for a map without being loaded whole to look for a manifest's header.
#: Origin: room for 100,000 rows, far more than one contact sheet serves.
_MAX_MANIFEST_BYTES = 20_000_000


def is_collection(source: PathLike, encoding: str | None, array: str | None) -> bool:
    """Return whether a path is a folder, or a manifest in `encoding`.

    `array` is the column of grain ids, should it be a table of points.
    """
    path = Path(source).expanduser()
    if path.suffix.lower() in WORKBOOK_SUFFIXES and os.path.isfile(path):
        return True
    if not (os.path.isfile(path) and is_delimited(path)):
        return os.path.isdir(path)
    if os.path.getsize(path) > _MAX_MANIFEST_BYTES:
        return False
    try:
        sheet = next(candidate_sheets(path, encoding, header_score), None)
    except InputError:
        return not _is_map(path, array)
    if sheet is None or not sheet.header:
        return False
    # A table of points may have a column that is headed like a manifest's paths.
    return not _is_map(path, array) or bool(list_collection(path, encoding).entries)


def _is_map(path: Path, array: str | None) -> bool:
    """Return whether a file can be loaded as a map."""
    try:
        load_file(path, array)
    except UnusableData:
        return False
    return True
