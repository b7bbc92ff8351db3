"""Adds one material to an index."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import ArrayLike

from msearch.api import detectors
from msearch.api.appearance import usable_appearance
from msearch.api.material_grains import describe_grains
from msearch.api.thumbnails import thumbnail_attachments
from msearch.common.defaults import K
from msearch.common.errors import InputError
from msearch.common.limits import require_metadata_fits
from msearch.common.progress import Progress, log_warnings
from msearch.common.read_options import Reading, check_reading
from msearch.common.serialization import ToDict
from msearch.common.units import NATIVE, Scale, parse_scale
from msearch.common.workers import Workers
from msearch.grains.checksums import unless_edited
from msearch.grains.crystallography import crystallography_of
from msearch.grains.microstructure import Microstructure, field_size
from msearch.grains.read_sources import Sources, list_sources, read_sources
from msearch.storage.crystal_records import encode_crystals
from msearch.storage.field_records import encode_field_records
from msearch.storage.lazy_store import LazyStore
from msearch.storage.recipes import RECIPE, encode_recipe, record_source
from msearch.storage.records import Material, PreparedMaterial, plain_metadata, require_name
from msearch.storage.settings import FIRST_FORMAT, Basis
from msearch.storage.store import Outcome
from msearch.windows.boundary_subsets import cut_subsets
from msearch.windows.cutting import Cutter, OnRefusal
from msearch.windows.features.texture import Signature
from msearch.windows.fields import describe_fields
from msearch.windows.sample import Sample, sample_from_stack
from msearch.windows.scaling import choose_scale, mixed_magnification_warnings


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
    reading = check_reading(reading)
    require_metadata_fits(metadata, reading.get("limits"))
    basis = lazy_store.basis()
    detectors.require_storable(basis, reading)
    appearance = usable_appearance(lazy_store.settings)

    listed = [
        unless_edited(source) if isinstance(source, Microstructure) else source
        for source in list_sources(sources)
    ]
    structures = read_sources(listed, reading, workers, progress, detectors.reading_defaults(basis))
    basis = detectors.settled(basis, reading, structures)
    detectors.require_own_detector(basis, structures)
    warnings = detectors.detector_warnings(basis, structures)
    last_warnings = []
    scale = basis.scale
    if scale is None:  # the first material fixes it
        wanted = parse_scale(lazy_store.settings.scale)
        fields = [field_size(structure) for structure in structures]
        scale, scale_warnings = choose_scale(wanted, [fields], cutter.width)
        warnings += scale_warnings
        last_warnings = mixed_magnification_warnings([fields], scale)
    prepared = prepare_material(
        name, structures, cutter, scale, appearance=appearance, workers=workers
    ).with_metadata(metadata, ())
    all_warnings = (*warnings, *prepared.sample.warnings, *last_warnings)
    prepared = replace(prepared, sample=replace(prepared.sample, warnings=all_warnings))
    added = store_material(lazy_store, prepared, replace(basis, scale=scale), overwrite)
    log_warnings(added.warnings)
    return added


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
    basis = detectors.settled(lazy_store.basis(), {})
    scale = basis.scale or parse_scale(lazy_store.settings.scale) or NATIVE
    metadata = plain_metadata(metadata)
    require_metadata_fits(metadata, None)
    prepared = PreparedMaterial.from_sample(name, sample, metadata)
    prepared = prepared.with_attachments({RECIPE: encode_recipe((), len(sample.windows), seed=0)})
    return store_material(lazy_store, prepared, replace(basis, scale=scale), overwrite)


def prepare_material(
    name: str,
    structures: Sequence[Microstructure],
    cutter: Cutter,
    scale: Scale,
    refuse: OnRefusal | None = None,
    *,
    appearance: bool = False,
    workers: Workers | None = None,
) -> PreparedMaterial:
    """Make all that is stored of a material but its metadata. `refuse` is as for `Cutter.cut`."""
    workers = workers or Workers(1)
    refused = set()

    def leave_out(structure: Microstructure, error: InputError) -> None:
        refused.add(structure)
        if refuse:
            refuse(structure, error)

    described = describe_fields(
        structures,
        cutter,
        scale,
        appearance=appearance,
        workers=workers,
        refuse=leave_out if refuse else None,
    )
    sample = described.sample
    fields = described.fields
    has_views = any(field.views for field in fields)
    if has_views and len(sample.windows) < K:  # too few for knn, and the rest is still of use
        sample = Sample.empty(cutter.width).with_warnings(sample.warnings)
        fields = tuple(replace(field, profile=None) for field in fields if field.views)

    kept = [each for each in structures if each not in refused]
    sources = [record_source(each, scale, detectors.current_model()) for each in kept]
    attachments = {RECIPE: encode_recipe(sources, cutter.count, cutter.seed)}
    attachments |= thumbnail_attachments(kept, replace(described, sample=sample), scale, workers)
    if has_views or len(fields) > 1:
        attachments |= encode_field_records(fields)
    if crystals := crystallography_of(kept):
        subsets = cut_subsets(kept, cutter, scale)
        attachments |= encode_crystals(crystals, Signature.of(crystals), subsets)
    pictures = [each.file for each in kept if has_views and each._picture and each.file]
    prepared = PreparedMaterial.from_sample(name, sample, {}, pictures)
    measured, grains = describe_grains(kept, scale, cutter.width, workers)
    return prepared.with_attachments(attachments | grains).with_measured(measured)


def store_material(
    lazy_store: LazyStore, prepared: PreparedMaterial, basis: Basis, overwrite: bool
) -> Added:
    """Store a material whose windows were made on `basis`. The caller logs its warnings."""
    outcome = lazy_store.store.put(prepared, basis, overwrite)
    material = prepared.record.material
    if basis.format == FIRST_FORMAT:
        material = replace(material, measured={})
    warnings = tuple(f"{material.name}: {warning}" for warning in prepared.sample.warnings)
    return Added(material, outcome, warnings)
