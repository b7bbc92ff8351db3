"""The k-th-nearest-neighbour inverse-distance score."""

import math
import statistics

from msearch.metric.solver import Distances


def knn_score(kth: Distances, width: int) -> float:
    """Exactly rounded, so that it never rises with a distance and equal scores tie."""
    return math.fsum(_terms(kth, width)) / len(kth)


def standard_error(kth: Distances, width: int) -> float | None:
    return statistics.stdev(_terms(kth, width)) / math.sqrt(len(kth)) if len(kth) > 1 else None


def _terms(kth: Distances, width: int) -> list[float]:
    return [width * width / max(distance, 1) for distance in kth.tolist()]
