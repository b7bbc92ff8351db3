"""Uploaded files become bundles, which are read in a folder that holds nothing else."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath
from tempfile import TemporaryDirectory

from fastapi import UploadFile

from msearch.common.errors import InputError, describe_error
from msearch.common.validation import is_printable
from msearch.formats.file_bundle import FileBundle
from msearch.formats.load import bundle_file
from msearch.formats.registry import is_companion

#: Most characters that are quoted of a name that cannot be saved. Origin: not recorded.
_MAX_QUOTED_NAME = 80


def bundle_uploads(uploads: Sequence[UploadFile]) -> list[FileBundle]:
    """Return a bundle for each map. A companion, such as a .crc or a .hdr, joins its map's."""
    with saved_uploads(uploads) as paths:
        return [bundle_upload(path) for path in paths if not is_companion(path)]


def group_uploads(uploads: Sequence[UploadFile]) -> list[list[int]]:
    """Return each map's position among the uploads, then those of any companions it may have."""
    with saved_uploads(uploads) as paths:
        companions = {n: path.name.lower() for n, path in enumerate(paths) if is_companion(path)}
    return [
        [position, *(n for n, name in companions.items() if name.startswith(path.stem.lower()))]
        for position, path in enumerate(paths)
        if position not in companions
    ]


@contextmanager
def saved_uploads(uploads: Sequence[UploadFile]) -> Iterator[list[Path]]:
    """Write uploads to a folder of their own, and yield their paths."""
    with TemporaryDirectory(prefix="msearch-") as folder:
        yield [_save_upload(upload, Path(folder)) for upload in uploads]


def bundle_upload(path: Path) -> FileBundle:
    """Return the bundle of a saved upload, which is known by its bare name."""
    return bundle_file(path, path.name, path.name)


def single_bundle(uploads: Sequence[UploadFile]) -> FileBundle:
    """Return the bundle of uploads that make exactly one map, or else raise `InputError`."""
    bundles = bundle_uploads(uploads)
    if len(bundles) != 1:
        raise InputError(
            f"Send one map, with any files that belong to it, not {len(bundles)} maps."
        )
    return bundles[0]


def _save_upload(upload: UploadFile, folder: Path) -> Path:
    """Write an upload into a folder under its bare name, and return its path."""
    name = PureWindowsPath(upload.filename or "").name  # this splits at either kind of slash
    if not name.strip(". ") or not is_printable(name) or ":" in name:
        raise InputError(f"{upload.filename!r} cannot name a file. Send it under a plain name.")
    path = folder / name
    try:
        with path.open("xb") as file:
            shutil.copyfileobj(upload.file, file)
    except FileExistsError:
        raise InputError(f"Two files are named {name}. Rename one.") from None
    except OSError as error:
        raise InputError(
            f"{name[:_MAX_QUOTED_NAME]} cannot be taken in: {describe_error(error)}."
        ) from error
    return path
