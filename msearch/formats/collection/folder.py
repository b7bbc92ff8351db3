"""Find the materials of a collection, and the files of a material, in folders."""

import os
from collections.abc import Iterator
from pathlib import Path

from msearch.common.defaults import INSPECTION_SUFFIX
from msearch.common.errors import InputError, describe_error
from msearch.common.paths import holds_index
from msearch.formats.collection.listing import Listing, Skipped
from msearch.formats.registry import EXTENSIONS, is_companion, is_supported
from msearch.formats.unread_formats import describe_unread_format

#: What the file managers of macOS and Windows leave in folders, in lower case.
_FILE_MANAGER_NAMES = ("__macosx", "thumbs.db", "desktop.ini")


def list_folder(folder: Path) -> Listing:
    """List each sub-folder and each loose file of a folder as a material, named after it."""
    listing = Listing()
    first_paths: dict[str, Path] = {}
    for path in _children(folder, listing.skipped):
        is_folder = os.path.isdir(path)
        name = path.name if is_folder else path.stem
        if files := list(_readable_files(path, frozenset(), listing.skipped)):
            listing.ensure_entry(name).files.update({file: {} for file in files})
            first_path = first_paths.setdefault(name, path)
            if first_path != path:
                listing.warnings.append(
                    f"{first_path} and {path} are both taken as the material {name!r}. "
                    "If they are different materials, rename one."
                )
        elif is_folder:
            listing.skipped.append(Skipped(str(path), f"{path} holds no file that msearch reads."))
    if not listing.entries:
        raise _no_files_error(folder, listing.skipped)
    return listing


def files_in(folder: Path) -> tuple[list[Path], list[Skipped]]:
    """Return the readable files at any depth below a folder, and those that were skipped."""
    skipped: list[Skipped] = []
    files = list(_readable_files(folder, frozenset(), skipped))
    if not files:
        raise _no_files_error(folder, skipped)
    return files, skipped


def _readable_files(
    path: Path, ancestors: frozenset[Path], skipped: list[Skipped]
) -> Iterator[Path]:
    """Yield the readable files at or below a path, and add the others to `skipped`."""
    if os.path.isdir(path):
        if path.resolve() not in ancestors:  # otherwise it is a link that loops
            for child in _children(path, skipped):
                yield from _readable_files(child, ancestors | {path.resolve()}, skipped)
    elif path.name.endswith(INSPECTION_SUFFIX):
        skipped.append(Skipped(str(path), f"{path} is a picture that 'msearch inspect' drew."))
    elif is_companion(path):
        return  # it is read along with the file that it belongs to
    elif is_supported(path):
        yield path
    else:
        reason = describe_unread_format(path) or "is not in a format that msearch reads."
        skipped.append(Skipped(str(path), f"{path} {reason}"))


def _children(folder: Path, skipped: list[Skipped]) -> list[Path]:
    """Return a folder's contents in order, or add it to `skipped` if it cannot be listed."""
    try:
        return sorted(path for path in folder.iterdir() if not _is_ignored(path))
    except OSError as error:
        skipped.append(Skipped(str(folder), f"{folder} cannot be listed: {describe_error(error)}."))
        return []


def _is_ignored(path: Path) -> bool:
    """Return whether a path is hidden, was left by a file manager, or is an index."""
    name = path.name
    return name.startswith(".") or name.lower() in _FILE_MANAGER_NAMES or holds_index(path)


def _no_files_error(folder: Path, skipped: list[Skipped]) -> InputError:
    """Return the error for a folder that could not be listed, or holds nothing readable."""
    if skipped and skipped[0].file == str(folder):
        return InputError(f"{skipped[0].reason} Check its rights.")
    named = (skip.reason for skip in skipped if describe_unread_format(Path(skip.file)))
    remedy = next(named, f"Use one of {EXTENSIONS}.")
    return InputError(f"{folder} holds no file that msearch reads. {remedy}")
