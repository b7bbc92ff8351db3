"""Tells whether the key of a condition or a prediction names metadata, or a measured figure."""

import numpy as np
from numpy.typing import NDArray

from msearch.common.defaults import MEASURED_PREFIX
from msearch.search.metadata_filter import Condition, Metadata, metadata_value, require_key
from msearch.storage.records import Material
from msearch.storage.snapshot import Snapshot


def meets(conditions: list[Condition], materials: list[Material]) -> NDArray[np.bool_]:
    """Return whether each material meets every condition."""
    is_met = np.ones(len(materials), bool)
    for condition in conditions if materials else ():
        fields = fields_among(condition.key, materials)
        is_met &= condition.holds_for_each(list(fields.values()), fields)
    return is_met


def fields_with(key: str, snapshot: Snapshot) -> dict[str, Metadata]:
    """Return, by material, the fields to look a key up in. Raise if none has it."""
    return fields_among(key, [record.material for record in snapshot.records.values()])


def fields_among(key: str, materials: list[Material]) -> dict[str, Metadata]:
    """Return `fields_with` for these materials.

    If any material has the key among its metadata, it means that for all of them. So a user's
    values are never mixed with measured ones.
    """
    if any(metadata_value(each.metadata, key) is not None for each in materials):
        return {each.name: each.metadata for each in materials}
    prefix = MEASURED_PREFIX if key.casefold().startswith(MEASURED_PREFIX) else ""
    measured: dict[str, Metadata] = {
        each.name: {prefix + name: value for name, value in each.measured.items()}
        for each in materials
    }
    require_key(key, [*measured.values(), *(each.metadata for each in materials)])
    return measured
