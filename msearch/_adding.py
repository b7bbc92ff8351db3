"""Puts one material's windows into a store, and says what became of it."""

from dataclasses import dataclass, replace
from typing import Any

from msearch import _defaults as default
from msearch._errors import InputError
from msearch._scale import Scale
from msearch._work import logged
from msearch.storage.records import Material, Record
from msearch.storage.store import Outcome, Store
from msearch.windows.sample import Sample


@dataclass(frozen=True)
class Added:
    """What became of a material that was given to an index."""

    material: Material
    outcome: Outcome
    """One of "added", "replaced" and "unchanged"."""
    warnings: tuple[str, ...]


def record_of(
    name: str, sample: Sample, metadata: dict[str, Any], stamps: frozenset[bytes] = frozenset()
) -> Record:
    if len(sample.windows) < default.K:
        raise InputError(
            f"{name!r} gives {len(sample.windows)} of the {default.K} windows that the "
            "score needs. Give it more windows, a larger map or a smaller --window."
        )
    return replace(Record.of(name, sample, metadata), stamps=stamps)


def put(record: Record, sample: Sample, scale: Scale, store: Store, overwrite: bool) -> Added:
    outcome = store.put(record, sample, scale, overwrite)
    name = record.material.name
    return Added(record.material, outcome, logged(f"{name}: {each}" for each in sample.warnings))
