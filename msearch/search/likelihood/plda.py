"""Fit the model of how windows vary within a material, and materials within the index.

This is probabilistic linear discriminant analysis (PLDA) of window statistics. A window's
statistics are Gaussian about its material's mean, with the *within-material* covariance. Those
means are Gaussian about the grand mean, with the *between-material* covariance. On the
*discriminant axes*, the first covariance is the identity and the second is diagonal.

Nothing is trained or kept: the model follows from the stored profiles, whatever was added or
removed before. In shapes, m is the number of materials and d that of statistics, and so of axes.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from msearch.search.likelihood.parameters import (
    BIAS_CORRECTION,
    DIAGONAL_SHRINKAGE_WINDOWS,
    FIELD_VARIANCE,
    MAX_OVERLAP_GAIN,
    MAX_POOLED_MATERIALS,
    MAX_POOLING_WEIGHT,
    MIN_BETWEEN_VARIANCE,
    MIN_DIAGONAL_SHRINKAGE,
    SUM_OF_SQUARES_EPSILON,
    WITHIN_PRIOR_WEIGHT,
)
from msearch.storage.snapshot import Snapshot
from msearch.windows.features.statistics import ROUGH_SCATTER, STATISTICS_COUNT, Profile, Values


@dataclass(frozen=True, eq=False)
class PldaModel:
    """The PLDA model of one state of an index.

    Attributes
    ----------
    names : list of str
        The materials, in the catalogue's order.
    counts : ndarray, shape (m,)
        How many independent windows each material is worth. One with 0 cannot be scored.
    within_covariance : ndarray, shape (d, d)
        The covariance of a window's statistics about its material's mean.
    grand_mean : ndarray, shape (d,)
        The weighted mean of the materials' means.
    axes : ndarray, shape (d, d)
        The discriminant axes, as columns, beginning with that on which materials differ most.
        Windows have unit variance along each.
    between_variances : ndarray, shape (d,)
        The variance of the materials' true means along each axis.
    means : ndarray, shape (m, d)
        Each material's mean on the axes, measured from the grand mean.
    rank : int
        On how many axes, the first, the means differ: fewer than there are materials. The other
        axes are an arbitrary basis of what is left, which changes with the processor. Only sums of
        squares over all of those may be used.
    """

    names: list[str]
    counts: Values
    within_covariance: Values
    grand_mean: Values
    axes: Values
    between_variances: Values
    means: Values
    rank: int

    @classmethod
    def fit(cls, snapshot: Snapshot, leave_out: str = "") -> "PldaModel | None":
        """Return the model of all materials but `leave_out`, or None if none has windows."""
        records = snapshot.records
        counts = np.array([record.count * (name != leave_out) for name, record in records.items()])
        if not counts.any():
            return None
        means = np.array([record.mean for record in records.values()])
        windows = snapshot.catalogue.window_counts
        return cls.from_profiles(list(records), counts, means, windows, snapshot.profile)

    @classmethod
    def from_profiles(
        cls,
        all_names: list[str],
        all_counts: Values,
        all_means: NDArray[Any],
        stored_windows: NDArray[Any],
        profile_of: Callable[[str], Profile],
    ) -> "PldaModel":
        """Return the model of some materials. Those whose count is 0 play no part in it."""
        used = np.flatnonzero(all_counts)
        names = [all_names[number] for number in used]
        counts, means = all_counts[used], all_means[used]

        # Whitening turns the within-material covariance into the identity.
        pooled = _choose_by_density(means, MAX_POOLED_MATERIALS)
        profiles = [profile_of(names[number]) for number in pooled]
        within = within_covariance(profiles)
        whitening = np.linalg.inv(np.linalg.cholesky(within)).T

        # The discriminant axes are the principal axes of the whitened means, each mean being
        # weighted by its precision.
        weights = 1 / variance_of_mean(counts)
        weights /= weights.mean()
        grand_mean = np.average(means, axis=0, weights=weights)
        whitened_means = (means - grand_mean) @ whitening
        sums_of_squares, rotation = np.linalg.eigh((whitened_means.T * weights) @ whitened_means)
        rotation = rotation[:, ::-1]  # largest eigenvalue first
        rank = np.count_nonzero(sums_of_squares > MIN_BETWEEN_VARIANCE * len(names))

        # Sampling error biases the means on those axes.
        effective_counts = np.minimum(stored_windows[used], MAX_OVERLAP_GAIN * counts)
        squared_errors = (
            _total_variances(profiles, pooled, len(names), whitening) / effective_counts
        )
        means_on_axes = _without_bias(whitened_means @ rotation, squared_errors, weights)

        # The between-material variance is what sampling error leaves unexplained.
        observed_variances = weights @ means_on_axes**2 / max(len(names) - 1, 1)
        between_variances = np.maximum(observed_variances - np.mean(weights / counts), 0)

        all_on_axes = np.zeros(all_means.shape)
        all_on_axes[used] = means_on_axes
        return cls(
            names=all_names,
            counts=all_counts,
            within_covariance=within,
            grand_mean=grand_mean,
            axes=whitening @ rotation,
            between_variances=between_variances,
            means=all_on_axes,
            rank=int(rank),
        )


def variance_of_mean(count: Values | float) -> Values:
    """Return the variance, on any axis, of the mean of `count` independent windows of a field."""
    variance: Values = 1 / np.asarray(count) + FIELD_VARIANCE / 2
    return variance


def pooled_covariance(profiles: Sequence[Profile]) -> tuple[Values, float]:
    """Return the weighted mean of some covariances, shape (d, d), and its weight in windows."""
    weights = np.minimum([profile.count for profile in profiles], MAX_POOLING_WEIGHT)
    covariances = [profile.covariance for profile in profiles]
    return np.average(covariances, axis=0, weights=weights), weights.sum()


def _choose_by_density(means: NDArray[np.float32], count: int) -> list[int]:
    """Choose up to `count` materials evenly by boundary density, so that names play no part."""
    by_density = np.lexsort(means.T[2::-1])  # density is first, and the next two break ties
    ranks = np.linspace(0, len(means) - 1, min(count, len(means))).round().astype(int)
    chosen: list[int] = by_density[ranks].tolist()
    return chosen


def within_covariance(profiles: list[Profile]) -> Values:
    """Return the within-material covariance, shape (d, d).

    The pooled covariance gets prior variances added, and is then shrunk towards its diagonal. With
    few windows in all, little is left of its correlations.
    """
    covariance, _ = pooled_covariance(profiles)
    windows = sum(profile.count for profile in profiles)

    # Each material's mean takes up one degree of freedom.
    prior_share = WITHIN_PRIOR_WEIGHT / (WITHIN_PRIOR_WEIGHT + windows - len(profiles))
    covariance = covariance + prior_share * np.diag(ROUGH_SCATTER**2)

    diagonal_weight = DIAGONAL_SHRINKAGE_WINDOWS * STATISTICS_COUNT
    shrinkage = MIN_DIAGONAL_SHRINKAGE + (diagonal_weight / (diagonal_weight + windows)) ** 2
    shrunk: Values = (1 - shrinkage) * covariance + shrinkage * np.diag(covariance.diagonal())
    return shrunk


def _total_variances(
    profiles: list[Profile], pooled: list[int], materials: int, whitening: Values
) -> Values:
    """Return the variance of each material's windows, summed over the axes, shape (m,).

    `profiles` are those of the materials numbered `pooled`. Every other material gets their mean.
    """
    precision = whitening @ whitening.T
    traces = [(precision * profile.covariance).sum() for profile in profiles]
    variances = np.full(materials, np.mean(traces))
    variances[pooled] = traces
    return variances


def _without_bias(means: Values, squared_errors: Values, weights: Values) -> Values:
    """Return the means on the axes, shape (m, d), less the bias of axes that were fitted to them.

    The sampling error of a mean tilts the axes towards itself, and so seems a real difference.
    That would count against materials with few windows. The inflation of each coordinate follows,
    to first order, from the means' expected `squared_errors`. They and `weights` have shape (m,).
    """
    sums_of_squares = weights @ means**2 + SUM_OF_SQUARES_EPSILON
    inflation = (weights * squared_errors)[:, None] / sums_of_squares
    corrected: Values = means * np.maximum(1 - BIAS_CORRECTION * inflation, 0)
    return corrected
