"""A property of the query, as a distance-weighted mean over the nearest materials."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from msearch.common.errors import InputError
from msearch.search.metadata_filter import field_in, is_number, require_field
from msearch.storage.snapshot import Snapshot

NEAREST = 5


@dataclass(frozen=True)
class Prediction:
    property: str
    value: float
    spread: float
    """The weighted standard deviation of the values that went into it."""
    weights: dict[str, float]
    """By material, nearest first. They add up to 1."""


def predict_property(
    key: str, nearness: Mapping[str, float], values: Mapping[str, float]
) -> Prediction:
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


def property_values(key: str, names: Sequence[str], snapshot: Snapshot) -> dict[str, float]:
    """Of the materials that have a number there. Several count as their mean."""
    require_field(key, [each.material.metadata for each in snapshot.records.values()])
    found = {}
    for name in names:
        value = field_in(snapshot.records[name].material.metadata, key)
        values = value if isinstance(value, list) else [value]
        if values and all(map(is_number, values)):
            found[name] = sum(values) / len(values)
    if not found:
        raise InputError(f"No material to go by has a number as its {key!r}. Choose another field.")
    return found
