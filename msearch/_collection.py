"""Finds the files of a material, and the materials of a collection, in folders."""

import os
from pathlib import Path

from msearch._errors import InputError, reason
from msearch._work import logged
from msearch.formats.registry import EXTENSIONS, is_supported
from msearch.storage.environment import holds_store


def materials_in(folder: Path) -> dict[str, list[Path]]:
    """A material for each sub-folder and each loose file, named after it."""
    if not os.path.isdir(folder):
        problem = "is not a folder" if os.path.lexists(folder) else "does not exist"
        raise InputError(f"{folder} {problem}. Name a folder with a sub-folder or file a material.")
    materials: dict[str, list[Path]] = {}
    entries: dict[str, Path] = {}
    for entry in _entries(folder):
        files = _readable_files(entry, frozenset())
        name = entry.name if entry.is_dir() else entry.stem
        if not files:
            if entry.is_dir():
                logged([f"Skipped {entry}: it holds no file that msearch reads."])
        elif entries.setdefault(name, entry) != entry:
            raise InputError(
                f"{entries[name]} and {entry} would both be the material {name!r}. "
                "Rename one, or put both in one sub-folder."
            )
        else:
            materials[name] = files
    if not materials:
        raise _nothing_in(folder)
    return materials


def files_in(folder: Path) -> list[Path]:
    files = _readable_files(folder, frozenset())
    if not files:
        raise _nothing_in(folder)
    return files


def _readable_files(path: Path, ancestors: frozenset[Path]) -> list[Path]:
    if not path.is_dir():
        if is_supported(path):
            return [path]
        logged([f"Skipped {path}: msearch does not read this format."])
        return []
    if path.resolve() in ancestors:  # a link that loops
        return []
    ancestors |= {path.resolve()}
    return [file for entry in _entries(path) for file in _readable_files(entry, ancestors)]


def _entries(folder: Path) -> list[Path]:
    """Without hidden files, an archiver's leavings or an index."""
    try:
        return sorted(
            entry
            for entry in folder.iterdir()
            if not entry.name.startswith((".", "__MACOSX")) and not holds_store(entry)
        )
    except OSError as error:
        raise InputError(
            f"{folder} cannot be listed: {reason(error)}. Check its rights."
        ) from error


def _nothing_in(folder: Path) -> InputError:
    return InputError(f"{folder} holds no file that msearch reads. Use one of {EXTENSIONS}.")
