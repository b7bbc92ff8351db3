"""The entry point of the package, which reads files, folders and arrays into microstructures."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from msearch.common.errors import InputError
from msearch.common.limits import Limits, use_limits
from msearch.common.magnification import describe_magnification
from msearch.common.progress import Progress, log_warnings, track_progress
from msearch.common.read_options import Reading, check_reading
from msearch.common.units import length_warnings, parse_length
from msearch.common.workers import Workers
from msearch.formats.collection.folder import files_in
from msearch.formats.file_bundle import FileBundle
from msearch.formats.load import Loadable, load_mask, load_source, source_name, to_portable
from msearch.formats.orientations import Orientations
from msearch.formats.raster import Raster
from msearch.grains.checksums import file_checksums
from msearch.grains.detect.find_grains import Hints, find_grains
from msearch.grains.microstructure import Microstructure

#: Share of a file's own pixel size by which a given one may differ without a warning. Origin: not
#: recorded.
PIXEL_SIZE_TOLERANCE = 0.01

#: One field of view: a path, an array, a bundle of files, or a microstructure that is already read.
Source = Loadable | Microstructure
#: One or more fields of view. A folder stands for its files.
Sources = Source | Iterable[Source]


def read_sources(
    sources: Sources,
    reading: Reading,
    workers: Workers,
    progress: Progress | None,
    defaults: Reading | None = None,
) -> list[Microstructure]:
    """Read the sources of one material, and return a microstructure for each file or array."""
    return read_groups([sources], reading, workers, progress, defaults)[0]


def read_groups(
    groups: Sequence[Sources],
    reading: Reading,
    workers: Workers,
    progress: Progress | None,
    defaults: Reading | None = None,
) -> list[list[Microstructure]]:
    """Read the sources of several materials at once, and return the microstructures of each.

    A given pixel size overrules the files' own only if all of them have one. `defaults` are an
    index's own options, as for `reading_for`.
    """
    reading = check_reading(reading)
    pixel_size = reading.pop("pixel_size", None)
    listed_groups = [list_sources(group) for group in groups]
    sources = list(chain.from_iterable(listed_groups))

    def read_one(source: Source) -> Microstructure:
        options = reading_for(source, reading, defaults or {})
        if len(sources) == 1 and not workers.is_remote:
            return read_with_data(source, options)[0]
        return workers.run(reading_task(source, options, workers))

    results = workers.map(read_one, sources) if len(sources) > 1 else map(read_one, sources)
    structures = list(track_progress(results, "Reading files", len(sources), progress))
    overrule = all(structure.pixel_size for structure in structures)
    calibrated = (
        _apply_pixel_size(structure, pixel_size, overrule=overrule) for structure in structures
    )
    return [list(islice(calibrated, len(group))) for group in listed_groups]


def reading_for(source: Source, reading: Reading, defaults: Reading) -> Reading:
    """Return checked options with `defaults` for those left out, unless the source is read."""
    return reading if isinstance(source, Microstructure) else defaults | reading


def list_sources(sources: Sources) -> list[Source]:
    """Return one source or several as a list, with each folder replaced by its files."""
    if isinstance(sources, str | os.PathLike | np.ndarray | Microstructure | FileBundle):
        sources = [sources]
    if not isinstance(sources, Iterable):
        raise InputError(f"Cannot read a {type(sources).__name__}. Give paths or NumPy arrays.")
    listed: list[Source] = []
    for source in sources:
        if isinstance(source, str | os.PathLike) and os.path.isdir(os.path.expanduser(source)):
            files, skipped = files_in(Path(source).expanduser())
            log_warnings(file.message for file in skipped)
            listed += files
        else:
            listed.append(source)
    if not listed:
        raise InputError("No file was given. Name at least one.")
    return listed


def reading_task(
    source: Source, reading: Reading, workers: Workers, fallback_size: object = None
) -> Callable[[], Microstructure]:
    """Return a task that reads a source. `fallback_size` is the pixel size if it has none.

    For remote workers, the task carries the contents of its files, and this machine's limits.
    """
    if workers.is_remote:
        limits = reading.get("limits") or Limits()
        with use_limits(limits):
            source = to_portable(source)
            mask = to_portable(reading.get("mask"))
        reading = reading | {"mask": mask, "limits": limits}
    return partial(_read_compactly, source, reading, fallback_size)


def read_with_data(
    source: Source, reading: Reading
) -> tuple[Microstructure, Raster | Orientations | None]:
    """Read one source, and return its microstructure and, for drawing, what the file held.

    For a source that is a microstructure already, the second is None.
    """
    hints: dict[str, Any] = dict(reading)
    pixel_size = hints.pop("pixel_size", None)
    magnification = hints.pop("magnification", None)
    limits = hints.pop("limits", None)
    if isinstance(source, Microstructure):
        if hints:
            raise InputError(f"{name_of(source)} is already read. Give {min(hints)} to read().")
        structure = _apply_magnification(source, magnification)
        return _apply_pixel_size(structure, pixel_size, overrule=True), None
    with use_limits(limits):
        if "mask" in hints:
            hints["keep"] = load_mask(hints.pop("mask"))
        with load_source(source, hints.pop("array", None)) as (data, file):
            structure = find_grains(data, Hints(**hints), name_of(source), file)
    structure = replace(
        structure,
        _reading=_options_to_record(reading),
        _keep=hints.get("keep"),
        _file_checksums=file_checksums(source),
    )
    structure = _apply_magnification(structure, magnification)
    return _apply_pixel_size(structure, pixel_size, overrule=True), data


def reload_data(source: Source, reading: Reading) -> Raster | Orientations | None:
    """Return what a file or an array holds, without finding its grains a second time."""
    if isinstance(source, Microstructure):
        return None
    with use_limits(reading.get("limits")), load_source(source, reading.get("array")) as (data, _):
        return data


def name_of(source: Source) -> str:
    """Return what a message calls a source."""
    if isinstance(source, Microstructure):
        return source._name
    return source_name(source)


def _read_compactly(source: Source, reading: Reading, fallback_size: object) -> Microstructure:
    """Read a source with its labels in the fewest bytes, since a material's are held at once."""
    structure = read_with_data(source, check_reading(reading))[0]
    structure = _apply_pixel_size(structure, fallback_size, overrule=False)
    labels = structure.labels
    if labels.min() < 0:
        return structure
    return replace(structure, labels=labels.astype(np.min_scalar_type(labels.max()), copy=False))


def _options_to_record(reading: Reading) -> dict[str, object]:
    """Return the options as a microstructure keeps them: with a mask's name, and not its pixels."""
    recorded: dict[str, object] = dict(reading)
    mask = reading.get("mask")
    if mask is not None:
        recorded["mask"] = source_name(mask)
    if isinstance(length := reading.get("scale_bar"), float):
        recorded["scale_bar"] = f"{length:.12g}um"
    return recorded


def _apply_magnification(structure: Microstructure, magnification: float | None) -> Microstructure:
    """Return a microstructure with a stated magnification, if there is one."""
    if magnification is None:
        return structure
    recorded = structure._reading | {"magnification": describe_magnification(magnification)}
    return replace(structure, _magnification=magnification, _reading=recorded)


def _apply_pixel_size(
    structure: Microstructure, pixel_size: object, *, overrule: bool
) -> Microstructure:
    """Return a microstructure with a given pixel size, if it has none or if `overrule` is set."""
    if pixel_size is None:
        return structure
    recorded = structure.pixel_size
    given = parse_length(pixel_size)
    if recorded and not overrule:
        used = recorded
        outcome = f"which is used, not {given:.4g} µm"
    else:
        used = given
        outcome = f"but {given:.4g} µm is used"
    warnings = (*structure.warnings, *length_warnings(pixel_size))
    if recorded and abs(given / recorded - 1) > PIXEL_SIZE_TOLERANCE:
        warnings += (f"{name_of(structure)} records a pixel size of {recorded:.4g} µm, {outcome}.",)
    return replace(
        structure,
        pixel_size=used,
        warnings=warnings,
        _reading=structure._reading | {"pixel_size": f"{given:.12g}um"},
    )
