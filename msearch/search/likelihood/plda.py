"""How windows scatter about their material, and materials about the index.

This is probabilistic linear discriminant analysis of window statistics. Nothing is trained or
kept: the model follows from the stored profiles, whatever was added or removed before.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from msearch.storage.snapshot import Snapshot
from msearch.windows.features.statistics import ROUGH_SCATTER, STATISTICS_COUNT, Profile, Values

FIELDS = 0.03
"""The variance between two fields of one material, as a share of that between windows."""

_POOLED = 256  # materials whose scatter gives the typical one
#: Variance of the materials' means along an axis, in that of windows, below which they do not
#: differ on it. It is far above the rounding of stored means, and far below any real difference.
_LEAST_VARIANCE = 1e-6
_AMPLE = 30  # windows; a material with more has no more say in that
_GUESS_SAY = 3  # windows' worth of `ROUGH_SCATTER`, for statistics that never happened to vary
_PULL_REMOVED = 1.5  # errors look too small beside a covariance that was fitted to them
_OVERLAPS_SAY = 2.5  # a mean of overlapping windows errs less than their count says


@dataclass(frozen=True, eq=False)
class PldaModel:
    names: list[str]
    counts: Values
    typical: Values
    """The covariance of windows."""
    centre: Values
    axes: Values
    """Along these, windows have unit variance, and materials the variance `between`."""
    between: Values
    means: Values
    """On those axes."""
    rank: int
    """On how many axes, the first, the means differ: fewer than there are materials.

    The other axes are an arbitrary basis of what is left, which changes with the processor. Only
    sums of squares over all of those may be used.
    """

    @classmethod
    def of(cls, snapshot: Snapshot) -> "PldaModel":
        names, records = list(snapshot.records), list(snapshot.records.values())
        counts, means = np.array([r.count for r in records]), np.array([r.mean for r in records])
        some = _spread_evenly(means, _POOLED)
        profiles = [snapshot.profile(names[number]) for number in some]
        typical = _typical(profiles)
        whitening = np.linalg.inv(np.linalg.cholesky(typical)).T

        weights = 1 / (1 / counts + FIELDS / 2)
        weights /= weights.mean()
        centre = np.average(means, 0, weights)
        places = (means - centre) @ whitening
        sums_of_squares, turn = np.linalg.eigh(places.T * weights @ places)
        turn = turn[:, ::-1]
        rank = np.count_nonzero(sums_of_squares > _LEAST_VARIANCE * len(names))

        precision = whitening @ whitening.T
        spreads = [(precision * each.covariance).sum() for each in profiles]
        errors = np.full(len(names), np.mean(spreads))
        errors[some] = spreads
        errors /= np.minimum([r.material.windows for r in records], _OVERLAPS_SAY * counts)
        places = _without_own_pull(places @ turn, errors, weights)
        variances = weights @ places**2 / max(len(names) - 1, 1)
        between = np.maximum(variances - np.mean(weights / counts), 0)
        return cls(names, counts, typical, centre, whitening @ turn, between, places, int(rank))


def pooled(profiles: Sequence[Profile]) -> tuple[Values, float]:
    """The mean covariance, and the windows' worth behind it."""
    weights = np.minimum([each.count for each in profiles], _AMPLE)
    return np.average([each.covariance for each in profiles], 0, weights), weights.sum()


def _spread_evenly(means: NDArray[np.float32], count: int) -> list[int]:
    """Choose up to `count` materials evenly by boundary density, so that names play no part."""
    by_density = np.lexsort(means.T[2::-1])  # density is first, and the next two break ties
    places = np.linspace(0, len(means) - 1, min(count, len(means))).round().astype(int)
    chosen: list[int] = by_density[places].tolist()
    return chosen


def _typical(profiles: list[Profile]) -> Values:
    """With few windows in all, correlations are hardly believed."""
    windows = sum(each.count for each in profiles)
    guess = _GUESS_SAY / (_GUESS_SAY + windows - len(profiles))
    covariance = pooled(profiles)[0] + guess * np.diag(ROUGH_SCATTER**2)
    doubt = 0.003 + (0.3 * STATISTICS_COUNT / (0.3 * STATISTICS_COUNT + windows)) ** 2
    typical: Values = (1 - doubt) * covariance + doubt * np.diag(covariance.diagonal())
    return typical


def _without_own_pull(places: Values, errors: Values, weights: Values) -> Values:
    """The chance error of a mean tilts the axes towards itself, and so seems a real difference.

    That would count against materials with few windows. `errors` are the expected squared errors,
    from which each coordinate's inflation follows to first order.
    """
    pull = (weights * errors)[:, None] / (weights @ places**2 + 1e-12)
    corrected: Values = places * np.maximum(1 - _PULL_REMOVED * pull, 0)
    return corrected
