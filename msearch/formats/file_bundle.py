"""A bundle carries a file's contents to where the file itself is out of reach."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

from msearch.common.errors import UnusableData
from msearch.formats.registry import companions_of, explaining_read_errors


@dataclass(frozen=True)
class FileBundle:
    """A bundle holds a file and its companions as bytes, for an upload or a remote worker.

    Attributes
    ----------
    name : str
        What messages call it.
    origin : str
        What results record as its file.
    files : dict of str to bytes
        Contents by bare file name: first the file itself, then any that are read along with it.
    """

    name: str
    origin: str
    files: dict[str, bytes] = field(repr=False)

    @classmethod
    def from_path(cls, path: Path, name: str, origin: str) -> "FileBundle":
        """Read a file and its companions into a bundle."""
        with explaining_read_errors(path):
            files = [path, *companions_of(path)]
            return cls(name, origin, {file.name: file.read_bytes() for file in files})

    @contextmanager
    def unpacked(self) -> Iterator[Path]:
        """Write the files to a temporary folder, and yield the path of the main one."""
        with TemporaryDirectory(prefix="msearch-") as folder:
            for name, content in self.files.items():
                Path(folder, name).write_bytes(content)
            try:
                yield Path(folder, next(iter(self.files)))
            except UnusableData as problem:
                # A decoder's message may name the temporary copy, so the folder is cut from it.
                problem.args = (str(problem).replace(folder + os.sep, ""),)
                raise
