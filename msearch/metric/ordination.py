"""Turns a matrix of microstructure distances into an order and into coordinates in a plane.

The diagonal of such a matrix holds each material's floor: the distance between two samples of it.
"""

import numpy as np
import scipy  # its slow parts load when they are first used
from numpy.typing import NDArray

from msearch.metric.solver import CostTable

#: Relative size below which a difference is rounding error, which is about 1e-16.
_ROUNDING = 1e-9


def similarity_order(distances: CostTable) -> list[int]:
    """Return the rows in an order that puts alike materials side by side.

    They are the leaves of an average-linkage tree, arranged so that neighbours are nearest.
    """
    tree = scipy.cluster.hierarchy.linkage(
        scipy.spatial.distance.squareform(_without_floors(distances)),
        "average",
        optimal_ordering=True,
    )
    order: list[int] = scipy.cluster.hierarchy.leaves_list(tree).tolist()
    return min(order, order[::-1])  # both are as good, so always take the same


def classical_scaling(distances: CostTable) -> tuple[NDArray[np.float64], float]:
    """Return coordinates with shape (n, 2), and the relative error of their distances."""
    targets = _without_floors(distances)
    centring = np.eye(len(targets)) - 1 / len(targets)
    eigenvalues, eigenvectors = np.linalg.eigh(-centring @ targets**2 @ centring / 2)
    coordinates = _two_coordinates(eigenvalues, eigenvectors)
    error = np.linalg.norm(
        scipy.spatial.distance.pdist(coordinates) - scipy.spatial.distance.squareform(targets)
    )
    return coordinates, float(
        error / (np.linalg.norm(scipy.spatial.distance.squareform(targets)) or 1)
    )


def _without_floors(distances: CostTable) -> CostTable:
    """Return each distance with the chance part taken out, so that alike materials lie together.

    Sampling scatters a material in directions of its own, so it adds to squared distances.
    """
    squared_floors = distances.diagonal() ** 2
    chance_part = np.add.outer(squared_floors, squared_floors) / 2
    return np.sqrt(np.maximum(distances**2 - chance_part, 0))


def _two_coordinates(
    eigenvalues: NDArray[np.float64], eigenvectors: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Return coordinates along the two leading eigenvectors, with shape (n, 2).

    An eigenvector's sign is arbitrary, and so is its direction among those of an equal eigenvalue.
    So each axis is laid through the first material that lies off its origin, on the negative side.
    """
    coordinates = np.zeros((len(eigenvalues), 2))
    negligible = _ROUNDING * eigenvalues.max()
    for axis, eigenvalue in enumerate(eigenvalues[::-1][:2]):
        if eigenvalue <= negligible:
            break
        eigenspace = eigenvectors[:, np.abs(eigenvalues - eigenvalue) <= negligible]
        projector = eigenspace @ eigenspace.T
        if axis > 0:  # leave out the direction that is already taken
            taken = projector @ coordinates[:, 0] / np.linalg.norm(coordinates[:, 0])
            projector -= np.outer(taken, taken)
        first = np.argmax(projector.diagonal() > _ROUNDING)
        coordinates[:, axis] = -projector[first] * np.sqrt(eigenvalue / projector[first, first])
    return coordinates
