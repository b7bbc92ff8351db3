"""`Crystals`, the phase and mean orientation of each grain of one map or volume.

Orientations are held in standard frames, whatever the file's were: each `Crystal`'s own, and for
the specimen that of Oxford's files.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msearch.common.twins import TwinLaw
from msearch.formats.crystals import Crystal, OrientedLabels
from msearch.grains.boundary import Labels, Mask
from msearch.grains.misorientation import (
    Quaternions,
    nearest_equivalents,
    product,
    quaternions,
    rotation,
)
from msearch.grains.phase_names import PhaseName

#: Points that are averaged at a time, which bounds the memory used.
_POINTS_AT_ONCE = 2**17

#: Positions in a table of grains.
Rows = NDArray[np.intp]
#: The row of a label that has no orientation.
NO_ROW = -1


@dataclass(frozen=True, eq=False)
class Crystals:
    """A table with a row for each grain that has an orientation.

    Attributes
    ----------
    labels : ndarray, shape (n,)
        Each grain's id, in rising order.
    orientations : ndarray, shape (n, 4)
        Its mean orientation.
    phase : ndarray of int, shape (n,)
        Its position in `phases`.
    phases : tuple of PhaseName
        The phases.
    law : tuple or None
        The twins' rotation, if the user gave one in place of the usual ones.
    unmerged : ndarray or None
        If twins were merged, the map as it was before. The ids of the table are those of this map.
    """

    labels: Labels
    orientations: Quaternions
    phase: Rows
    phases: tuple[PhaseName, ...]
    law: TwinLaw | None = None
    unmerged: Labels | None = field(default=None, repr=False)

    def rows_of(self, labels: Labels) -> Rows:
        """Return the row of each label, or `NO_ROW`."""
        rows = np.searchsorted(self.labels, labels).clip(max=len(self.labels) - 1)
        return np.where(self.labels[rows] == labels, rows, NO_ROW)


@dataclass(frozen=True, eq=False)
class Contacts:
    """The area of each row of a `Crystals`, and the boundaries between them, in pixel widths."""

    areas: NDArray[np.float64]
    #: The two rows of each boundary, with shape (boundaries, 2).
    pairs: Rows
    lengths: NDArray[np.float64]


def average_crystals(points: OrientedLabels, turn: float = 0) -> Crystals | None:
    """Return each grain's commonest phase and its mean orientation, or None if no point has one.

    `turn` is the angle about the normal, in degrees, from the file's frame to the standard one.
    """
    numbers = np.array(sorted(points.crystals))
    is_used = np.isin(points.phase, numbers) & np.isfinite(points.euler).all(axis=1)
    is_used &= np.isfinite(points.labels)
    if not is_used.any():
        return None
    labels, rows = _ranked(points.labels[is_used].astype(np.int64))
    point_phase = np.searchsorted(numbers, points.phase[is_used])
    votes = np.bincount(rows * len(numbers) + point_phase, minlength=len(labels) * len(numbers))
    phase = votes.reshape(len(labels), -1).argmax(axis=1)

    positions = np.flatnonzero(is_used)
    sums = np.zeros((len(labels), 4))
    crystals = [points.crystals[number] for number in numbers.tolist()]
    for position, crystal in enumerate(crystals):
        is_own = (point_phase == position) & (phase[rows] == position)
        sums += _sums(points.euler, positions[is_own], rows[is_own], len(labels), crystal)
    means = sums / np.linalg.norm(sums, axis=1, keepdims=True)
    names = tuple(PhaseName(crystal.name, crystal.laue) for crystal in crystals)
    return Crystals(labels, product(rotation(turn, (0, 0, 1)), means), phase, names)


def standard_frame(crystal: Crystal) -> Quaternions:
    """Return the rotation that follows a file's orientations to bring them into standard axes."""
    from scipy.spatial.transform import Rotation

    axes = crystal.x_axis, np.cross(crystal.z_axis, crystal.x_axis), crystal.z_axis
    frame: Quaternions = np.roll(Rotation.from_matrix(np.column_stack(axes)).as_quat(), 1)
    return frame


def find_contacts(
    crystals: Crystals, labels: Labels, valid: Mask | None, aspect: tuple[float, ...]
) -> Contacts:
    """Measure the grains of a map or a volume, and the pixel edges or faces that they share."""
    count = len(crystals.labels)
    steps = (1.0, *aspect)[-3:]
    areas = np.zeros(count)
    keys, lengths = [], []
    below = None
    for page in _pages_of_rows(crystals, labels, valid):
        areas += np.bincount(page[page != NO_ROW], minlength=count) * steps[1]
        sides = [(page[1:], page[:-1], 1.0), (page[:, 1:], page[:, :-1], steps[1])]
        if below is not None:
            sides.append((page, below, steps[1] / steps[0]))
        for here, there, length in sides:
            is_edge = (here != there) & (here != NO_ROW) & (there != NO_ROW)
            a, b = here[is_edge], there[is_edge]
            found, edges = np.unique(
                np.minimum(a, b) * count + np.maximum(a, b), return_counts=True
            )
            keys.append(found)
            lengths.append(edges * length)
        below = page
    distinct, boundary = np.unique(np.concatenate(keys), return_inverse=True)
    totals = np.bincount(boundary, np.concatenate(lengths)).astype(float)
    return Contacts(areas, np.column_stack(np.divmod(distinct, count)), totals)


def _pages_of_rows(crystals: Crystals, labels: Labels, valid: Mask | None) -> Iterator[Rows]:
    """Yield the row of each pixel, for each z section in turn."""
    shape = (-1, *labels.shape[-2:])
    for z, page in enumerate(labels.reshape(shape)):
        rows = crystals.rows_of(page)
        yield rows if valid is None else np.where(valid.reshape(shape)[z], rows, NO_ROW)


def _ranked(labels: Labels) -> tuple[Labels, Rows]:
    """Return the distinct labels, and each one's position among them. Runs are sorted as one."""
    starts = np.flatnonzero(np.concatenate([[True], labels[1:] != labels[:-1]]))
    distinct, ranks = np.unique(labels[starts], return_inverse=True)
    return distinct, np.repeat(ranks, np.diff(starts, append=len(labels)))


def _sums(
    euler: NDArray[Any], points: Rows, rows: Rows, count: int, crystal: Crystal
) -> Quaternions:
    """Add up each grain's quaternions, each as the equivalent that is nearest to its middle one."""
    sums = np.zeros((count, 4))
    if not len(points):
        return sums
    frame = standard_frame(crystal)

    def standard(which: Rows) -> Quaternions:
        return quaternions(euler[which].astype(float)) @ product(np.eye(4), frame)

    sizes = np.bincount(rows, minlength=count)
    middles = (sizes.cumsum() - (sizes + 1) // 2).clip(max=len(rows) - 1)
    references = standard(points[np.argsort(rows, kind="stable")[middles]])
    for start in range(0, len(points), _POINTS_AT_ONCE):
        part = slice(start, start + _POINTS_AT_ONCE)
        aligned = nearest_equivalents(standard(points[part]), references[rows[part]], crystal.laue)
        sums += np.column_stack([np.bincount(rows[part], each, count) for each in aligned.T])
    return sums
