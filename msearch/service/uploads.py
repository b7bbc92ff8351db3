"""Uploaded files into bundles, which are read in a folder that holds nothing else."""

import shutil
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath
from tempfile import TemporaryDirectory

from fastapi import UploadFile

from msearch.common.errors import InputError, describe_error
from msearch.common.validation import is_printable
from msearch.formats.file_bundle import FileBundle
from msearch.formats.load import bundle_file
from msearch.formats.registry import is_companion


def bundle_uploads(uploads: Sequence[UploadFile]) -> list[FileBundle]:
    """One for each map. A file such as a .crc or a .hdr goes into the bundle of its partner."""
    with TemporaryDirectory(prefix="msearch-") as folder:
        paths = [_saved(each, Path(folder)) for each in uploads]
        return [bundle_file(each, each.name, each.name) for each in paths if not is_companion(each)]


def only_bundle(found: Sequence[FileBundle]) -> FileBundle:
    if len(found) != 1:
        raise InputError(f"Send one map, with any files that belong to it, not {len(found)} maps.")
    return found[0]


def _saved(upload: UploadFile, folder: Path) -> Path:
    name = PureWindowsPath(upload.filename or "").name  # which parts it at either kind of slash
    if not name.strip(". ") or not is_printable(name) or ":" in name:
        raise InputError(f"{upload.filename!r} cannot name a file. Send it under a plain name.")
    try:
        with (folder / name).open("xb") as file:
            shutil.copyfileobj(upload.file, file)
    except FileExistsError:
        raise InputError(f"Two files are named {name}. Rename one.") from None
    except OSError as error:
        raise InputError(f"{name[:80]} cannot be taken in: {describe_error(error)}.") from error
    return folder / name
