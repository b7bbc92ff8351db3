"""Play down the directions in which the fields of one material differ from each other."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from msearch.search.combined.parameters import MAX_NUISANCE_DIRECTIONS, NUISANCE_VARIANCE
from msearch.windows.features.statistics import Values

#: Share of the total variance below which that of a direction is only rounding.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Whitening:
    """A linear map that shrinks some directions, and leaves the others as they are.

    Up to a factor, it whitens the covariance within materials after that is shrunk towards the
    identity, as regularised discriminant analysis does (Friedman, 1989).

    Attributes
    ----------
    directions : ndarray, shape (r, d)
        Orthonormal rows.
    losses : ndarray, shape (r,)
        The share of its length that a vector loses along each.
    """

    directions: Values
    losses: Values

    @classmethod
    def fit(cls, groups: Iterable[Values], length: int) -> "Whitening":
        """Learn from vectors of that length, given as an (n, d) array for each material."""
        residuals = np.concatenate([np.empty((0, length)), *(g - g.mean(axis=0) for g in groups)])
        if not residuals.any():
            return cls(np.empty((0, length)), np.empty(0))

        # Of the two products of the residuals with themselves, the smaller is quicker to solve.
        is_wide = len(residuals) < length
        squares, vectors = np.linalg.eigh(
            residuals @ residuals.T if is_wide else residuals.T @ residuals
        )
        total = squares.sum()
        kept = np.flatnonzero(squares > _ROUNDING * total)[-MAX_NUISANCE_DIRECTIONS:]
        squares, directions = squares[kept], vectors[:, kept].T
        if is_wide:
            directions = directions @ residuals / np.sqrt(squares)[:, None]
        floor = NUISANCE_VARIANCE * total / length
        return cls(directions, 1 - np.sqrt(floor / (floor + squares)))

    def apply(self, vectors: Values) -> Values:
        """Return vectors of shape (n, d), or one of shape (d,), with the directions shrunk."""
        shrunk: Values = vectors - (vectors @ self.directions.T * self.losses) @ self.directions
        return shrunk
