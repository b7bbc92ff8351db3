"""Finds the files of a material, and the materials of a collection, in folders."""

import os
from collections.abc import Iterator
from pathlib import Path

from msearch.common.defaults import INSPECTION_SUFFIX
from msearch.common.errors import InputError, describe_error
from msearch.common.paths import holds_index
from msearch.formats.collection.listing import Listing, Skipped
from msearch.formats.registry import EXTENSIONS, is_companion, is_supported

_LITTER = ("__macosx", "thumbs.db", "desktop.ini")


def list_folder(folder: Path) -> Listing:
    """A material for each sub-folder and each loose file, named after it."""
    listing = Listing()
    first: dict[str, Path] = {}
    for path in _children(folder, listing.skipped):
        is_folder = os.path.isdir(path)
        name = path.name if is_folder else path.stem
        if files := list(_readable_files(path, frozenset(), listing.skipped)):
            listing.entry(name).files.update({file: {} for file in files})
            if first.setdefault(name, path) != path:
                listing.warnings.append(
                    f"{first[name]} and {path} are both taken as the material {name!r}. "
                    "If they are different materials, rename one."
                )
        elif is_folder:
            listing.skipped.append(Skipped(str(path), f"{path} holds no file that msearch reads."))
    if not listing.entries:
        raise _nothing_in(folder, listing.skipped)
    return listing


def files_in(folder: Path) -> tuple[list[Path], list[Skipped]]:
    skipped: list[Skipped] = []
    files = list(_readable_files(folder, frozenset(), skipped))
    if not files:
        raise _nothing_in(folder, skipped)
    return files, skipped


def _readable_files(path: Path, above: frozenset[Path], skipped: list[Skipped]) -> Iterator[Path]:
    if os.path.isdir(path):
        if path.resolve() not in above:  # or it is a link that loops
            for child in _children(path, skipped):
                yield from _readable_files(child, above | {path.resolve()}, skipped)
    elif path.name.endswith(INSPECTION_SUFFIX):
        skipped.append(Skipped(str(path), f"{path} is a picture that 'msearch inspect' drew."))
    elif is_companion(path):
        return
    elif is_supported(path):
        yield path
    else:
        skipped.append(Skipped(str(path), f"{path} is not in a format that msearch reads."))


def _children(folder: Path, skipped: list[Skipped]) -> list[Path]:
    """Without hidden files, a file manager's leavings or an index."""
    try:
        return sorted(
            path
            for path in folder.iterdir()
            if not (path.name.startswith(".") or path.name.lower() in _LITTER or holds_index(path))
        )
    except OSError as error:
        skipped.append(Skipped(str(folder), f"{folder} cannot be listed: {describe_error(error)}."))
        return []


def _nothing_in(folder: Path, skipped: list[Skipped]) -> InputError:
    if skipped and skipped[0].file == str(folder):
        return InputError(f"{skipped[0].reason} Check its rights.")
    return InputError(f"{folder} holds no file that msearch reads. Use one of {EXTENSIONS}.")
