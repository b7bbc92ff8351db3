"""A distance matrix into an order and a map."""

import numpy as np
from scipy.cluster.hierarchy import leaves_list, linkage
from scipy.spatial.distance import pdist, squareform

from msearch.metric.solver import CostTable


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
    places = vectors[:, :-3:-1] * np.sqrt(np.maximum(values[:-3:-1], 0))
    places *= np.where(places[0] > 0, -1, 1)
    error = np.linalg.norm(pdist(places) - squareform(wanted))
    return places, float(error / (np.linalg.norm(squareform(wanted)) or 1))
