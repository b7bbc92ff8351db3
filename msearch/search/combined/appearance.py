"""Measure how far a query's appearance is from each material, and from its nearest field.

Two fields are compared view by view, at the levels that they share. In a large index, FAISS first
finds the materials that have a view near one of the query's.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from statistics import median
from typing import Any

import faiss
import numpy as np
from numpy.typing import NDArray

from msearch.search.combined.evidence import COLUMNS, Evidence, Materials
from msearch.search.combined.parameters import (
    HITS_PER_MATERIAL,
    MIN_SQUARED_DISTANCE,
    OWN_SPREAD_EXPONENT,
    RESCALING_FACTOR,
    UNCALIBRATED_RESCALING_FACTOR,
)
from msearch.search.combined.whitening import Whitening
from msearch.storage.vectors.quantizer import one_thread
from msearch.storage.vectors.segment_map import MaterialNumbers
from msearch.windows.appearance.views import VIEW_LENGTH, Views
from msearch.windows.features.statistics import Values


@dataclass(frozen=True, eq=False)
class _Stack:
    """The views of one or more fields, whitened. Each array has a row for each view."""

    vectors: Values
    levels: NDArray[np.int64]
    tiles: NDArray[np.int64]
    units: NDArray[np.str_]
    fields: NDArray[np.int64]
    #: Not by view: the `mean` before it was whitened.
    plain_mean: Values

    @classmethod
    def of(cls, fields: list[Views], whitening: Whitening) -> "_Stack":
        """Stack the views of some fields."""
        counts = [len(views.levels) for views in fields]
        vectors, tiles = _vectors(fields), np.concatenate([views.tiles for views in fields])
        return cls(
            vectors=whitening.apply(vectors),
            levels=np.concatenate([views.levels for views in fields]),
            tiles=tiles,
            units=np.repeat([views.unit for views in fields], counts),
            fields=np.repeat(np.arange(len(fields)), counts),
            plain_mean=np.average(vectors, axis=0, weights=tiles),
        )

    @cached_property
    def mean(self) -> Values:
        """The mean of all the views, each weighted by its tiles."""
        mean: Values = np.average(self.vectors, axis=0, weights=self.tiles)
        return mean

    @cached_property
    def spread(self) -> float:
        """The mean squared difference of the views from their `mean`."""
        squares = np.square(self.vectors - self.mean).mean(axis=1)
        return float(np.average(squares, weights=self.tiles)) + MIN_SQUARED_DISTANCE


class AppearanceModel:
    """The views of some materials, and how they vary. Threads may share it."""

    def __init__(self, materials: Materials, measured_on: Materials) -> None:
        """Hold the views of `materials`, and learn from `measured_on` how fields vary."""
        self._views = _views_by_material(materials)
        self._has_views = np.array([bool(views) for views in self._views])
        measured = [each for each in _views_by_material(measured_on) if each]
        self._whitening = Whitening.fit(map(_vectors, measured), VIEW_LENGTH)
        # The usual spread of one material's views, and of one field's.
        self._usual_spreads = None
        if measured:
            fields = [[views] for each in measured for views in each]
            self._usual_spreads = [
                median(_Stack.of(group, self._whitening).spread for group in groups)
                for groups in (measured, fields)
            ]
        self._stacks: dict[int, _Stack] = {}

    def distances(self, query: Evidence, eligible: MaterialNumbers, top: int) -> Values:
        """Return this kind's part of `Distances`, in which `top` materials are compared.

        Those that FAISS passes over are taken to be as far as the farthest that it chose.
        """
        distances = np.full((len(self._views), COLUMNS), np.nan)
        numbers = eligible[self._has_views[eligible]]
        if not (query.views and len(numbers)):
            return distances
        shortlist = self._shortlist(query.views, numbers, top)
        asked = [_Stack.of([views], self._whitening) for views in query.views]
        found = [
            np.mean([self._compare(each, self._stack(number)) for each in asked], axis=0)
            for number in shortlist
        ]
        distances[numbers] = np.max(found, axis=0)
        distances[shortlist] = found
        return distances

    def needs_shortlist(self, eligible: MaterialNumbers, top: int) -> bool:
        """Return whether `distances` would pass over some of these materials."""
        return bool(self._has_views[eligible].sum() > top)

    def _compare(self, query: _Stack, stored: _Stack) -> list[float]:
        """Return one field's row of `Distances` for one material."""
        from_material = _log_square(query.mean - stored.mean)
        from_field = math.log(_from_field(query, stored) + MIN_SQUARED_DISTANCE)
        if not self._usual_spreads:
            return [from_material, from_field, from_field]

        # An unusual field of a stored material lies far out, but in the directions in which stored
        # fields vary, so that whitening leaves little of its distance. An outsider keeps more.
        share_left = from_material - _log_square(query.plain_mean - stored.plain_mean)

        # A varied material reaches farther, and so does a picture whose own views disagree.
        of_material, of_field = self._usual_spreads
        fields = stored.fields[-1] + 1
        reach = (fields - 1) / fields * math.log(stored.spread / of_material)
        if len(query.levels) > 1:
            reach += OWN_SPREAD_EXPONENT * math.log(query.spread / of_field)
        return [from_material, from_field, (from_material + from_field) / 2 + share_left - reach]

    def _stack(self, number: int) -> _Stack:
        """Return a material's whitened views, which are worked out when they are first needed."""
        if number not in self._stacks:
            self._stacks[number] = _Stack.of(self._views[number], self._whitening)
        return self._stacks[number]

    @cached_property
    def _faiss_index(self) -> tuple[Any, MaterialNumbers]:
        """An index of every view as it is stored, and the number of each one's material."""
        index = faiss.IndexScalarQuantizer(VIEW_LENGTH, faiss.ScalarQuantizer.QT_fp16)
        vectors = np.concatenate([views.vectors for each in self._views for views in each])
        index.add_sa_codes(vectors.view(np.uint8))
        counts = [sum(len(views.levels) for views in each) for each in self._views]
        return index, np.repeat(np.arange(len(counts)), counts)

    def _shortlist(
        self, query: list[Views], numbers: MaterialNumbers, count: int
    ) -> MaterialNumbers:
        """Return the `count` of these materials that have the views nearest to the query's."""
        if len(numbers) <= count:
            return numbers
        index, owners = self._faiss_index
        bitmap = np.packbits(np.isin(owners, numbers), bitorder="little")
        selector = faiss.IDSelectorBitmap(len(bitmap), faiss.swig_ptr(bitmap))
        parameters = faiss.SearchParameters(sel=selector)
        vectors = _vectors(query).astype(np.float32)
        wanted = HITS_PER_MATERIAL * count
        while True:  # again if a few materials of many fields took all the hits
            with one_thread():
                squares, rows = index.search(vectors, min(wanted, len(owners)), params=parameters)
            nearest = np.full(len(self._views), np.inf)
            np.minimum.at(nearest, owners[rows[rows >= 0]], squares[rows >= 0])
            if np.isfinite(nearest).sum() >= count or wanted >= len(owners):
                return np.sort(numbers[np.argsort(nearest[numbers], kind="stable")[:count]])
            wanted *= HITS_PER_MATERIAL


def _views_by_material(materials: Materials) -> list[list[Views]]:
    """Return the views of those fields of each material that have any."""
    return [[field.views for field in fields if field.views] for fields in materials]


def _vectors(fields: list[Views]) -> Values:
    """Return the vectors of some fields' views, one after another."""
    return np.concatenate([views.vectors for views in fields], dtype=np.float64)


def _log_square(difference: Values) -> float:
    """Return the log of the mean square of a difference between two vectors."""
    return math.log(np.square(difference).mean() + MIN_SQUARED_DISTANCE)


def _from_field(query: _Stack, stored: _Stack) -> float:
    """Return the mean squared difference between a field's views and those of the nearest field.

    The two ladders of levels are laid side by side in every way, at a price for all but the true.
    """
    lengths = np.square(query.vectors).sum(axis=1)[:, None] + np.square(stored.vectors).sum(axis=1)
    squares = np.maximum(lengths - 2 * query.vectors @ stored.vectors.T, 0) / VIEW_LENGTH

    shifts = query.levels[:, None] - stored.levels
    shares_unit = stored.units == query.units[0]
    is_calibrated = shares_unit & (stored.units != "px")
    prices = np.where(is_calibrated, RESCALING_FACTOR, UNCALIBRATED_RESCALING_FACTOR)
    squares *= np.where(shares_unit & (shifts == 0), 1, prices)

    # A pair of views counts by its precision, which grows with the tiles of both.
    weights = (1 / (1 / query.tiles[:, None] + 1 / stored.tiles)).ravel()
    ways = ((shifts - shifts.min()) * (stored.fields[-1] + 1) + stored.fields).ravel()
    sums, totals = np.bincount(ways, weights * squares.ravel()), np.bincount(ways, weights)
    return float((sums[totals > 0] / totals[totals > 0]).min())
