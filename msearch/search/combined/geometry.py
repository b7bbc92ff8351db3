"""Measure how far a query's window statistics are from each material, and from its nearest field.

The first distance comes from the likelihood, which pools a material's fields. The second finds a
material whose fields are unlike each other, and tells whether anything is near at all.
"""

from collections.abc import Callable

import numpy as np

from msearch.search.combined.evidence import COLUMNS, Evidence, Materials
from msearch.search.combined.parameters import (
    LIKELIHOOD_TAIL,
    MIN_SQUARED_DISTANCE,
    OWN_SCATTER_EXPONENT,
    TESTED_MATERIALS,
    UNMEASURED_FIELD_VARIANCE,
    USUAL_MISMATCH,
    USUAL_SCATTER_WINDOWS,
)
from msearch.search.combined.whitening import Whitening
from msearch.search.likelihood.parameters import FIELD_VARIANCE
from msearch.search.likelihood.plda import PldaModel, within_covariance
from msearch.search.likelihood.score import log_likelihood_ratios, mismatch
from msearch.storage.vectors.segment_map import MaterialNumbers
from msearch.windows.features.statistics import STATISTICS_COUNT, Profile, Values


class GeometryModel:
    """The window statistics of some materials, and how they vary."""

    def __init__(
        self, materials: Materials, plda: PldaModel, measured_on: Materials | None = None
    ) -> None:
        """Hold the fields of `materials`, to which `plda` was fitted.

        `measured_on` are materials, with their scatters, that show how fields vary. Without them,
        each material is taken as a whole.
        """
        self._plda = plda
        self._has_geometry = np.array([any(f.count for f in fields) for fields in materials])
        self._fields = _FieldDistances(materials, measured_on) if measured_on else None

    def distances(
        self, query: Evidence, eligible: MaterialNumbers, profile_of: Callable[[str], Profile]
    ) -> Values:
        """Return this kind's part of `Distances`. `profile_of` gives a named material's profile."""
        distances = np.full((len(self._has_geometry), COLUMNS), np.nan)
        numbers = eligible[self._has_geometry[eligible]]
        if not (query.profiles and len(numbers)):
            return distances

        plda = self._plda
        scores, leading = log_likelihood_ratios(query.profiles, plda, numbers, profile_of)

        def least_mismatch(field_variance: float) -> float:
            return min(
                mismatch(profile, material, plda.within_covariance, field_variance)
                for profile in query.profiles
                for material in leading[:TESTED_MATERIALS]
            )

        tail = LIKELIHOOD_TAIL * max(1, least_mismatch(FIELD_VARIANCE) / USUAL_MISMATCH)
        from_material = np.log1p((scores.max() - scores) / tail)
        if self._fields:
            by_field = [self._fields.from_nearest(each)[numbers] for each in query.field_profiles]
            from_field = np.mean(by_field, axis=0)
        else:
            least = least_mismatch(UNMEASURED_FIELD_VARIANCE)
            from_field = from_material + np.log(least + MIN_SQUARED_DISTANCE)
        distances[numbers] = np.column_stack([from_material, from_field, from_field])
        return distances


class _FieldDistances:
    """Every field's mean statistics, on axes along which windows and fields vary about equally."""

    def __init__(self, materials: Materials, measured_on: Materials) -> None:
        profiles = [[f.profile() for f in fields if f.count] for fields in measured_on]
        covariance = within_covariance([profile for each in profiles for profile in each])
        axes = np.linalg.inv(np.linalg.cholesky(covariance)).T
        groups = [np.array([p.mean for p in each]) @ axes for each in profiles if len(each) > 1]
        self._axes = Whitening.fit(groups, STATISTICS_COUNT).apply(axes)
        self._usual_scatter = self._total_variance(covariance)

        stored = [(n, f) for n, fields in enumerate(materials) for f in fields if f.count]
        self._material_count = len(materials)
        self._numbers = np.array([number for number, _ in stored])
        self._counts = np.array([field.count for _, field in stored])
        self._means = np.array([field.mean for _, field in stored]) @ self._axes

    def from_nearest(self, symmetries: list[Profile]) -> Values:
        """Return the log distance of one field from each material's nearest, in standard errors."""
        nearest = np.full(self._material_count, np.inf)
        for profile in symmetries:
            squares = np.square(self._means - profile.mean @ self._axes).mean(axis=1)
            variances = 1 / profile.count + 1 / self._counts + UNMEASURED_FIELD_VARIANCE
            np.minimum.at(nearest, self._numbers, squares / variances / self._reach(profile))
        logs: Values = np.log(nearest + MIN_SQUARED_DISTANCE)
        return logs

    def _reach(self, profile: Profile) -> float:
        """Return the factor by which fields differ more if their windows do, as coarse ones do."""
        ratio = self._total_variance(profile.covariance) / self._usual_scatter
        shrunk = (profile.count * ratio + USUAL_SCATTER_WINDOWS) / (
            profile.count + USUAL_SCATTER_WINDOWS
        )
        return float(shrunk**OWN_SCATTER_EXPONENT)

    def _total_variance(self, covariance: Values) -> float:
        """Return the sum of the variances along the axes."""
        return float((covariance @ self._axes * self._axes).sum())
