"""Compute how likely each material is to have given a query's window statistics.

The first pass scores every material by the query's distance from its posterior mean. A mean that
rests on few windows is shrunk towards the index's, and has a wider standard error, so unequal
counts compete fairly. The second pass scores the leading materials again, with their own
covariances. Last, the query is tested for being none of them.

In shapes, m is the number of materials that are scored, n that of the leading ones, d that of
statistics and of axes, and a that of the leading axes.
"""

from collections.abc import Callable, Container, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from numpy.typing import NDArray

from msearch.search.likelihood.parameters import (
    DECIMALS,
    DISTANCE_EPSILON,
    FIELD_VARIANCE,
    INDEX_COVARIANCE_WEIGHT,
    LEADING_AXES,
    LEADING_MATERIALS,
    LOCAL_POOL_MATERIALS,
    MATERIAL_PRIOR_WEIGHT,
    MAX_MISMATCH,
    MAX_QUERY_SCATTER_WEIGHT,
    POOLED_COVARIANCE_WEIGHT,
    POOLED_VARIANCE_WEIGHT,
    TEMPERATURE,
    UNKNOWN_MEAN_SQUARED_ERROR,
    UNKNOWN_SINGLE_Z_SCORE,
    UNKNOWN_STEEPNESS,
)
from msearch.search.likelihood.plda import PldaModel, pooled_covariance, variance_of_mean
from msearch.windows.features.statistics import ROUGH_SCATTER, STATISTICS_COUNT, Profile, Values

#: Materials that the first pass takes at a time. Its arrays then stay in the processor's cache, and
#: take the same memory for any number of materials.
_MATERIALS_PER_BLOCK = 256


@dataclass(frozen=True, eq=False)
class Likelihoods:
    """How well some materials explain one query.

    Attributes
    ----------
    materials : ndarray of int, shape (m,)
        Their numbers in the catalogue, in rising order. The other arrays follow it.
    scores : ndarray, shape (m,)
        The log of each one's likelihood over the mean of all their likelihoods.
    distances : ndarray, shape (m,)
        From the query, in standard deviations of a window, on the axes where materials differ.
    unknown_probability : float
        The probability that the query is none of them.
    """

    materials: NDArray[np.intp]
    scores: Values
    distances: Values
    unknown_probability: float

    @cached_property
    def probabilities(self) -> Values:
        """The posterior probability of each material, given equal priors, shape (m,)."""
        return np.exp(self.scores) / len(self.scores) * (1 - self.unknown_probability)

    def likeliest(self, top: int) -> NDArray[np.intp]:
        """Return the numbers of the `top` best materials, in order. Ties go by name."""
        return self.materials[np.argsort(-self.scores, kind="stable")[:top]]

    def inverse_distances(self, names: Sequence[str], wanted: Container[str]) -> dict[str, float]:
        """Return 1 / distance for each `wanted` name, nearest first, given all m `names`."""
        by_distance = sorted(zip(self.distances.round(DECIMALS).tolist(), names, strict=True))
        return {
            name: 1 / (distance + DISTANCE_EPSILON)
            for distance, name in by_distance
            if name in wanted
        }


def score_materials(
    queries: Sequence[Profile],
    model: PldaModel,
    materials: NDArray[np.intp],
    profile_of: Callable[[str], Profile],
) -> Likelihoods:
    """Return the likelihoods of the materials with these numbers.

    `queries` holds the profile of one query under each symmetry that is allowed, and likelihoods
    are summed over those. `profile_of` reads a material's profile, given its name.
    """
    squared_z_scores, squared_distances = _sums_of_squares(queries, model, materials)
    scores, profiles = _scores(queries, squared_z_scores, model, materials, profile_of)
    return Likelihoods(
        materials=materials,
        scores=scores,
        distances=np.sqrt(squared_distances.min(axis=0)),
        unknown_probability=_unknown_probability(queries, profiles, model.within_covariance),
    )


def log_likelihood_ratios(
    queries: Sequence[Profile],
    model: PldaModel,
    materials: NDArray[np.intp],
    profile_of: Callable[[str], Profile],
) -> tuple[Values, list[Profile]]:
    """Return only the scores of `score_materials`, and the leading materials' profiles in order."""
    squared_z_scores, _ = _sums_of_squares(queries, model, materials)
    return _scores(queries, squared_z_scores, model, materials, profile_of)


def _scores(
    queries: Sequence[Profile],
    squared_z_scores: Values,
    model: PldaModel,
    materials: NDArray[np.intp],
    profile_of: Callable[[str], Profile],
) -> tuple[Values, list[Profile]]:
    """Return what `log_likelihood_ratios` does, given the first of `_sums_of_squares`."""
    # First pass: every material, with the within-material covariance.
    log_likelihoods = _log_sum_exp(-squared_z_scores / 2 / TEMPERATURE)

    # Second pass: the leading materials share out anew what the first pass gave them together.
    leading = np.argsort(-log_likelihoods.round(DECIMALS), kind="stable")[:LEADING_MATERIALS]
    profiles = [profile_of(model.names[number]) for number in materials[leading]]
    z_scores = [
        residuals / np.sqrt(variances)
        for residuals, variances in _residuals(queries, model, materials[leading])
    ]
    rescored = _rescore(queries, z_scores, profiles, model)
    leading_total = _log_sum_exp(log_likelihoods[leading])
    log_likelihoods[leading] = rescored - _log_sum_exp(rescored) + leading_total

    scores = log_likelihoods - _log_sum_exp(log_likelihoods) + np.log(len(materials))
    return scores.round(DECIMALS) + 0.0, profiles  # adding 0.0 turns -0.0 into 0.0


def _sums_of_squares(
    queries: Sequence[Profile], model: PldaModel, materials: NDArray[np.intp]
) -> tuple[Values, Values]:
    """Return the sums of the squared z-scores, and the squared distances, each (queries, m)."""
    between_share = model.between_variances / (1 + model.between_variances)
    squared_z_scores, squared_distances = np.empty((2, len(queries), len(materials)))
    for start in range(0, len(materials), _MATERIALS_PER_BLOCK):
        block = slice(start, start + _MATERIALS_PER_BLOCK)
        for row, (residuals, variances) in enumerate(_residuals(queries, model, materials[block])):
            squares = residuals**2
            squared_z_scores[row, block] = (squares / variances).sum(axis=1)
            squared_distances[row, block] = squares @ between_share
    return squared_z_scores, squared_distances


def _residuals(
    queries: Sequence[Profile], model: PldaModel, materials: NDArray[np.intp]
) -> Iterator[tuple[Values, Values]]:
    """Yield each query's mean less each material's posterior mean, and the variances of that.

    Both lie on the discriminant axes, and have shape (m, d).
    """
    sampling_variances = variance_of_mean(model.counts[materials, None])
    # The share of its offset from the grand mean that a material's mean keeps after shrinkage.
    reliability = model.between_variances / (model.between_variances + sampling_variances)
    posterior_means = reliability * model.means[materials]
    posterior_variances = reliability * sampling_variances

    for query in queries:
        residuals = (query.mean - model.grand_mean) @ model.axes - posterior_means
        yield residuals, variance_of_mean(query.count) + posterior_variances


def _rescore(
    queries: Sequence[Profile], z_scores: list[Values], profiles: list[Profile], model: PldaModel
) -> Values:
    """Return the leading materials' log-likelihoods under their own covariances, shape (n,).

    `profiles` are those materials', best first. `z_scores` holds an (n, d) array for each of
    `queries`.
    """
    axes = model.axes[:, : min(LEADING_AXES, model.rank)]  # those beyond the rank are arbitrary
    covariances = axes.T @ _material_covariances(profiles, model.within_covariance) @ axes
    by_symmetry = []
    for query, z in zip(queries, z_scores, strict=True):
        scatter = axes.T @ query.scatter @ axes
        by_symmetry.append(_log_likelihoods(z, scatter, query.count, covariances) / TEMPERATURE)
    return _log_sum_exp(by_symmetry)


def _material_covariances(profiles: list[Profile], within_covariance: Values) -> Values:
    """Return the covariance of each leading material, shape (n, d, d).

    Each is shrunk towards that pooled from the likeliest few, so that where a material has few
    windows, similar materials fill in.
    """
    pooled, weight = pooled_covariance(profiles[:LOCAL_POOL_MATERIALS])
    local = _shrink(pooled, weight, within_covariance, INDEX_COVARIANCE_WEIGHT)
    return np.array(
        [
            _shrink(profile.covariance, profile.count, local, POOLED_COVARIANCE_WEIGHT)
            for profile in profiles
        ]
    )


def _log_likelihoods(
    z_scores: Values, scatter: Values, count: float, covariances: Values
) -> Values:
    """Return the log-likelihood of the query's mean and of its scatter about that, shape (n,).

    `z_scores` has shape (n, d). The query's `scatter`, shape (a, a), is that of `count` independent
    windows. It and the materials' `covariances`, shape (n, a, a), lie on the leading axes. On the
    other axes, every material has unit variance.
    """
    precisions = np.linalg.inv(covariances)
    log_determinants = np.linalg.slogdet(covariances)[1]

    # A deviance is -2 times a log-likelihood: Gaussian for the mean, and Wishart for the scatter.
    on_leading_axes, on_other_axes = np.hsplit(z_scores, [len(scatter)])
    squared_mahalanobis = np.einsum("mi,mij,mj->m", on_leading_axes, precisions, on_leading_axes)
    mean_deviance = squared_mahalanobis + log_determinants + (on_other_axes**2).sum(axis=1)

    traces = (precisions * scatter).sum(axis=(1, 2))
    scatter_deviance = count * traces + (count - 1) * log_determinants
    damped = scatter_deviance * MAX_QUERY_SCATTER_WEIGHT / (MAX_QUERY_SCATTER_WEIGHT + count)

    log_likelihoods: Values = -(mean_deviance + damped) / 2
    return log_likelihoods


def _unknown_probability(
    queries: Sequence[Profile], profiles: list[Profile], within_covariance: Values
) -> float:
    """Return the probability that the query is none of the materials with these profiles."""
    least = MAX_MISMATCH
    for profile, query in product(profiles, queries):
        least = min(least, mismatch(query, profile, within_covariance, limit=least))
    odds = least**UNKNOWN_STEEPNESS
    return round(1 - 1 / (1 + odds), DECIMALS)


def mismatch(
    query: Profile,
    material: Profile,
    within_covariance: Values,
    field_variance: float = FIELD_VARIANCE,
    limit: float = np.inf,
) -> float:
    """Return how far the query is from a material, as a ratio to the limits of "unknown".

    It is above 1 if the query is too far in all the statistics together, or in any one. A ratio
    that reaches `limit` may be understated, down to that.
    """
    relative_variance = 1 / query.count + 1 / material.count + field_variance
    difference = (query.mean - material.mean) / np.sqrt(relative_variance)
    count = material.count
    prior = ROUGH_SCATTER**2 * MATERIAL_PRIOR_WEIGHT / (MATERIAL_PRIOR_WEIGHT + count)
    own = material.covariance

    variances = _shrink(own.diagonal(), count, within_covariance.diagonal(), POOLED_VARIANCE_WEIGHT)
    single = float((difference**2 / (variances + prior)).max() / UNKNOWN_SINGLE_Z_SCORE**2)
    if single >= limit:
        return single

    covariance = _shrink(own, count, within_covariance, POOLED_COVARIANCE_WEIGHT) + np.diag(prior)
    squared_mahalanobis = difference @ np.linalg.solve(covariance, difference)
    return max(float(squared_mahalanobis / STATISTICS_COUNT / UNKNOWN_MEAN_SQUARED_ERROR), single)


def _shrink(estimate: Values, weight: float, target: Values, target_weight: float) -> Values:
    """Return an estimate shrunk towards a target, with both weights in windows."""
    return (weight * estimate + target_weight * target) / (weight + target_weight)


def _log_sum_exp(logs: Sequence[Values] | Values) -> Values:
    """Return log(sum(exp(logs))) along the first axis, without overflow."""
    total: Values = np.logaddexp.reduce(logs, axis=0)
    return total
