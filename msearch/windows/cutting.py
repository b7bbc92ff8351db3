"""The entry point of the package, which cuts one material's microstructures into a `Sample`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from msearch.common.errors import InputError
from msearch.common.units import Scale, describe_size
from msearch.common.validation import whole_number
from msearch.grains.microstructure import (
    Microstructure,
    field_numbers,
    field_size,
    is_solid,
    sections_of,
)
from msearch.grains.read_sources import name_of
from msearch.grains.section import AXES, Section
from msearch.windows import scaling
from msearch.windows.placement import draw_windows, has_room, section_interval
from msearch.windows.sample import Sample

#: Most window sides that one source pixel may span. Beyond it, the pixel size or the scale is
#: taken for a mistake. Origin: not recorded.
MAX_WINDOWS_PER_PIXEL = 4

#: A callback that is told of each microstructure that is left out, and why.
OnRefusal = Callable[[Microstructure, InputError], None]


class NothingLeft(InputError):
    """Every microstructure of a material was refused."""


@dataclass(frozen=True)
class Cutter:
    """The settings with which windows are cut."""

    width: int
    """The side of a window, in pixels."""
    count: int
    """The number of windows wanted."""
    seed: int
    query: bool = False
    """Whether the windows are for a query. `draw_windows` says what that changes."""
    warns_of_overlap: bool = True
    """Whether to warn if fewer than `count` windows are independent."""

    def __post_init__(self) -> None:
        whole_number("windows", self.count)
        whole_number("seed", self.seed, least=0)

    def cut(
        self, structures: Sequence[Microstructure], scale: Scale, refuse: OnRefusal | None = None
    ) -> Sample:
        """Return one sample of windows from the fields of a material, at a scale.

        A microstructure that cannot be used goes to `refuse`, and is left out. Without `refuse`
        it is an error, except that one that is too small gets only a warning if others remain.
        """
        field_of = dict(zip(structures, field_numbers(structures), strict=True))
        usable = _scalable(structures, scale, refuse)
        sizes = [field_size(structure) for structure in usable]
        zooms = scaling.zoom_factors(sizes, scale, self.width)

        sections: list[Section] = []
        warnings: set[str] = set()
        size_errors: list[InputError] = []
        for structure, size, zoom in zip(usable, sizes, zooms, strict=True):
            try:
                with_room = self._sections_with_room(structure, zoom, scale)
            except InputError as error:
                size_errors.append(error)
                if refuse:
                    refuse(structure, error)
                continue
            sections += [replace(section, field=field_of[structure]) for section in with_room]
            warnings.update(structure.warnings, _axis_warnings(structure, with_room))
            warnings.update(scaling.scale_warnings(size, zoom, scale, self.width))
        if not sections:
            if refuse:
                raise NothingLeft("No file is left to cut windows from.")
            raise size_errors[0]
        if not refuse:
            warnings.update(f"Left out: {error}" for error in size_errors)

        sample = draw_windows(sections, self.width, self.count, self.seed, query=self.query)
        return replace(
            sample, warnings=(*sorted(warnings), *sample.warnings, *self._overlap_warnings(sample))
        )

    def _sections_with_room(
        self, structure: Microstructure, zoom: float, scale: Scale
    ) -> list[Section]:
        """Return the magnified sections that have room for a window, or raise if none has."""
        name = name_of(structure)
        if zoom > MAX_WINDOWS_PER_PIXEL * self.width:
            raise InputError(
                f"{name} has pixels far larger than a whole window at the scale {scale}. "
                "Check its pixel size, or use a coarser --scale."
            )
        sections = sections_of(structure, zoom, section_interval(self.width))
        with_room = [section for section in sections if has_room(section, self.width)]
        if with_room:
            return with_room
        largest = max((section.shape for section in sections), key=min)
        at_scale = "" if zoom == 1 else f" at the scale {scale}"
        if min(largest) >= self.width:
            problem = f"has no {self.width} px square that grains fill{at_scale}"
        else:
            size = describe_size(largest)
            problem = f"is {size}{at_scale}, smaller than one {self.width} px window"
        raise InputError(
            f"{name} {problem}. Use a larger map, "
            "or start with a finer --scale or a smaller --window."
        )

    def _overlap_warnings(self, sample: Sample) -> list[str]:
        """Return a warning if a sample has fewer independent windows than were wanted."""
        if sample.independent >= self.count or not self.warns_of_overlap:
            return []
        noun = "window" if sample.independent == 1 else "windows"
        if len(sample.windows) < self.count:
            outcome = f"only {len(sample.windows)} were cut"
        else:
            outcome = "the others overlap"
        return [
            f"There is room for {sample.independent} independent {self.width} px {noun} "
            f"of the {self.count} wanted; {outcome}."
        ]


def _scalable(
    structures: Sequence[Microstructure], scale: Scale, refuse: OnRefusal | None
) -> list[Microstructure]:
    """Return the microstructures that can be brought to a scale. Others raise, or go to `refuse`.

    One with no boundary is kept, unless all are like that.
    """
    all_blank = not any(structure.typical_diameter for structure in structures)
    kept = []
    for structure in structures:
        try:
            if all_blank:
                raise InputError(
                    f"{name_of(structure)} shows no grain boundary. Use a map of several grains."
                )
            scaling.require_calibration(field_size(structure), scale)
            kept.append(structure)
        except InputError as error:
            if not refuse:
                raise
            refuse(structure, error)
    return kept


def _axis_warnings(structure: Microstructure, sections: list[Section]) -> list[str]:
    """Return a warning if a volume has room for windows across only some of its axes."""
    axes = sorted({section.axis for section in sections if section.axis})
    if is_solid(structure) and 0 < len(axes) < len(AXES):
        return [f"{name_of(structure)} has room for windows only across {' and '.join(axes)}."]
    return []
