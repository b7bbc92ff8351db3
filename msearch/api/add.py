"""Puts one material's windows into a store, and says what became of it."""

from dataclasses import dataclass

from msearch.common.progress import logged
from msearch.common.serialization import Plain
from msearch.common.units import Scale
from msearch.storage.lazy_store import Handle
from msearch.storage.records import Draft, Material
from msearch.storage.store import Outcome


@dataclass(frozen=True)
class Added(Plain):
    """What became of a material that was given to an index."""

    material: Material
    outcome: Outcome
    """One of "added", "replaced" and "unchanged"."""
    warnings: tuple[str, ...]


def put(draft: Draft, scale: Scale, handle: Handle, overwrite: bool) -> Added:
    outcome, material = handle.store.put(draft, scale, overwrite), draft.record.material
    warnings = logged(f"{material.name}: {each}" for each in draft.sample.warnings)
    return Added(material, outcome, warnings)
