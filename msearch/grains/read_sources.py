"""The entry point of the package: files, folders and arrays into microstructures."""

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
from msearch.common.progress import Progress, log_warnings, track_progress
from msearch.common.read_options import Reading, check_reading
from msearch.common.units import length_doubts, parse_length
from msearch.common.workers import Workers
from msearch.formats.collection.folder import files_in
from msearch.formats.file_bundle import FileBundle
from msearch.formats.load import Loadable, load_mask, load_source, source_name, to_portable
from msearch.formats.orientations import Orientations
from msearch.formats.raster import Raster
from msearch.grains.detect.find_grains import Hints, find_grains
from msearch.grains.microstructure import Microstructure

Source = Loadable | Microstructure
Sources = Source | Iterable[Source]


def read_with_data(
    source: Source, reading: Reading
) -> tuple[Microstructure, Raster | Orientations | None]:
    """Also what the file held, for drawing."""
    hints: dict[str, Any] = dict(reading)
    pixel_size, limits = hints.pop("pixel_size", None), hints.pop("limits", None)
    if isinstance(source, Microstructure):
        if hints:
            raise InputError(f"{name_of(source)} is already read. Give {min(hints)} to read().")
        return with_pixel_size(source, pixel_size, overrule=True), None
    with use_limits(limits):
        if "mask" in hints:
            hints["keep"] = load_mask(hints.pop("mask"))
        with load_source(source, hints.pop("array", None)) as (data, file):
            structure = find_grains(data, Hints(**hints), name_of(source), file)
    structure = replace(structure, _reading=_recorded(reading))
    return with_pixel_size(structure, pixel_size, overrule=True), data


def _recorded(reading: Reading) -> dict[str, object]:
    """Return the options as a microstructure keeps them: with a mask's name, and not its pixels."""
    recorded: dict[str, object] = dict(reading)
    mask = reading.get("mask")
    if mask is not None:
        recorded["mask"] = source_name(mask)
    return recorded


def reload_data(source: Source, reading: Reading) -> Raster | Orientations | None:
    """What a file held, without finding its grains a second time."""
    if isinstance(source, Microstructure):
        return None
    with use_limits(reading.get("limits")), load_source(source, reading.get("array")) as (data, _):
        return data


def with_pixel_size(
    structure: Microstructure, pixel_size: object, *, overrule: bool
) -> Microstructure:
    """With that pixel size, if it has none of its own or that is to be overruled."""
    if pixel_size is None:
        return structure
    own, given = structure.pixel_size, parse_length(pixel_size)
    warnings = (*structure.warnings, *length_doubts(pixel_size))
    if own and abs(given / own - 1) > 0.01:
        outcome = (
            f"but {given:.4g} µm is used" if overrule else f"which is used, not {given:.4g} µm"
        )
        warnings += (f"{name_of(structure)} records a pixel size of {own:.4g} µm, {outcome}.",)
    return replace(
        structure,
        pixel_size=given if overrule else own or given,
        warnings=warnings,
        _reading=structure._reading | {"pixel_size": f"{given:.12g}um"},
    )


def name_of(source: Source) -> str:
    """What a message calls a source."""
    if isinstance(source, Microstructure):
        return source._name
    return source_name(source)


def read_sources(
    sources: Sources, reading: Reading, workers: Workers, progress: Progress | None
) -> list[Microstructure]:
    return read_groups([sources], reading, workers, progress)[0]


def read_groups(
    groups: Sequence[Sources], reading: Reading, workers: Workers, progress: Progress | None
) -> list[list[Microstructure]]:
    """Several materials at once. A pixel size overrules the files' own only if all have one."""
    reading, lists = check_reading(reading), [list_sources(each) for each in groups]
    pixel_size, listed = reading.pop("pixel_size", None), list(chain.from_iterable(lists))

    def read_one(source: Source) -> Microstructure:
        if len(listed) == 1 and not workers.is_remote:
            return read_with_data(source, reading)[0]
        return workers.run(reading_task(source, reading, workers))

    found = workers.map(read_one, listed) if len(listed) > 1 else map(read_one, listed)
    structures = list(track_progress(found, "Reading files", len(listed), progress))
    overrule = all(each.pixel_size for each in structures)
    ready = (with_pixel_size(each, pixel_size, overrule=overrule) for each in structures)
    return [list(islice(ready, len(each))) for each in lists]


def reading_task(
    source: Source, reading: Reading, workers: Workers, fallback_size: object = None
) -> Callable[[], Microstructure]:
    """The task of reading it, with a pixel size for a file that has none."""
    if workers.is_remote:
        with use_limits(limits := reading.get("limits") or Limits()):
            source, mask = to_portable(source), to_portable(reading.get("mask"))
        reading = reading | {"mask": mask, "limits": limits}
    return partial(_read_compactly, source, reading, fallback_size)


def _read_compactly(source: Source, reading: Reading, fallback_size: object) -> Microstructure:
    """With labels in the fewest bytes, as all the files of a material are held at once."""
    structure = with_pixel_size(
        read_with_data(source, check_reading(reading))[0], fallback_size, overrule=False
    )
    labels = structure.labels
    if labels.min() < 0:
        return structure
    return replace(structure, labels=labels.astype(np.min_scalar_type(labels.max()), copy=False))


def list_sources(sources: Sources) -> list[Source]:
    if isinstance(sources, str | os.PathLike | np.ndarray | Microstructure | FileBundle):
        sources = [sources]
    if not isinstance(sources, Iterable):
        raise InputError(f"Cannot read a {type(sources).__name__}. Give paths or NumPy arrays.")
    listed: list[Source] = []
    for source in sources:
        if isinstance(source, str | os.PathLike) and os.path.isdir(os.path.expanduser(source)):
            files, skipped = files_in(Path(source).expanduser())
            log_warnings(each.message for each in skipped)
            listed += files
        else:
            listed.append(source)
    if not listed:
        raise InputError("No file was given. Name at least one.")
    return listed
