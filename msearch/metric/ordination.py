"""A distance matrix into an order and a map."""

import numpy as np
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.spatial.distance import pdist, squareform

from msearch.metric.solver import CostTable

#: Relative size below which a difference is rounding error, which is about 1e-16.
_ROUNDING = 1e-9


def beyond_floors(distances: CostTable) -> CostTable:
    """Each distance with the chance part taken out, so that alike materials lie together.

    Sampling scatters a material in directions of its own, so it adds to squared distances.
    """
    floors = distances.diagonal() ** 2
    return np.sqrt(np.maximum(distances**2 - np.add.outer(floors, floors) / 2, 0))


def similarity_order(distances: CostTable) -> list[int]:
    """The leaves of an average-linkage tree, arranged so that neighbours are nearest."""
    tree = linkage(squareform(beyond_floors(distances)), "average", optimal_ordering=True)
    order: list[int] = leaves_list(tree).tolist()
    return min(order, order[::-1])


def classical_scaling(distances: CostTable) -> tuple[CostTable, float]:
    """Two coordinates each by classical scaling, and the relative error of their distances."""
    wanted = beyond_floors(distances)
    centre = np.eye(len(wanted)) - 1 / len(wanted)
    values, vectors = np.linalg.eigh(-centre @ wanted**2 @ centre / 2)
    places = _two_coordinates(values, vectors)
    error = np.linalg.norm(pdist(places) - squareform(wanted))
    return places, float(error / (np.linalg.norm(squareform(wanted)) or 1))


def _two_coordinates(values: CostTable, vectors: CostTable) -> CostTable:
    """Return coordinates along the two leading eigenvectors, with shape (n, 2).

    An eigenvector's sign is arbitrary, and so is its direction among those of an equal eigenvalue.
    So each axis is laid through the first material that lies off its origin, on the negative side.
    """
    places = np.zeros((len(values), 2))
    negligible = _ROUNDING * values.max()
    for axis, value in enumerate(values[::-1][:2]):
        if value <= negligible:
            break
        equals = vectors[:, np.abs(values - value) <= negligible]
        projections = equals @ equals.T
        if axis > 0:  # leave out the direction that is already taken
            taken = projections @ places[:, 0] / np.linalg.norm(places[:, 0])
            projections -= np.outer(taken, taken)
        first = np.argmax(projections.diagonal() > _ROUNDING)
        places[:, axis] = -projections[first] * np.sqrt(value / projections[first, first])
    return places
