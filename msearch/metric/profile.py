"""What a sample of windows tells of the statistics of its material."""

from dataclasses import dataclass

import numpy as np

from msearch.metric.statistics import Values, describe
from msearch.windows.independence import independent_windows
from msearch.windows.packing import Packed
from msearch.windows.sample import Sample

_MOST_WINDOWS = 1000  # more would add less than fields of one material differ by
_AREA_A_WINDOW = 2  # independent windows, laid at random, cover half; overlapping ones the rest


@dataclass(frozen=True, eq=False)
class Profile:
    count: float
    """How many independent windows the sample is worth."""
    mean: Values
    scatter: Values
    """The covariance about that mean, with no allowance for its being the sample's own."""

    @classmethod
    def of(cls, sample: Sample) -> "Profile":
        sample = sample.part(slice(_MOST_WINDOWS))
        count = min(len(sample.windows), _AREA_A_WINDOW * len(independent_windows(sample)))
        return cls.of_windows(sample.windows, count)

    @classmethod
    def of_windows(cls, windows: Packed, count: float) -> "Profile":
        values = describe(windows[:_MOST_WINDOWS])
        return cls(float(count), values.mean(axis=0), np.cov(values.T, bias=True))

    @property
    def covariance(self) -> Values:
        return self.scatter * self.count / max(self.count - 1, 1)
