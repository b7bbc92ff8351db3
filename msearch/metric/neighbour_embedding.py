"""Lay points out in a plane so that neighbours stay neighbours, by t-SNE.

The method is van der Maaten and Hinton's (2008), started from the principal coordinates so that
the large-scale order survives. Its descent magnifies rounding errors. So what goes into it is
rounded, and it uses only operations that give the same bits on every processor: no matrix product,
and no exponential.
"""

import numpy as np
from numpy.typing import NDArray

from msearch.metric.ordination import classical_scaling

Table = NDArray[np.float64]

#: The number of neighbours that a point keeps near, in effect, and the most that this may be as a
#: share of the others. Origin: the customary values.
_PERPLEXITY = 30
_MAX_PERPLEXITY_SHARE = 1 / 3
#: Most points that keep their principal coordinates. Origin: on subsets of generated and real
#: materials, those keep the nearest neighbour as often as t-SNE at four points, but not at six.
_MAX_PROJECTED = 5
#: Each point's Gaussian is found by this many halvings, between these powers of 2 of the mean
#: squared distance. Origin: enough for a thousandth of its width.
_BISECTIONS = 16
_PRECISION_RANGE = (-10.0, 30.0)
#: The stages of the descent, as (steps, exaggeration of the attraction, momentum). Origin: the
#: customary schedule, shortened and softened since the start is already ordered.
_STAGES = ((60, 4.0, 0.5), (340, 1.0, 0.8))
#: Length of a step for each point, over the gradient. Origin: the longest that stays stable.
_RATE_PER_POINT = 0.5
#: Decimals that are kept of the start and of the affinities. Origin: far above rounding errors.
_START_DECIMALS = 4
_AFFINITY_DECIMALS = 6
#: How many of the nearest laid-out points place a further one. Origin: not tuned.
_ANCHORS = 5


def embed_neighbours(squares: Table) -> Table:
    """Return coordinates with shape (n, 2), given the (n, n) squared distances of some points."""
    if len(squares) < 2 or not squares.any():
        return np.zeros((len(squares), 2))
    squares = squares / squares.mean()
    start = classical_scaling(np.sqrt(squares))[0].round(_START_DECIMALS)
    if len(squares) <= _MAX_PROJECTED:
        return start
    return _descend(start.T.astype(np.float32), _affinities(squares)).T.astype(np.float64)


def place_among(squares: Table, coordinates: Table) -> Table:
    """Return the places of m more points, given their (m, n) squared distances from those laid out.

    Each is a weighted mean of its nearest. The weights fall to 0 at the next nearest, so that a tie
    for the last place changes nothing.
    """
    count = min(_ANCHORS, len(coordinates) - 1)
    nearest = np.argpartition(squares, count, axis=1)[:, : count + 1]
    closeness = 1 / (np.take_along_axis(squares, nearest, axis=1) + np.finfo(np.float32).tiny)
    weights = np.square(closeness - closeness[:, -1:])
    weights[~weights.any(axis=1)] = 1
    weights /= weights.sum(axis=1, keepdims=True)
    places: Table = (weights[..., None] * coordinates[nearest]).sum(axis=1)
    return places


def _affinities(squares: Table) -> NDArray[np.float32]:
    """Return how strongly each pair are neighbours, as a symmetric table that adds up to 1."""
    count = len(squares)
    perplexity = min((count - 1) * _MAX_PERPLEXITY_SHARE, _PERPLEXITY)
    is_other = ~np.eye(count, dtype=bool)
    excess = squares[is_other].reshape(count, -1)
    excess -= excess.min(axis=1, keepdims=True)

    low, high = _PRECISION_RANGE
    exponents, step = np.full((count, 1), (low + high) / 2), (high - low) / 4
    for _ in range(_BISECTIONS):
        energies = excess * 2**exponents
        shares = np.exp(-energies)
        totals = shares.sum(axis=1, keepdims=True)
        shares /= totals
        entropies = np.log(totals) + (shares * energies).sum(axis=1, keepdims=True)
        exponents += np.where(entropies > np.log(perplexity), step, -step)
        step /= 2

    affinities = np.zeros((count, count))
    affinities[is_other] = shares.round(_AFFINITY_DECIMALS).ravel()
    return ((affinities + affinities.T) / (2 * count)).astype(np.float32)


def _descend(points: NDArray[np.float32], affinities: NDArray[np.float32]) -> NDArray[np.float32]:
    """Return points of shape (2, n), moved down the gradient of t-SNE's divergence."""
    points = np.ascontiguousarray(points)
    velocity = np.zeros_like(points)
    for steps, exaggeration, momentum in _STAGES:
        attraction = affinities * exaggeration
        rate = _RATE_PER_POINT * len(affinities) / exaggeration
        for _ in range(steps):
            velocity = momentum * velocity - rate * _gradient(points, attraction)
            points = points + velocity
    return points


def _gradient(points: NDArray[np.float32], attraction: NDArray[np.float32]) -> NDArray[np.float32]:
    """Return a quarter of the gradient, with shape (2, n). Sums go row by row, in a fixed order."""
    across, up = (along - along[:, None] for along in points)
    kernel = 1 / (1 + across * across + up * up)
    np.fill_diagonal(kernel, 0)
    total = kernel.sum(axis=0).cumsum()[-1]
    forces = (attraction - kernel / total) * kernel
    return np.array([(forces * across).sum(axis=0), (forces * up).sum(axis=0)])
