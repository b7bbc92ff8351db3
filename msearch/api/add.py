"""Adds one material to an index."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from msearch.common.limits import require_metadata_fits
from msearch.common.progress import Progress, log_warnings
from msearch.common.read_options import Reading, check_reading
from msearch.common.serialization import ToDict
from msearch.common.units import NATIVE, Scale, parse_scale
from msearch.common.workers import Workers
from msearch.grains.microstructure import field_size
from msearch.grains.read_sources import Sources, read_sources
from msearch.storage.lazy_store import LazyStore
from msearch.storage.records import Material, PreparedMaterial, plain_metadata, require_name
from msearch.storage.store import Outcome
from msearch.windows.cutting import Cutter
from msearch.windows.sample import sample_from_stack
from msearch.windows.scaling import choose_scale


@dataclass(frozen=True)
class Added(ToDict):
    """What became of a material that was given to an index.

    Returned by `Index.add` and `Index.add_windows`, and listed in `Built`.

    Attributes
    ----------
    material : Material
        Its name, counts of windows, files and metadata.
    outcome : {"added", "replaced", "unchanged"}
        Whether the name is new, held other windows or metadata, or held the same already.
    warnings : tuple of str
        Doubts about its sources, each starting with the material's name.
    """

    material: Material
    outcome: Outcome
    warnings: tuple[str, ...]


def add_sources(
    lazy_store: LazyStore,
    name: str,
    sources: Sources,
    metadata: Mapping[str, Any] | None,
    *,
    cutter: Cutter,
    reading: Reading,
    overwrite: bool,
    workers: Workers,
    progress: Progress | None,
) -> Added:
    """Read a material's sources, cut them at the index's scale and store the windows."""
    require_name(name)
    metadata = plain_metadata(metadata)
    require_metadata_fits(metadata, check_reading(reading).get("limits"))

    structures = read_sources(sources, reading, workers, progress)
    scale = lazy_store.scale()
    warnings: list[str] = []
    if scale is None:  # the first material fixes it
        wanted = parse_scale(lazy_store.settings.scale)
        fields = [field_size(structure) for structure in structures]
        scale, warnings = choose_scale(wanted, [fields], cutter.width)
    sample = cutter.cut(structures, scale).with_warnings(warnings)
    return store_material(
        lazy_store, PreparedMaterial.from_sample(name, sample, metadata), scale, overwrite
    )


def add_stack(
    lazy_store: LazyStore,
    name: str,
    windows: ArrayLike,
    metadata: Mapping[str, Any] | None,
    *,
    overwrite: bool,
) -> Added:
    """Store windows that are already cut, which are taken to be at the index's scale."""
    require_name(name)
    sample = sample_from_stack(windows, lazy_store.settings.window)
    scale = lazy_store.scale() or parse_scale(lazy_store.settings.scale) or NATIVE
    metadata = plain_metadata(metadata)
    require_metadata_fits(metadata, None)
    return store_material(
        lazy_store, PreparedMaterial.from_sample(name, sample, metadata), scale, overwrite
    )


def store_material(
    lazy_store: LazyStore, prepared: PreparedMaterial, scale: Scale, overwrite: bool
) -> Added:
    """Store a material whose windows were cut at `scale`, and log the warnings about them."""
    outcome = lazy_store.store.put(prepared, scale, overwrite)
    material = prepared.record.material
    warnings = log_warnings(f"{material.name}: {warning}" for warning in prepared.sample.warnings)
    return Added(material, outcome, warnings)
