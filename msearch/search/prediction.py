"""Estimate a property of the query, as a distance-weighted mean over the nearest materials."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from msearch.common.errors import InputError
from msearch.common.notebook import NotebookDisplay
from msearch.search.material_fields import fields_with
from msearch.search.metadata_filter import (
    metadata_quantities,
    metadata_values,
    unit_of_field,
)
from msearch.storage.snapshot import Snapshot

# Origin of both: not recorded.

#: Most materials whose values go into a prediction.
NEAREST_MATERIALS = 5
#: Fewest materials of which the least similar is given up, to set where the weights reach 0.
_MIN_MATERIALS_FOR_CUTOFF = 3


@dataclass(frozen=True)
class Prediction(NotebookDisplay):
    """An estimate of a numeric property of the query, from the materials most like it.

    `Result.prediction` holds one if the query was given `predict`. The estimate never leaves the
    range of those materials' values, and means little if the verdict is `"unknown"`.

    Attributes
    ----------
    property : str
        The metadata key, as `predict` gave it.
    value : float
        The weighted mean of the materials' values, in their unit.
    spread : float
        The weighted standard deviation of those values. It is not an error bar.
    weights : dict of str to float
        The weights of up to five materials, by name, most similar first. They add up to 1.
    unit : str
        The unit of `value` and `spread`, such as `"MPa"`, or `""` if the metadata states none.
    """

    property: str
    value: float
    spread: float
    weights: dict[str, float]
    unit: str = ""


def predict_property(
    key: str, similarities: Mapping[str, float], values: Mapping[str, float]
) -> Prediction:
    """Return the weighted mean of the `values` of the most similar materials.

    `similarities` are inverse distances, by name, in falling order.
    """
    return weighted_mean(key, _shepard_weights(similarities), values)


def weighted_mean(key: str, weights: dict[str, float], values: Mapping[str, float]) -> Prediction:
    """Return the prediction that gives the materials' `values` these weights, which add up to 1."""
    mean = math.fsum(weight * values[name] for name, weight in weights.items())
    variance = math.fsum(weight * (values[name] - mean) ** 2 for name, weight in weights.items())
    return Prediction(key, mean, math.sqrt(variance), weights)


def with_unit(prediction: Prediction, snapshot: Snapshot) -> Prediction:
    """Return a prediction with the unit in which `property_values` gives its property."""
    fields = fields_with(prediction.property, snapshot)
    return replace(prediction, unit=unit_of_field(prediction.property, list(fields.values())))


def property_values(key: str, names: Sequence[str], snapshot: Snapshot) -> dict[str, float]:
    """Return the number under `key` for each named material that has one.

    A list of numbers counts as its mean, and a text such as "620 MPa" as its number in the field's
    unit. It is an `InputError` if none of them has a number.
    """
    fields = fields_with(key, snapshot)
    unit = unit_of_field(key, list(fields.values()), fields)
    found = {}
    for name in names:
        metadata = fields[name]
        quantities = metadata_quantities(metadata, key)
        if quantities and len(quantities) == len(metadata_values(metadata, key)):
            found[name] = sum(each.to(unit).value for each in quantities) / len(quantities)
    if not found:
        raise InputError(f"No material to go by has a number as its {key!r}. Choose another field.")
    return found


def _shepard_weights(similarities: Mapping[str, float]) -> dict[str, float]:
    """Return weights for the most similar materials, which add up to 1.

    As in the modified Shepard method, a weight is the square of how much more similar a material is
    than the first that is left out. Even a material's own windows lie far apart, so plain inverse
    distances would hardly differ.
    """
    names = list(similarities)[: NEAREST_MATERIALS + 1]
    cutoff = 0.0
    if len(names) >= _MIN_MATERIALS_FOR_CUTOFF:
        first_left_out = names.pop()
        cutoff = similarities[first_left_out]

    weights = {name: (similarities[name] - cutoff) ** 2 for name in names}
    total = math.fsum(weights.values())
    if total == 0:  # all are equally similar
        return {name: 1 / len(names) for name in names}
    return {name: weight / total for name, weight in weights.items()}
