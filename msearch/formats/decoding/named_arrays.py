"""Search the arrays of an HDF5, MATLAB or .npz file by their names, whatever its layout."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import takewhile
from operator import eq
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msearch.formats.decoding.array_choice import plain_name

#: An array counts as an entry of a header if it holds fewer values than this.
#: Origin: more than a list of phases or of headings has, and fewer than a map's points.
ENTRY_SIZE_LIMIT = 100
#: Most bytes in one value of an entry, which may be text. Origin: ample for a line of headings.
_MAX_ENTRY_ITEM_BYTES = 2**14
#: The plain names of an attribute that heads the columns of a table.
_HEADINGS_NAMES = "col(umn)?(s|names|headers|labels)|headings|header|fields"


@dataclass(frozen=True)
class LazyArray:
    """A lazy array tells its shape and type at once, and its values when `read` is called."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Callable[[], NDArray[Any]]

    @classmethod
    def of(cls, values: NDArray[Any]) -> "LazyArray":
        """Wrap values that are already in memory."""
        return cls(values.shape, values.dtype, lambda: values)

    @property
    def size(self) -> int:
        """Return the number of values."""
        return math.prod(self.shape)

    @property
    def sides(self) -> tuple[int, ...]:
        """Return the shape without axes of length 1."""
        return tuple(length for length in self.shape if length != 1)


@dataclass(frozen=True)
class NamedArrays:
    """A file's arrays and their attributes, by paths whose parts are joined with slashes.

    An attribute's path is that of its group or array, and then its own name.
    """

    arrays: Mapping[str, LazyArray]
    attributes: Mapping[str, LazyArray] = field(default_factory=dict)

    def with_tables_split(self) -> "NamedArrays":
        """Return these arrays with each named column of a table as an array below that table."""
        arrays = dict(self.arrays)
        for path, table in self.arrays.items():
            for name in table.dtype.names or ():
                member = table.dtype[name]
                shape = (*table.shape, *member.shape)
                arrays[f"{path}/{name}"] = LazyArray(
                    shape, member.base, partial(_read_part, table, name)
                )
        for path, attribute in self.attributes.items():
            owner = parent_of(path)
            if owner in self.arrays and re.fullmatch(_HEADINGS_NAMES, plain_name(path)):
                arrays |= _headed_columns(owner, self.arrays[owner], texts_of(attribute))
        return NamedArrays(arrays, self.attributes)

    def entries(self, pattern: str) -> dict[str, LazyArray]:
        """Return the small arrays and the attributes whose `plain_name` matches."""
        return {
            path: array
            for path, array in {**self.arrays, **self.attributes}.items()
            if 0 < array.size < ENTRY_SIZE_LIMIT
            and array.dtype.itemsize <= _MAX_ENTRY_ITEM_BYTES
            and re.fullmatch(pattern, plain_name(path))
        }

    def texts_near(self, pattern: str, group: str) -> list[str]:
        """Return the values of the matching entry nearest to a group, or [] unless there is one."""
        entries = self.entries(pattern)
        found = {tuple(texts_of(entries[path])) for path in nearest(list(entries), group)}
        return list(found.pop()) if len(found) == 1 else []


def nearest(paths: list[str], group: str) -> list[str]:
    """Return the paths that share the most of their way with a group's.

    >>> nearest(["a/head/x", "b/head/x", "x"], "a/data")
    ['a/head/x']
    """
    parts = group.split("/")
    shared = [sum(takewhile(bool, map(eq, parent_of(path).split("/"), parts))) for path in paths]
    most = max(shared, default=0)
    return [path for path, count in zip(paths, shared, strict=True) if count == most]


def parent_of(path: str) -> str:
    """Return a path without its last part. That of an array at the top is ""."""
    return path.rpartition("/")[0]


def texts_of(entry: LazyArray) -> list[str]:
    """Return each value of an entry as text, in which a 32-bit 0.35 stays 0.35."""
    return [
        (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()
        for value in np.ravel(entry.read())
    ]


def _headed_columns(path: str, table: LazyArray, headings: list[str]) -> dict[str, LazyArray]:
    """Return the columns of a 2-D array by their paths, if there is one for each heading."""
    if len(headings) == 1:
        headings = re.split(r"\s*[,;]\s*" if re.search("[,;]", headings[0]) else " +", headings[0])
    if table.shape[1:] != (len(headings),):
        return {}
    return {
        f"{path}/{heading}": LazyArray(
            table.shape[:1], table.dtype, partial(_read_part, table, np.s_[:, position])
        )
        for position, heading in enumerate(headings)
    }


def _read_part(table: LazyArray, index: Any) -> NDArray[Any]:
    """Read one field or column of a table, and let go of the rest."""
    return np.array(table.read()[index])
