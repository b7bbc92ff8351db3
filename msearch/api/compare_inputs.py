"""Brings the things to compare to one window and scale: files, arrays, stacks and materials."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from string import ascii_uppercase
from typing import cast

from numpy.typing import ArrayLike

from msearch.api.detectors import detector_warnings, reading_defaults
from msearch.api.stacks import as_stack
from msearch.api.twin_settings import twin_warnings
from msearch.common import defaults as default
from msearch.common.errors import InputError
from msearch.common.notebook import NotebookDisplay
from msearch.common.progress import Progress
from msearch.common.read_options import Reading
from msearch.common.units import NATIVE, Scale, length_warnings, parse_scale
from msearch.common.validation import whole_number
from msearch.common.workers import Workers
from msearch.formats.file_bundle import FileBundle
from msearch.grains.microstructure import Microstructure, field_size
from msearch.grains.read_sources import Sources, read_groups
from msearch.grains.thumbnail import Thumbnail
from msearch.metric.sameness import Sizes
from msearch.storage.crystal_records import StoredCrystals
from msearch.storage.grain_records import StoredGrains
from msearch.storage.settings import Basis
from msearch.windows.cutting import Cutter
from msearch.windows.sample import Sample
from msearch.windows.scaling import choose_scale


@dataclass(frozen=True, eq=False)
class Stored(NotebookDisplay):
    """A material of an index, in the form that `compare` and `compare_all` take.

    Get one from `Index.stored`. It holds the material's windows, with their size and scale.
    Micrographs that are compared with it are read as its index reads them.

    Attributes
    ----------
    name : str
        The material's name.
    """

    name: str
    _sample: Sample = field(repr=False)
    _basis: Basis | None = field(repr=False)
    _grains: StoredGrains = field(default_factory=StoredGrains, repr=False)
    #: Those of its first few fields.
    _thumbnails: tuple[Thumbnail, ...] = field(default=(), repr=False)
    _crystals: StoredCrystals = field(default_factory=StoredCrystals, repr=False)
    #: The values of the option `twins` that its orientation maps were read with.
    _twins: frozenset[str] = field(default=frozenset(), repr=False)


Specimen = Sources | ArrayLike | Stored
"""One side of a comparison: its sources, a stack of its windows, or a stored material."""


@dataclass(frozen=True)
class Specimens:
    """The sides of a comparison, read and ready to give windows of one size and scale."""

    names: list[str]
    window: int
    scale: Scale
    sizes: Sizes
    warnings: list[str]
    sides: list[Sample | list[Microstructure]]
    """For each, the windows that it came as, or the fields to cut them from."""

    def sample(self, number: int, count: int | None, seed: int) -> Sample:
        """Return that many windows of one side: by default all that it came as, or the usual."""
        side = self.sides[number]
        if isinstance(side, Sample):
            return side.part(slice(count))
        return Cutter(self.window, count or default.COMPARE_WINDOWS, seed).cut(side, self.scale)

    def has_fields(self, number: int) -> bool:
        """Return whether more windows can be cut from one side."""
        return not isinstance(self.sides[number], Sample)

    def stack_sizes(self) -> list[int]:
        """Return the number of windows of each side that came as windows."""
        return [len(side.windows) for side in self.sides if isinstance(side, Sample)]

    def structures(self) -> list[Microstructure]:
        """Return every field that was read."""
        return [structure for side in self.sides if isinstance(side, list) for structure in side]


def read_specimens(
    given: Sequence[Specimen],
    window: int | None,
    scale: str | float,
    reading: Reading,
    workers: Workers,
    progress: Progress | None,
) -> Specimens:
    """Read the sides that are not yet windows, and settle the window and scale of all."""
    ready: dict[int, Stored] = {}
    unread: dict[int, Sources] = {}
    for number, specimen in enumerate(given):
        if isinstance(specimen, Stored):
            ready[number] = specimen
        elif stack := as_stack(specimen):
            ready[number] = Stored("", stack, None)
        else:
            unread[number] = cast(Sources, specimen)
    window = _common_window(window, list(ready.values()))
    bases = [stored._basis for stored in ready.values() if stored._basis]
    # Of several indexes, the oldest decides, so that the order of the sides has no effect.
    basis = min(bases, key=lambda basis: (basis.format, basis.detector), default=None)
    defaults = reading_defaults(basis) if basis else None
    groups = read_groups(list(unread.values()), reading, workers, progress, defaults)

    wanted_scale = parse_scale(scale)
    common_scale = _stored_scale(wanted_scale, bases)
    warnings: list[str] = []
    if basis:
        warnings += detector_warnings(basis, [each for group in groups for each in group])
    stored_twins = {stored.name: stored._twins for stored in ready.values()}
    warnings += twin_warnings([each for group in groups for each in group], stored_twins)
    if len({(basis.detector, basis.model) for basis in bases}) > 1:
        warnings.append(
            "The stored materials come from indexes with different detectors, which may find "
            "different grains in a micrograph. Run 'msearch upgrade' on the older one."
        )
    if common_scale is None:
        if ready and wanted_scale is None:  # a stack does not say what its pixels span
            wanted_scale = NATIVE
        fields = [[field_size(structure) for structure in group] for group in groups]
        common_scale, warnings = choose_scale(wanted_scale, fields, window)

    sides: dict[int, Sample | list[Microstructure]] = dict(zip(unread, groups, strict=True))
    sides.update({number: stored._sample for number, stored in ready.items()})
    return Specimens(
        names=_distinct_names(given),
        window=window,
        scale=common_scale,
        sizes=_sizes(common_scale, was_chosen=bool(wanted_scale or bases)),
        warnings=warnings + length_warnings(scale),
        sides=[sides[number] for number in range(len(given))],
    )


def _sizes(scale: Scale, *, was_chosen: bool) -> Sizes:
    """Return what becomes of grain size at a scale, which the user or an index may have chosen."""
    if scale.unit != "grain":
        return "compared"
    return "ignored" if was_chosen else "unknown"


def _common_window(asked: int | None, ready: list[Stored]) -> int:
    """Return the side of the windows, on which the caller and all ready-made ones must agree."""
    widths = {stored._sample.windows.shape[1] for stored in ready}
    if asked is not None:
        widths.add(whole_number("window", asked, default.MIN_WINDOW, default.MAX_WINDOW))
    if len(widths) > 1:
        raise InputError(
            f"Windows of {min(widths)} and {max(widths)} px cannot be compared. Stored materials "
            "and stacks keep their size: leave out --window, or compare their source files."
        )
    return int(widths.pop()) if widths else default.COMPARE_WINDOW


def _stored_scale(wanted: Scale | None, bases: list[Basis]) -> Scale | None:
    """Return the scale of the stored materials, if any. They and the caller must agree on it."""
    scales = [basis.scale for basis in bases if basis.scale]
    distinct = sorted({str(scale) for scale in (*scales, wanted) if scale})
    if len(distinct) > 1:
        raise InputError(
            f"The scales {distinct[0]} and {distinct[1]} cannot be compared. Stored materials keep "
            "their index's: leave out --scale, or compare their source files."
        )
    return scales[0] if scales else None


def _distinct_names(given: Sequence[Specimen]) -> list[str]:
    """Name each side as briefly as tells it from the others, and number those that still match."""
    choices = [_short_and_long_name(specimen, number) for number, specimen in enumerate(given)]
    short_names = Counter(short for short, _ in choices)
    names = []
    seen: Counter[str] = Counter()
    for short, long in choices:
        name = short if short_names[short] == 1 else long
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return names


def _short_and_long_name(specimen: object, number: int) -> tuple[str, str]:
    """Return a material's name, a first file's name and path, or else a letter for an array."""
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
    letter = ascii_uppercase[number] if number < len(ascii_uppercase) else str(number + 1)
    return letter, letter
