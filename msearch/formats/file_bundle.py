"""A file's contents, to be read where the file itself is out of reach."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

from msearch.common.errors import UnusableData
from msearch.formats.registry import companions_of, opening


@dataclass(frozen=True)
class FileBundle:
    name: str
    """What messages call it."""
    origin: str
    """What results record as its file."""
    files: dict[str, bytes] = field(repr=False)
    """By bare name: the file itself, and then any that are read along with it."""

    @classmethod
    def of(cls, path: Path, name: str, origin: str) -> "FileBundle":
        with opening(path):
            files = [path, *companions_of(path)]
            return cls(name, origin, {each.name: each.read_bytes() for each in files})

    @contextmanager
    def unpacked(self) -> Iterator[Path]:
        with TemporaryDirectory(prefix="msearch-") as folder:
            for name, content in self.files.items():
                Path(folder, name).write_bytes(content)
            try:
                yield Path(folder, next(iter(self.files)))
            except UnusableData as problem:  # a decoder may have named the copy
                problem.args = (str(problem).replace(folder + os.sep, ""),)
                raise
