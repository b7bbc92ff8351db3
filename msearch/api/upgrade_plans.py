"""Works out how to read a material again, and proves that its files are those that were indexed.

Format 2 has a recipe, with each file's checksum. Format 1 has neither. There, the files are read as
version 0.1 read them, with each likely set of options, until they give the stored windows exactly.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import combinations, product
from pathlib import Path
from typing import Any, cast

import numpy as np

from msearch.api.upgrade_sources import Located, MaterialSources
from msearch.common import defaults as default
from msearch.common.errors import InputError
from msearch.common.read_options import Reading
from msearch.common.units import Scale, parse_length
from msearch.formats.collection.listing import Entry
from msearch.grains.checksums import file_checksums
from msearch.grains.microstructure import Microstructure
from msearch.grains.read_sources import read_with_data
from msearch.storage.recipes import Recipe
from msearch.windows.cutting import Cutter, NothingLeft
from msearch.windows.retracing import retrace_pixel_size
from msearch.windows.sample import Sample

#: The options of version 0.1 that decide which grains are found.
_GRAIN_OPTIONS = ("kind", "crop", "mask", "array", "background", "misorientation")
#: The options that it lacked. From a manifest, they apply only to the new reading.
_NEW_OPTIONS = ("scale_bar", "magnification")


@dataclass(frozen=True)
class Rereading:
    """How to read one material again."""

    #: An entry for each field, since one file may give several with different options.
    fields: list[Entry]
    windows: int
    seed: int
    has_micrographs: bool
    #: The specimen of each file that has one.
    specimens: Mapping[Path, str] = field(default_factory=dict)


def follow_recipe(material: MaterialSources, recipe: Recipe) -> Rereading:
    """Return the reading that a recipe records, or raise if a file has changed since."""
    fields = []
    specimens = {}
    for source in recipe.sources:
        located = material.found[source.file or ""]
        now = file_checksums(located.path) or {}
        if any(now.get(name) != checksum for name, checksum in (source.checksums or {}).items()):
            raise InputError(f"{located.path} has changed since it was indexed.")
        fields.append(_field(material, located, source.reading))
        if source.specimen:
            specimens[located.path] = source.specimen
    has_micrographs = any(source.detector for source in recipe.sources)
    return Rereading(fields, recipe.windows, recipe.seed, has_micrographs, specimens)


@dataclass(frozen=True)
class Retracer:
    """Finds the options with which the materials of format 1 were read. Threads may share it."""

    #: What the user says that some or all of the sources were read with.
    told: Reading
    #: The index's window size and default count, and the seed that the user gives.
    cutter: Cutter
    scale: Scale

    def retrace(self, material: MaterialSources, stored: Sample) -> Rereading:
        """Return a reading that gives the stored windows, or raise if none is found."""
        attempts = list(self._likely_options(material))
        errors = []
        for options in attempts:
            try:
                if found := self._attempt(material, stored, options):
                    return found
            except InputError as error:
                errors.append(error)
        if len(errors) == len(attempts):
            raise errors[-1]
        raise InputError(
            "Its files do not give its stored windows, so they have changed, or were read with "
            "options that format 1 does not record."
        )

    def _likely_options(self, material: MaterialSources) -> Iterator[dict[Path, Reading]]:
        """Yield options for each file: the manifest's, with each subset of the user's."""
        files = [*material.found.values(), *material.others]
        listed = {each.path: _only(each.entry.files[each.path], _GRAIN_OPTIONS) for each in files}
        names = [name for name in _GRAIN_OPTIONS if name in self.told]
        for count in range(len(names), -1, -1):
            for subset in combinations(names, count):
                yield {path: _only(self.told, subset) | row for path, row in listed.items()}

    def _attempt(
        self, material: MaterialSources, stored: Sample, options: Mapping[Path, Reading]
    ) -> Rereading | None:
        """Read a material with one set of options, and return that if it gives the windows."""
        read: dict[Microstructure, Entry] = {}
        for file, located in material.found.items():
            own = [number for number, origin in enumerate(stored.origins) if origin.file == file]
            if not self._read(material, located, options, stored.take(own, 0), read):
                return None
        attempts = [list(read)]
        for located in material.others:
            with suppress(InputError):  # the build skipped it too
                self._read(material, located, options, None, read)
        if material.others:
            attempts.append(list(read))

        counts = dict.fromkeys([len(stored.windows), self.cutter.count])
        seeds = dict.fromkeys([self.cutter.seed, default.SEED])
        for structures, count, seed in product(attempts, counts, seeds):
            refused: dict[Microstructure, InputError] = {}
            cutter = replace(self.cutter, count=count, seed=seed)
            try:
                again = cutter.cut(structures, self.scale, refused.__setitem__)
            except NothingLeft:
                continue
            if np.array_equal(again.windows, stored.windows):
                fields = [read[each] for each in structures if each not in refused]
                has_micrographs = any(each.kind == "micrograph" for each in structures)
                return Rereading(fields, count, seed, has_micrographs)
        return None

    def _read(
        self,
        material: MaterialSources,
        located: Located,
        options: Mapping[Path, Reading],
        own_windows: Sample | None,
        read: dict[Microstructure, Entry],
    ) -> bool:
        """Read a file in the old way into `read`, unless no pixel size gives its own windows."""
        reading = options[located.path]
        old_way: Reading = {"detector": "classic", "scale_bar": "none"}
        structure, _ = read_with_data(
            located.path, _only(self.told, ["limits"]) | reading | old_way
        )
        listed_size = located.entry.files[located.path].get("pixel_size")
        stated = listed_size, structure.pixel_size, self.told.get("pixel_size")
        likely = [parse_length(size) for size in stated if size]
        size = next(iter(likely), None)
        if own_windows and self.scale.unit == "um":
            likely += filter(None, (earlier.pixel_size for earlier in read))
            size = retrace_pixel_size(structure, own_windows, self.scale.size, likely)
            if size is None:
                return False
        if size and (listed_size or size != structure.pixel_size):
            reading = reading | {"pixel_size": size}
        read[replace(structure, pixel_size=size)] = _field(material, located, reading)
        return True


def _field(material: MaterialSources, located: Located, reading: Reading) -> Entry:
    """Return the entry of one field, with any magnification or scale bar from the manifest."""
    path = located.path
    reading = _only(located.entry.files[path], _NEW_OPTIONS) | reading
    sizes = located.entry.implied_sizes
    implied = {path: sizes[path]} if path in sizes and "pixel_size" not in reading else {}
    return Entry(material.record.material.name, {path: reading}, implied_sizes=implied)


def _only(reading: Mapping[str, Any], names: Iterable[str]) -> Reading:
    """Return those of the options that have one of the names."""
    return cast(Reading, {name: reading[name] for name in names if name in reading})
