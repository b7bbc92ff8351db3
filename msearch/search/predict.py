"""A property of the query, as a distance-weighted mean over the nearest materials."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

NEAREST = 5


@dataclass(frozen=True)
class Prediction:
    property: str
    value: float
    spread: float
    """The weighted standard deviation of the values that went into it."""
    weights: dict[str, float]
    """By material, nearest first. They add up to 1."""


def weighted(key: str, nearness: Mapping[str, float], values: Mapping[str, float]) -> Prediction:
    """`nearness` is the inverse distance of the nearest materials, in order.

    As in the modified Shepard method, a weight is the square of how much nearer a material is
    than the first that is left out. Even a material's own windows lie far apart, so plain inverse
    distances would hardly differ.
    """
    names = list(nearness)[: NEAREST + 1]
    beyond = nearness[names.pop()] if len(names) > 2 else 0
    weights = [(nearness[name] - beyond) ** 2 for name in names]
    total = math.fsum(weights)
    shares = {
        n: w / total if total else 1 / len(names) for n, w in zip(names, weights, strict=True)
    }
    mean = math.fsum(share * values[name] for name, share in shares.items())
    variance = math.fsum(share * (values[name] - mean) ** 2 for name, share in shares.items())
    return Prediction(key, mean, math.sqrt(variance), shares)
