"""`Runs`, a label map or a mask in a small share of its memory, to be kept in case it is needed."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msearch.grains.section import Section


@dataclass(frozen=True, eq=False)
class Runs:
    """An array as the runs of equal values along its rows."""

    values: NDArray[Any]
    lengths: NDArray[np.integer]
    shape: tuple[int, ...]

    @classmethod
    def of(cls, array: NDArray[Any]) -> "Runs":
        """Return the runs of an array that is not empty."""
        flat = array.ravel()
        ends = np.append(np.flatnonzero(flat[1:] != flat[:-1]), flat.size - 1)
        lengths = np.diff(ends, prepend=-1)
        return cls(flat[ends], lengths.astype(np.min_scalar_type(lengths.max())), array.shape)

    def array(self) -> NDArray[Any]:
        """Return the array again."""
        return self.values.repeat(self.lengths.astype(np.intp)).reshape(self.shape)


@dataclass(frozen=True, eq=False)
class PackedSection:
    """A section whose arrays are held as runs."""

    bare: Section
    arrays: dict[str, Runs]

    @classmethod
    def of(cls, section: Section) -> "PackedSection":
        """Return a packed copy of a section."""
        arrays = {name: getattr(section, name) for name in ("labels", "valid", "open_lines")}
        bare = replace(section, labels=np.empty((0, 0), int), valid=None, open_lines=None)
        return cls(bare, {name: Runs.of(each) for name, each in arrays.items() if each is not None})

    def section(self) -> Section:
        """Return the section again."""
        arrays: dict[str, Any] = {name: runs.array() for name, runs in self.arrays.items()}
        return replace(self.bare, **arrays)
