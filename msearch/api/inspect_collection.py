"""Shows how each file of a collection is read, as a build would read it."""

import math
import os
import re
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Unpack, get_args

from msearch.api.build_reader import CollectionReader, list_collection
from msearch.api.contact_sheet import ContactSheet, InspectedFile, Status
from msearch.api.inspect import cut_or_explain, section_to_show
from msearch.api.inspect_doubts import with_doubts
from msearch.api.options import reported_settings
from msearch.common import defaults as default
from msearch.common.errors import InputError
from msearch.common.paths import PathLike
from msearch.common.progress import Progress, log_warnings, track_progress
from msearch.common.read_options import Reading, check_reading
from msearch.common.spelling import suggests_keywords
from msearch.common.units import Scale, length_warnings, parse_length, parse_scale
from msearch.common.validation import whole_number
from msearch.common.workers import Workers, thread_count
from msearch.formats.collection.listing import Entry, Skipped
from msearch.formats.load import source_name
from msearch.formats.registry import is_delimited, is_supported
from msearch.grains.microstructure import Microstructure
from msearch.grains.miniature import make_miniature
from msearch.grains.read_sources import reload_data
from msearch.grains.thumbnail import shown_section
from msearch.windows.cutting import Cutter
from msearch.windows.scaling import choose_scale

#: Height of a file's picture, in pixels, and its height in a collection of more files than the
#: third number. Origin: set so that the sheet of 500 files has about 60 million pixels.
PICTURE_HEIGHT = 300
SMALL_PICTURE_HEIGHT = 180
MAX_FILES_AT_FULL_HEIGHT = 150

#: A reader's note of where a pixel size came from. The group is that source.
_PIXEL_SIZE_NOTE = re.compile(r"pixel size from ([^,]+)")


@suggests_keywords
def inspect_collection(
    collection: PathLike,
    *,
    window: int = default.WINDOW,
    windows: int = default.STORED_WINDOWS,
    scale: str | float = default.SCALE,
    encoding: str | None = None,
    material_column: str | None = None,
    seed: int = default.SEED,
    threads: int | None = None,
    progress: Progress | None = None,
    **reading: Unpack[Reading],
) -> ContactSheet:
    """Read every file of a folder or a manifest, as a new index with these settings would.

    Use it to find the files that are read wrongly before you index them. Only a small picture of
    each is kept. A file that cannot be read is listed with its error, and does not stop the rest.

    Parameters
    ----------
    collection : path
        A folder or a CSV manifest, as for `Index.build`.
    window : int, default 60
        Side of a window, from 4 to 256 px.
    windows : int, default 100
        Most windows to count on each file.
    scale : str or float, default "auto"
        What one pixel of a window spans, as for `Index.create`. One scale serves all the files.
    encoding : str, optional
        The manifest's text encoding, such as ``"cp1250"``. By default it is detected.
    material_column : str, optional
        The heading of the manifest's column of names, if that is not ``material``.
    seed : int, default 0
        Seed for the positions of the windows.
    threads : int, optional
        Number of files to read at once. By default, one for each processor.
    progress : callable, optional
        Called as ``progress(stage, done, total)``.
    **reading
        How to read the files, where the manifest does not say. See `Reading`.

    Returns
    -------
    ContactSheet
        Each file's grain size, pixel size and doubts, the doubtful first. Draw it with `plot`.

    Raises
    ------
    InputError
        If the collection cannot be listed. A file that cannot be read is in the result instead.

    See Also
    --------
    inspect : A closer look at one file.
    Index.inspect_collection : The same with the settings of an existing index.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> import numpy as np
    >>> import msearch
    >>> with tempfile.TemporaryDirectory() as maps:
    ...     np.save(f"{maps}/sound.npy", msearch.synthesize((96, 96), diameter=9))
    ...     Path(maps, "void.png").touch()
    ...     sheet = msearch.inspect_collection(maps)
    >>> [(file.material, file.status) for file in sheet.files]
    [('void', 'unreadable'), ('sound', 'ok')]
    """
    window = whole_number("window", window, default.MIN_WINDOW, default.MAX_WINDOW)
    sheet = inspect_files(
        collection,
        reading,
        Cutter(window, windows, seed, warns_of_overlap=False),
        fixed_scale=None,
        wanted_scale=parse_scale(scale),
        encoding=encoding,
        material_column=material_column,
        scaling=True,
        threads=threads,
        progress=progress,
    )
    return replace(sheet, warnings=(*sheet.warnings, *log_warnings(length_warnings(scale))))


def inspect_files(
    collection: PathLike,
    reading: Reading,
    cutter: Cutter,
    *,
    fixed_scale: Scale | None,
    wanted_scale: Scale | None,
    encoding: str | None,
    material_column: str | None,
    scaling: bool,
    threads: int | None,
    progress: Progress | None,
) -> ContactSheet:
    """Inspect a collection at an index's fixed scale, or else at the one that a build chooses.

    `scaling` is whether a manifest's magnifications count, which they do not in format 1.
    """
    reading = check_reading(reading)
    workers = Workers(thread_count(threads))
    path = Path(collection).expanduser()
    if is_supported(path) and not is_delimited(path) and os.path.isfile(path):
        raise InputError(f"{path} is one map, not a folder or a CSV manifest. Use inspect().")
    listing = list_collection(path, encoding, material_column, scaling=scaling)
    entries = listing.sorted_entries()
    warnings = [*listing.warnings, *length_warnings(reading.get("pixel_size"))]
    if "pixel_size" in reading:  # its doubts are told once, and not for each file
        reading["pixel_size"] = parse_length(reading["pixel_size"])

    reader = CollectionReader(reading, workers)
    scale = fixed_scale
    if scale is None:
        sizes = reader.survey(entries, progress) if entries else []
        scale, scale_warnings = choose_scale(wanted_scale, sizes, cutter.width)
        warnings += scale_warnings

    jobs = [(entry, file) for entry in entries for file in sorted(entry.files)]
    height = PICTURE_HEIGHT if len(jobs) <= MAX_FILES_AT_FULL_HEIGHT else SMALL_PICTURE_HEIGHT
    inspector = _Inspector(reader, cutter, scale, height)
    unlisted, skipped = _split_skipped(listing.skipped)
    with closing(workers.map(lambda job: inspector.inspect(*job), jobs)) as results:
        listed = list(track_progress(results, "Reading files", len(jobs), progress))
    files = with_doubts([*unlisted, *listed])
    files.sort(key=lambda file: get_args(Status).index(file.status))

    log_warnings([*warnings, *(skip.message for skip in skipped)])
    log_warnings(warning for file in files for warning in file.warnings)
    return ContactSheet(
        collection=str(path),
        scale=str(scale),
        window=cutter.width,
        files=tuple(files),
        skipped=tuple(skipped),
        warnings=tuple(warnings),
        _settings=_settings_to_report(reading, cutter, scale),
        _picture_height=height,
    )


@dataclass(frozen=True)
class _Inspector:
    """Reads and cuts one file at a time, and keeps only its measurements and a miniature."""

    reader: CollectionReader
    cutter: Cutter
    scale: Scale
    picture_height: int

    def inspect(self, entry: Entry, path: Path) -> InspectedFile:
        """Return what is found in one file of a material, or why it cannot be read."""
        try:
            structure = self.reader.read(entry, path)
            data = reload_data(path, self.reader.reading | entry.files[path])
        except InputError as error:
            return InspectedFile(str(path), entry.name, "unreadable", (str(error),))
        sample = cut_or_explain(structure, self.cutter, self.scale)
        section = shown_section(structure, *section_to_show(sample))
        return InspectedFile(
            file=str(path),
            material=entry.name,
            status="ok" if sample.independent else "no windows",
            warnings=sample.warnings,
            kind=structure.kind,
            pixel_size=structure.pixel_size,
            pixel_size_source=self._pixel_size_source(structure, entry.files[path]),
            grain_count=structure.grain_count,
            typical_diameter=structure.typical_diameter,
            masked=0.0 if structure.valid is None else 1 - float(structure.valid.mean()),
            independent=sample.independent,
            notes=structure.notes,
            _miniature=make_miniature(structure, data, section, self.picture_height),
        )

    def _pixel_size_source(self, structure: Microstructure, listed: Reading) -> str | None:
        """Return where a file's pixel size came from. `listed` is what its manifest gives."""
        if not structure.pixel_size:
            return None
        if "pixel_size" in listed:
            return "the manifest"
        for note in structure.notes:
            if match := _PIXEL_SIZE_NOTE.match(note):
                return match[1]
        offered = structure._reading.get("pixel_size")
        if offered is None or not math.isclose(parse_length(offered), structure.pixel_size):
            return "the file"
        is_option = structure.pixel_size == self.reader.reading.get("pixel_size")
        return "--pixel-size" if is_option else "the manifest"


def _split_skipped(skipped: list[Skipped]) -> tuple[list[InspectedFile], list[Skipped]]:
    """Return the maps that could not be listed, as unreadable files, and whatever else was skipped.

    Pictures that `inspect` drew are in neither, so that a second run gives the same sheet.
    """
    maps = []
    others = []
    for skip in skipped:
        if skip.file.endswith(default.INSPECTION_SUFFIX):
            continue
        if is_supported(Path(skip.file)):
            maps.append(InspectedFile(skip.file, None, "unreadable", (skip.reason,)))
        else:
            others.append(skip)
    return maps, others


def _settings_to_report(reading: Reading, cutter: Cutter, scale: Scale) -> dict[str, object]:
    """Return the options that can change a contact sheet, with a mask's name for its pixels."""
    given: dict[str, object] = dict(reading)
    if (mask := reading.get("mask")) is not None:
        given["mask"] = source_name(mask)
    if pixel_size := reading.get("pixel_size"):
        given["pixel_size"] = f"{pixel_size:.12g}um"
    return {
        "window": cutter.width,
        "windows": cutter.count,
        "scale": str(scale),
        "seed": cutter.seed,
        **reported_settings(Reading, given),
    }
