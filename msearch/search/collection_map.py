"""Give each material of a collection a place in a plane, near those that are like it.

Materials are compared by their window statistics and by their appearance, as far as both have
them. A few hundred *landmarks* are laid out together, and the rest are placed among those, so the
time grows only in proportion to the collection. All is done in an order that follows from the
materials' contents, so that names play no part.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from msearch.metric.neighbour_embedding import embed_neighbours, place_among
from msearch.search.combined.parameters import SHARES_TOGETHER
from msearch.search.likelihood.plda import PldaModel
from msearch.storage.records import Record
from msearch.storage.snapshot import Snapshot
from msearch.windows.appearance.views import Views
from msearch.windows.features.statistics import Values

#: Most materials that are laid out together. Origin: the time goes as its square, and is then
#: about that of a query.
MAX_LANDMARKS = 500
#: The least weight of a discriminant axis, so that materials which differ only by chance do not
#: all fall on one point. Origin: not tuned.
_MIN_AXIS_WEIGHT = 0.01
#: The squared distance of two materials that share no kind of evidence, where 1 is that of an
#: average pair. Origin: beyond nearly all real pairs.
_UNRELATED = 4.0
#: Materials that are placed at once, which bounds the memory.
_BATCH = 2000
#: Decimals that are kept of a coordinate, so that rounding errors do not show.
_DECIMALS = 6


@dataclass(frozen=True, eq=False)
class _Features:
    """One kind of evidence, as a vector for each material."""

    #: Centred, and scaled so that an average pair is 1 apart. 0 for a material that has none.
    vectors: Values
    is_present: NDArray[np.bool_]
    weight: float

    @classmethod
    def of(cls, present: Values, is_present: NDArray[np.bool_], kind: str) -> "_Features":
        """Scale the vectors of the materials that have this kind."""
        centred = present - present.mean(axis=0)
        vectors = np.zeros((len(is_present), present.shape[1]))
        if np.ptp(present, axis=0).any():
            vectors[is_present] = centred / np.sqrt(2 * np.vdot(centred, centred) / len(centred))
        return cls(vectors, is_present, SHARES_TOGETHER[kind])


def lay_out(snapshot: Snapshot, records: Sequence[Record]) -> Values:
    """Return the place of each material, with shape (n, 2). The longer side runs from -1 to 1."""
    # Copies of one material are laid out once. Sorting puts the coarsest first.
    keys = [(*record.mean.tolist(), record.count, record.pictures) for record in records]
    by_key = dict(zip(keys, records, strict=True))
    numbers = {key: number for number, key in enumerate(sorted(by_key))}
    if len(numbers) < 2:
        return np.zeros((len(records), 2))
    kinds = _features(snapshot, [by_key[key] for key in numbers])
    return _fitted_to_square(_places(kinds, len(numbers)))[[numbers[key] for key in keys]]


def spread_evenly(places: Values, count: int) -> list[int]:
    """Return the rows of up to `count` places, each the farthest from those chosen before it."""
    order = np.lexsort(places.T[::-1])  # ties go by place, and not by name
    places, gaps = places[order], np.full(len(places), np.inf)
    chosen = []
    for _ in range(min(count, len(places))):
        farthest = gaps.argmax()
        gaps = np.minimum(gaps, np.square(places - places[farthest]).sum(axis=1))
        gaps[farthest] = -1
        chosen.append(int(order[farthest]))
    return chosen


def _places(kinds: Sequence[_Features], count: int) -> Values:
    """Lay out evenly chosen landmarks, and place the other materials among them."""
    landmarks = np.linspace(0, count - 1, min(count, MAX_LANDMARKS)).round().astype(int)
    squares = _squared_distances(kinds, landmarks, landmarks)
    np.fill_diagonal(squares, 0)
    places = np.empty((count, 2))
    places[landmarks] = embed_neighbours((squares + squares.T) / 2)

    others = np.setdiff1d(np.arange(count), landmarks)
    for start in range(0, len(others), _BATCH):
        batch = others[start : start + _BATCH]
        places[batch] = place_among(_squared_distances(kinds, batch, landmarks), places[landmarks])
    return places


def _squared_distances(
    kinds: Sequence[_Features], rows: NDArray[np.intp], columns: NDArray[np.intp]
) -> Values:
    """Return for each pair the weighted mean over the kinds of evidence that both have."""
    sums, weights = np.zeros((2, len(rows), len(columns)))
    for kind in kinds:
        a, b = kind.vectors[rows], kind.vectors[columns]
        squares = np.square(a).sum(axis=1)[:, None] + np.square(b).sum(axis=1) - 2 * a @ b.T
        shared = kind.weight * np.outer(kind.is_present[rows], kind.is_present[columns])
        sums += shared * np.maximum(squares, 0)
        weights += shared
    means = np.full(sums.shape, _UNRELATED)
    np.divide(sums, weights, out=means, where=weights > 0)
    return means


def _features(snapshot: Snapshot, records: Sequence[Record]) -> list[_Features]:
    """Return each kind of evidence that any material has. Outlines of no grains are no geometry."""
    has_grains = np.array([record.count > 0 for record in records])
    has_views = np.array([bool(record.pictures) for record in records])
    looks = []
    for number in np.flatnonzero(has_views).tolist():
        fields = snapshot.fields(records[number])
        has_grains[number] &= any(field.count for field in fields)
        looks.append(_mean_view([field.views for field in fields if field.views]))

    kinds = []
    if has_grains.any():
        with_grains = list(compress(records, has_grains))
        kinds.append(_Features.of(_geometry(snapshot, with_grains), has_grains, "geometry"))
    if looks:
        kinds.append(_Features.of(np.array(looks), has_views, "appearance"))
    return kinds


def _geometry(snapshot: Snapshot, records: Sequence[Record]) -> Values:
    """Return the mean statistics on the discriminant axes, weighted by how real each axis is."""
    means = np.array([record.mean for record in records], np.float64)
    model = PldaModel.from_profiles(
        [record.material.name for record in records],
        np.array([record.count for record in records]),
        means,
        np.array([record.material.windows for record in records]),
        snapshot.profile,
    )
    reliability = model.between_variances / (1 + model.between_variances)
    return means @ model.axes * np.sqrt(reliability + _MIN_AXIS_WEIGHT)


def _mean_view(fields: Sequence[Views]) -> Values:
    """Return the mean of all a material's views, each weighted by its tiles."""
    tiles = np.array([count for views in fields for count in views.tiles])
    vectors = np.concatenate([views.vectors for views in fields], dtype=np.float64)
    mean: Values = tiles @ vectors / tiles.sum()
    return mean


def _fitted_to_square(places: Values) -> Values:
    """Return the places centred, and scaled alike on both axes."""
    low, high = places.min(axis=0), places.max(axis=0)
    scaled: Values = (2 * places - low - high) / ((high - low).max() or 1)
    return scaled.round(_DECIMALS) + 0.0
