"""Puts one material's windows into a store, and says what became of it."""

from dataclasses import dataclass

from msearch.common.progress import log_warnings
from msearch.common.serialization import ToDict
from msearch.common.units import Scale
from msearch.storage.lazy_store import LazyStore
from msearch.storage.records import Material, PreparedMaterial
from msearch.storage.store import Outcome


@dataclass(frozen=True)
class Added(ToDict):
    """What became of a material that was given to an index."""

    material: Material
    outcome: Outcome
    """One of "added", "replaced" and "unchanged"."""
    warnings: tuple[str, ...]


def store_material(
    prepared: PreparedMaterial, scale: Scale, lazy_store: LazyStore, overwrite: bool
) -> Added:
    outcome, material = lazy_store.store.put(prepared, scale, overwrite), prepared.record.material
    warnings = log_warnings(f"{material.name}: {each}" for each in prepared.sample.warnings)
    return Added(material, outcome, warnings)
