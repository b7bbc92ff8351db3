"""The things to compare, whether files, arrays, windows or stored materials, at one scale."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from msearch.common import defaults as default
from msearch.common.errors import InputError
from msearch.common.progress import Progress
from msearch.common.read_options import Reading
from msearch.common.units import NATIVE, Scale, length_doubts, parse_scale
from msearch.common.validation import whole_number
from msearch.common.workers import Workers
from msearch.formats.file_bundle import FileBundle
from msearch.grains.microstructure import Microstructure, field_size
from msearch.grains.read_sources import Sources, read_groups
from msearch.windows.cutting import Cutter
from msearch.windows.packing import pack
from msearch.windows.sample import Sample
from msearch.windows.scaling import choose_scale


@dataclass(frozen=True, eq=False)
class Stored:
    """A material of an index, to give to `compare`. `Index.stored` returns it."""

    name: str
    _sample: Sample = field(repr=False)
    _scale: Scale | None = field(repr=False)


Specimen = Sources | ArrayLike | Stored


@dataclass(frozen=True)
class Specimens:
    names: list[str]
    window: int
    scale: Scale
    warnings: list[str]
    _parts: list[Sample | list[Microstructure]]

    @classmethod
    def of(
        cls,
        given: Sequence[Specimen],
        window: int | None,
        scale: str | float,
        reading: Reading,
        workers: Workers,
        progress: Progress | None,
    ) -> "Specimens":
        ready = {i: stored for i, each in enumerate(given) if (stored := ready_made(each))}
        window = _common_window(window, list(ready.values()))
        unread = {i: each for i, each in enumerate(given) if i not in ready}
        read = read_groups(list(unread.values()), reading, workers, progress)  # type: ignore[arg-type]
        wanted, warnings = parse_scale(scale), list[str]()
        if not (common := _stored_scale(wanted, list(ready.values()))):
            fields = [[field_size(each) for each in group] for group in read]
            common, warnings = choose_scale(wanted or (NATIVE if ready else None), fields, window)
        groups = dict(zip(unread, read, strict=True))
        parts = [ready[i]._sample if i in ready else groups[i] for i in range(len(given))]
        return cls(_names(given), window, common, warnings + length_doubts(scale), parts)

    def ready_counts(self) -> list[int]:
        return [len(each.windows) for each in self._parts if isinstance(each, Sample)]

    def sample(self, number: int, count: int | None, seed: int) -> Sample:
        """Without a count, all of a stack or stored material, and the default from others."""
        part = self._parts[number]
        if isinstance(part, Sample):
            return part.part(slice(count))
        return Cutter(self.window, count or default.COMPARE_WINDOWS, seed).cut(part, self.scale)

    def structures(self) -> list[Microstructure]:
        """Return all that were read, from the specimens that did not come as windows."""
        return [each for part in self._parts if isinstance(part, list) for each in part]

    def is_cut(self, number: int) -> bool:
        return not isinstance(self._parts[number], Sample)


def ready_made(specimen: Specimen) -> Stored | None:
    """Square pages of only 0 and 1 are windows, and not a volume."""
    if isinstance(specimen, Stored):
        return specimen
    if not isinstance(specimen, np.ndarray | list | tuple):
        return None
    try:
        windows = pack(specimen)
    except InputError:
        return None
    if not len(windows):
        raise InputError("A stack holds no window. Give at least one.")
    return Stored("", Sample.ready_made(windows), None) if np.ndim(specimen[0]) == 2 else None


def _common_window(asked: int | None, ready: list[Stored]) -> int:
    widths = {each._sample.windows.shape[1] for each in ready}
    if asked is not None:
        widths.add(whole_number("window", asked, default.MIN_WINDOW, default.MAX_WINDOW))
    if len(widths) > 1:
        raise InputError(
            f"Windows of {min(widths)} and {max(widths)} px cannot be compared. Stored materials "
            "and stacks keep their size: leave out --window, or compare their source files."
        )
    return int(widths.pop()) if widths else default.COMPARE_WINDOW


def _stored_scale(wanted: Scale | None, ready: list[Stored]) -> Scale | None:
    scales = [each._scale for each in ready if each._scale]
    if len(texts := sorted({str(each) for each in (*scales, wanted) if each})) > 1:
        raise InputError(
            f"The scales {texts[0]} and {texts[1]} cannot be compared. Stored materials keep "
            "their index's: leave out --scale, or compare their source files."
        )
    return scales[0] if scales else None


def _names(given: Sequence[Specimen]) -> list[str]:
    """As short as tells them apart."""
    short, whole = zip(*map(_called, given, range(len(given))), strict=True)
    names = [a if short.count(a) == 1 else b for a, b in zip(short, whole, strict=True)]
    seen: Counter[str] = Counter()
    for number, name in enumerate(names):
        seen[name] += 1
        names[number] = name if seen[name] == 1 else f"{name} ({seen[name]})"
    return names


def _called(specimen: object, number: int) -> tuple[str, str]:
    if isinstance(specimen, Stored):
        return specimen.name, specimen.name
    if isinstance(specimen, list | tuple) and specimen:
        specimen = specimen[0]
    if isinstance(specimen, Microstructure):
        specimen = specimen.file
    if isinstance(specimen, FileBundle):
        specimen = specimen.name
    if isinstance(specimen, str | os.PathLike):
        path = os.fsencode(specimen).decode(errors="replace")
        return Path(os.path.abspath(path)).name or path, path
    letter = chr(ord("A") + number) if number < 26 else str(number + 1)
    return letter, letter
