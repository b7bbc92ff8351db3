"""The texture term and the phase term between two specimens. Each is a metric."""

import heapq
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from msearch.grains.crystallography import Crystallography, Values, right_angle_turns
from msearch.grains.misorientation import Quaternions, all_cosines, nearest_equivalents, product
from msearch.grains.phase_names import PhaseKey, PhaseName
from msearch.metric.balanced_transport import weighted_cost

#: About the most orientations of a specimen that are transported. Origin: the cost grows faster
#: than their square, and with this many the term is a small part of a comparison.
MAX_ORIENTATIONS = 1000
#: The cost, in radians, of moving area to another phase. Origin: half the largest disorientation
#: of any symmetry, which is the least with which the triangle inequality holds.
_OTHER_PHASE_COST = math.pi / 2
#: Decimals that count in clustering, so that rounding error decides nothing.
_DECIMALS = 12
#: A cosine this near to 1 is that of equal orientations, but for rounding.
_COSINE_TOLERANCE = 1e-14


class _Cloud(NamedTuple):
    """The orientations of one phase, and each one's share of the specimen's area."""

    orientations: Quaternions
    shares: Values


def matching_keys(
    a: Sequence[PhaseName], b: Sequence[PhaseName]
) -> tuple[list[PhaseKey], list[PhaseKey]]:
    """Return what each side's phases are matched by.

    Simulations often name none. A side's only phase of some symmetry, if it has no name, is taken
    for the other side's only one.
    """

    def keys(own: Sequence[PhaseName], other: Sequence[PhaseName]) -> list[PhaseKey]:
        found = []
        for phase in own:
            alike = [[each for each in side if each.laue == phase.laue] for side in (own, other)]
            is_taken = not phase.key[0] and len(alike[0]) == len(alike[1]) == 1
            found.append(alike[1][0].key if is_taken else phase.key)
        return found

    return keys(a, b), keys(b, a)


def phase_distance(a: Crystallography, b: Crystallography) -> float:
    """Return the total variation between phase fractions: the share of area to change phase."""
    own, other = (
        dict(zip(keys, side.phase_fractions.tolist(), strict=True))
        for keys, side in zip(matching_keys(a.phases, b.phases), (a, b), strict=True)
    )
    return math.fsum(abs(own.get(key, 0) - other.get(key, 0)) for key in {*own, *other}) / 2


def texture_distance(a: Crystallography, b: Crystallography, *, symmetric: bool = False) -> float:
    """Return the mean disorientation, in radians, of the best way to turn one into the other.

    With `symmetric`, it is the least for any of the `right_angle_turns`.
    """
    first, second = (
        dict(zip(keys, _reduced(side), strict=True))
        for keys, side in zip(matching_keys(a.phases, b.phases), (a, b), strict=True)
    )
    supply, demand = (np.concatenate([c.shares for c in side.values()]) for side in (first, second))

    def costs(key: PhaseKey, other_key: PhaseKey, turn: Quaternions) -> Values:
        own, other = first[key].orientations, second[other_key].orientations
        if key != other_key:
            return np.full((len(own), len(other)), _OTHER_PHASE_COST)
        cosines = all_cosines(product(turn, own), other, key[1])
        return np.where(cosines > 1 - _COSINE_TOLERANCE, 0, 2 * np.arccos(cosines))

    tables = (
        np.block([[costs(key, other_key, turn) for other_key in second] for key in first])
        for turn in right_angle_turns()[: None if symmetric else 1]
    )
    return min(weighted_cost(supply, demand, table) for table in tables)


def _reduced(grains: Crystallography) -> list[_Cloud]:
    """Return each phase's grains, or their clusters if the specimen has too many.

    This depends on nothing but the specimen, so that the distance stays a metric.
    """
    clouds = []
    for number, (_, laue) in enumerate(grains.phases):
        own = grains.phase == number
        cloud = _Cloud(grains.orientations[own], grains.shares[own])
        if len(grains.phase) > MAX_ORIENTATIONS:
            identity = np.broadcast_to([1.0, 0, 0, 0], cloud.orientations.shape)
            in_one_zone = nearest_equivalents(cloud.orientations, identity, laue)
            count = math.ceil(MAX_ORIENTATIONS * cloud.shares.sum().round(_DECIMALS))
            cloud = _clustered(_Cloud(in_one_zone, cloud.shares), count)
        clouds.append(cloud)
    return clouds


def _clustered(cloud: _Cloud, count: int) -> _Cloud:
    """Return the means of up to `count` clusters, made by halving the most scattered in turn."""
    # Each entry has a cluster's scatter, negated; its first member, to break a tie; its members;
    # their mean; and the side of that on which each lies, along the axis of most scatter.
    heap: list[tuple[float, int, np.ndarray, Quaternions, np.ndarray]] = []

    def add(members: np.ndarray) -> None:
        points, shares = cloud.orientations[members], cloud.shares[members]
        mean = shares @ points / shares.sum()
        offsets = (points - mean).round(_DECIMALS)
        scatters = shares @ offsets**2
        is_above = offsets[:, scatters.argmax()] > 0
        scatter = float(np.float32(scatters.sum())) if 0 < is_above.sum() < len(members) else 0
        heapq.heappush(heap, (-scatter, members[0], members, mean, is_above))

    add(np.lexsort(cloud.orientations.T))
    while len(heap) < count and heap[0][0]:
        _, _, members, _, is_above = heapq.heappop(heap)
        add(members[is_above])
        add(members[~is_above])
    means = np.array([mean for *_, mean, _ in heap])
    shares = np.array([cloud.shares[members].sum() for _, _, members, _, _ in heap])
    return _Cloud(means / np.linalg.norm(means, axis=1, keepdims=True), shares)
